// Package group acquires the modules of one group of an SSU carousel.
//
// The reception loop puts blocks in a bounded queue, and the updater's
// goroutine takes them out and stores them.
package group

import (
	"encoding/binary"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/update/staging"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/skipped"
)

const (
	// earlyTime is how long a new group's blocks are kept unasked, which spares
	// a cycle while the updater checks the slots. It is drawn out while the
	// updater waits for the manifest or the index, up to maxEarlyTime.
	earlyTime    = 8 * time.Second
	maxEarlyTime = 10 * time.Minute
)

// Reception is what the groups of one receiver share.
type Reception struct {
	Source demux.Source
	Loop   *loop.Loop
	// InputWaits tells that the input can wait, as a file can. A full queue then
	// holds up the loop, where otherwise it drops blocks.
	InputWaits bool
	Room       staging.Room

	queued   atomic.Int32 // bytes, in all groups
	unlisted unlisted

	skippedMu sync.Mutex
	skipped   skipped.Counts
}

// Skipped returns the blocks that were on air for a group, and that it refused.
func (r *Reception) Skipped() []skipped.Count {
	r.skippedMu.Lock()
	defer r.skippedMu.Unlock()
	return r.skipped.List()
}

func (r *Reception) skip(pid uint16, reason string, cause error) {
	r.skippedMu.Lock()
	defer r.skippedMu.Unlock()
	r.skipped.Add(pid, reason, cause)
}

// Group is one version of a group, as its DIIs describe it. It is an
// ssu.Source and a bundle.Source. Apart from those interfaces', its methods belong to the loop.
type Group struct {
	reception *Reception
	modules   []*Module

	filters    map[uint16]openFilter // by PID
	earlyTimer *loop.Timer
	closed     bool

	turn  sync.Mutex // held for a whole request
	queue queue
	// delivered tells that Fetch has had all the blocks once. If it is asked again,
	// they were found wrong, and the repair blocks may be why.
	delivered bool
}

// New begins to receive a group's modules.
func New(reception *Reception, modules []*Module) *Group {
	g := &Group{reception: reception, modules: modules, filters: map[uint16]openFilter{}}
	g.queue.init(g)
	for _, block := range reception.unlisted.blocks {
		g.queue.offer(block.pid, block.DDB)
	}
	began := time.Now()
	g.earlyTimer = reception.Loop.Every(earlyTime, func() {
		if g.queue.isInUse() && time.Since(began) < maxEarlyTime {
			return
		}
		g.earlyTimer.Stop()
		if g.queue.dropEarly() {
			g.closeFilters()
			g.setFilters()
		}
	})
	g.setFilters()
	return g
}

// Close ends reception. A request then waits until it is cancelled.
func (g *Group) Close() {
	g.closed = true
	g.earlyTimer.Stop()
	g.queue.dropEarly()
	g.setFilters()
}

// openFilter is a filter on a PID's blocks.
type openFilter struct {
	demux.Filter
	selection demux.SectionFilter
}

// setFilters keeps filters open on the blocks that are wanted, if any are. One that
// is wider than need be stays, since replacing it would lose a section.
func (g *Group) setFilters() {
	wanted := g.queue.wantedModules()
	if g.closed {
		wanted = nil
	}
	for pid, t := range g.filters {
		if len(wanted[pid]) == 0 || slices.ContainsFunc(wanted[pid], t.excludes) {
			t.Close()
			delete(g.filters, pid)
		}
	}
	for pid, modules := range wanted {
		if _, open := g.filters[pid]; !open {
			selection := g.selectModules(pid, modules)
			g.filters[pid] = openFilter{g.reception.Source.OpenSections(selection, g.receive), selection}
		}
	}
}

func (g *Group) closeFilters() {
	for _, t := range g.filters {
		t.Close()
	}
	clear(g.filters)
}

// selection passes the blocks with this module's id and downloadId.
func (m *Module) selection() demux.SectionFilter {
	const moduleIDAt, downloadIDAt = 1, 10
	filter := demux.Table(m.PID, dsmcc.TableData)
	binary.BigEndian.PutUint16(filter.Value[moduleIDAt:], m.ID)
	binary.BigEndian.PutUint16(filter.Mask[moduleIDAt:], math.MaxUint16)
	binary.BigEndian.PutUint32(filter.Value[downloadIDAt:], m.DownloadID)
	binary.BigEndian.PutUint32(filter.Mask[downloadIDAt:], math.MaxUint32)
	return filter
}

func (t openFilter) excludes(m *Module) bool {
	for i, value := range m.selection().Value {
		if value&t.selection.Mask[i] != t.selection.Value[i] {
			return true
		}
	}
	return false
}

// selectModules tests the bits that the modules' selections share.
func (g *Group) selectModules(pid uint16, modules []*Module) demux.SectionFilter {
	filter := modules[0].selection()
	for _, m := range modules[1:] {
		for i, value := range m.selection().Value {
			filter.Mask[i] &^= value ^ filter.Value[i]
			filter.Value[i] &= filter.Mask[i]
		}
	}
	filter.Wanted = func(_ uint16, head []byte) bool {
		id, known := dsmcc.PeekDDB(head)
		return !known || g.queue.wants(pid, id)
	}
	return filter
}

func (g *Group) receive(pid uint16, section []byte) {
	block, err := dsmcc.ParseDDB(section)
	if err != nil {
		g.reception.skip(pid, "unreadable blocks of updates", err)
		return
	}
	g.queue.put(pid, block)
}
