// Package filter keeps open the section filters that carousels need, and no others.
package filter

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
)

const (
	// NarrowPeriod is how long only a change of transaction id is watched for.
	// The look that follows finds what has changed under the same one.
	NarrowPeriod = 30 * time.Second
	// maxNarrowFilters bounds the filters that watching one PID may take.
	maxNarrowFilters = 8
	// repeatsToNarrow is how often each message must repeat to show that no other is on air.
	repeatsToNarrow = 2
	maxCounted      = 64
)

// Bank is the filters on one source. It belongs to that source's goroutine.
type Bank struct {
	Source demux.Source
	// OnControl gets DSIs, DIIs and DownloadCancels, and OnBlock the blocks that WantsBlock lets in.
	OnControl, OnBlock func(pid uint16, section []byte)
	WantsBlock         func(pid uint16, head []byte) bool

	watches map[uint16]*watch
	probe   demux.Filter
}

// Need says what one PID is to deliver.
type Need struct {
	Blocks bool
	// AllControl asks for every control message, since one may be missing.
	AllControl bool
	// Known are control messages whose repeats may be kept out.
	Known []dsmcc.TransactionID
}

// watch is one PID's filters.
type watch struct {
	control []demux.Filter
	narrow  bool // only new versions of known messages pass
	since   time.Time
	repeats map[dsmcc.TransactionID]int

	blocks    demux.Filter
	blockSeen bool // since Silence last looked
	lastBlock time.Time
}

// Adjust opens what is needed, and closes the rest first, to make room in a
// tight budget. It reports whether a later call could keep more repeats out.
func (b *Bank) Adjust(needs map[uint16]Need) (awaitsRepeats bool) {
	for pid, w := range b.watches {
		need, needed := needs[pid]
		if !need.Blocks && w.blocks != nil {
			w.blocks.Close()
			w.blocks = nil
		}
		if !needed {
			w.closeControl()
			delete(b.watches, pid)
		}
	}
	for _, pid := range slices.Sorted(maps.Keys(needs)) {
		need, w := needs[pid], b.watches[pid]
		tooNarrow := w != nil && w.narrow && (need.AllControl || time.Since(w.since) >= NarrowPeriod)
		if w == nil || tooNarrow {
			w = b.widen(pid)
		}
		if need.Blocks && w.blocks == nil {
			b.openBlocks(pid, w)
		}
		if !w.narrow && !need.AllControl && len(need.Known) > 0 && len(need.Known) <= maxNarrowFilters {
			b.watchVersionsOnly(pid, w, need.Known)
			awaitsRepeats = awaitsRepeats || !w.narrow
		}
	}
	return awaitsRepeats
}

// Changed has every control message of a PID received again, until each has repeated.
func (b *Bank) Changed(pid uint16) { clear(b.widen(pid).repeats) }

func (b *Bank) widen(pid uint16) *watch {
	if b.watches == nil {
		b.watches = map[uint16]*watch{}
	}
	w := cmp.Or(b.watches[pid], new(watch))
	if w.control != nil && !w.narrow {
		return w
	}
	b.watches[pid] = w
	w.closeControl()
	w.narrow, w.since, w.repeats = false, time.Now(), map[dsmcc.TransactionID]int{}
	w.control = append(w.control, b.Source.OpenSections(demux.Table(pid, dsmcc.TableControl), func(pid uint16, section []byte) {
		if len(section) >= transactionOffset+4 && len(w.repeats) < maxCounted {
			w.repeats[dsmcc.TransactionID(binary.BigEndian.Uint32(section[transactionOffset:]))]++
		}
		b.OnControl(pid, section)
	}))
	return w
}

func (w *watch) closeControl() {
	for _, filter := range w.control {
		filter.Close()
	}
	w.control = nil
}

// watchVersionsOnly trades a PID's control filter for ones that pass only a new
// version of a known message, once each has repeated.
func (b *Bank) watchVersionsOnly(pid uint16, w *watch, known []dsmcc.TransactionID) {
	if slices.ContainsFunc(known, func(id dsmcc.TransactionID) bool { return w.repeats[id] < repeatsToNarrow }) {
		return
	}
	w.closeControl()
	w.narrow, w.since = true, time.Now()
	for _, id := range known {
		w.control = append(w.control, b.Source.OpenSections(newVersionOf(pid, id, len(known) == 1), b.OnControl))
	}
}

// transactionOffset is where a control section has its transactionId.
const transactionOffset = 12

// newVersionOf matches the control messages whose transactionId has the same
// identification, and differs in any other bit. For a DSI that means table id
// extension 0 or 1. A message that is alone may change in any bit, as ISDB's do.
func newVersionOf(pid uint16, transaction dsmcc.TransactionID, alone bool) demux.SectionFilter {
	const at = transactionOffset - 2 // a filter skips the length
	identification := uint32(0x0000FFFE)
	if alone {
		identification = 0
	}
	filter := demux.Table(pid, dsmcc.TableControl)
	binary.BigEndian.PutUint32(filter.Value[at:], uint32(transaction))
	binary.BigEndian.PutUint32(filter.Mask[at:], 0xFFFFFFFF)
	binary.BigEndian.PutUint32(filter.Negate[at:], ^identification)
	return filter
}

func (b *Bank) openBlocks(pid uint16, w *watch) {
	filter := demux.Table(pid, dsmcc.TableData)
	filter.Wanted = func(pid uint16, head []byte) bool {
		w.blockSeen = true
		return b.WantsBlock(pid, head)
	}
	w.blocks, w.lastBlock = b.Source.OpenSections(filter, b.OnBlock), time.Now()
}

// Silence returns how long no block has come on a PID, to within the time between calls.
func (b *Bank) Silence(pid uint16) time.Duration {
	w := b.watches[pid]
	if w == nil {
		return 0
	}
	if w.blockSeen {
		w.blockSeen, w.lastBlock = false, time.Now()
	}
	return time.Since(w.lastBlock)
}

// ListeningSince returns since when the control filters of a PID are as they are.
func (b *Bank) ListeningSince(pid uint16) time.Time { return b.watches[pid].since }

// Discover looks on all PIDs for control messages and blocks. It tells found of
// one whose PID isNew, and then delivers it.
func (b *Bank) Discover(isNew func(pid uint16) bool, found func(pid uint16)) {
	if b.probe != nil {
		return
	}
	handlers := map[byte]func(uint16, []byte){dsmcc.TableControl: b.OnControl, dsmcc.TableData: b.OnBlock}
	filter := demux.Table(demux.AllPIDs, dsmcc.TableControl)
	filter.Mask[0] = 0xF8 // 0x38 to 0x3F
	filter.Wanted = func(pid uint16, head []byte) bool { return isNew(pid) && handlers[head[0]] != nil }
	b.probe = b.Source.OpenSections(filter, func(pid uint16, section []byte) {
		found(pid)
		handlers[section[0]](pid, section)
	})
}

// EndDiscovery undoes Discover.
func (b *Bank) EndDiscovery() {
	if b.probe != nil {
		b.probe.Close()
		b.probe = nil
	}
}
