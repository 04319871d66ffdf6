// Package signalling follows the tables of a multiplex as they change, and
// reports what they add up to and the time that they give.
package signalling

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/skipped"
)

// Options adapt a Follower to its source.
type Options struct {
	Text si.TextDecoder
	// AllPMTs finds PMTs by their table id on every PID. It is for captures,
	// where a PMT may precede the PAT, or there may be none.
	AllPMTs bool
	// Quiet is for a kernel demux, where filters are few and each section
	// costs a wake-up. It holds at most maxFilters, keeps repeats out with a
	// negative version match, and rereads each table every ten seconds.
	Quiet bool
	Log   *zap.Logger
}

// Callbacks run on the loop, while the section that causes them is delivered.
// Either may be nil.
type Callbacks struct {
	// Multiplex gets each snapshot that differs from the one before.
	Multiplex func(*si.Multiplex)
	// Time gets the UTC of each TDT, TOT and STT.
	Time func(time.Time)
}

// Follower follows one source. It belongs to that source's goroutine.
type Follower struct {
	options   Options
	callbacks Callbacks
	log       *zap.Logger
	watcher   watcher
	ticker    *loop.Timer
	closed    bool

	store      *store
	clock      clock
	multiplex  *si.Multiplex
	preferred  uint16
	stay, left bool // see Stay
	skipped    skipped.Counts
}

// Follow opens the filters. Only Quiet needs the loop.
func Follow(source demux.Source, l *loop.Loop, options Options, callbacks Callbacks) *Follower {
	f := &Follower{
		options:   options,
		callbacks: callbacks,
		log:       cmp.Or(options.Log, zap.NewNop()),
		store:     newStore(options.AllPMTs),
	}
	f.multiplex = f.store.tables.Multiplex(options.Text)
	f.watcher = watcher{source: source, handle: f.receive}
	if options.Quiet {
		f.watcher.budget = maxFilters
		f.ticker = l.Every(tick, f.watcher.advance)
	}
	f.watcher.set(f.targets())
	return f
}

// Multiplex returns the latest snapshot, which at first is empty.
func (f *Follower) Multiplex() *si.Multiplex { return f.multiplex }

// Prefer names the service in use. With Quiet, its PMT never waits for a filter.
func (f *Follower) Prefer(serviceID uint16) {
	f.preferred = serviceID
	if !f.closed {
		f.watcher.set(f.targets())
	}
}

// Stay, while it is on, ignores everything from the first PAT of another
// multiplex. It is for a look ahead at an input that will be played again.
// What was skipped is counted afresh.
func (f *Follower) Stay(on bool) { f.stay, f.left, f.skipped = on, false, skipped.Counts{} }

// Skipped returns the sections that were of no use, or of use only in part.
func (f *Follower) Skipped() []skipped.Count { return f.skipped.List() }

// Left reports whether Stay has met another multiplex.
func (f *Follower) Left() bool { return f.left }

// Reset forgets the multiplex, reports the empty one, and reopens every filter,
// which drops the sections that a device kept over a retune.
func (f *Follower) Reset() {
	if !f.closed {
		f.forget()
		f.watcher.set(nil)
		f.publish()
	}
}

// Close closes the filters. No callback follows.
func (f *Follower) Close() {
	f.closed = true
	f.ticker.Stop()
	f.watcher.set(nil)
}

func (f *Follower) forget() {
	f.store, f.clock = newStore(f.options.AllPMTs), clock{}
}

// receive takes a section, and returns the sub-table that it belongs to, if one is kept.
func (f *Follower) receive(pid uint16, section []byte) *si.SubTable {
	f.left = f.left || f.stay && f.store.isForeignPAT(section)
	if f.left {
		return nil
	}
	var table *si.SubTable
	var err error
	switch tableID := section[0]; {
	case pid == si.PIDTime && tableID != si.TablePMT:
		err = f.readTime(section)
	case section[1]&0x80 == 0:
		f.skipUnverified(pid, tableID)
	case section[5]&1 == 0:
		f.skipped.Add(pid, "table sections that are not current", fmt.Errorf("table 0x%02x", tableID))
	case tableID == si.TableBAT && f.options.Quiet && !f.store.concernsUpdates(section):
	case tableID == si.TableMGT:
		f.store.note(&f.store.tables.OtherPSIP)
	case tableID == si.TableSTT:
		err = f.readSTT(section)
	default:
		if f.store.isForeignPAT(section) {
			f.forget()
			f.watcher.restart()
		}
		table, err = f.store.add(pid, section)
		isAlwaysKept := tableID <= si.TablePMT || tableID == si.TableNIT || tableID == si.TableSDT
		if table == nil && err == nil && isAlwaysKept {
			f.skipped.Add(pid, "table sections that conflict with those in use", fmt.Errorf("table 0x%02x", tableID))
		}
	}
	if err != nil {
		f.log.Warn("faulty signalling", zap.Uint16("pid", pid), zap.Uint8("table_id", section[0]), zap.Error(err))
	}
	f.countFault(pid, section[0], cmp.Or(err, f.store.faultOf(table)))
	if f.store.changed {
		f.publish()
	}
	f.reportTime()
	return table
}

// skipUnverified counts a section that no CRC vouches for. A PMT is looked for
// on every PID, where other data may resemble one.
func (f *Follower) skipUnverified(pid uint16, tableID uint8) {
	isAnnounced := func(s *si.Service) bool { return s.PMTPID == pid }
	if tableID != si.TablePMT || slices.ContainsFunc(f.multiplex.Services, isAnnounced) {
		f.skipped.Add(pid, "table sections without a CRC", fmt.Errorf("table 0x%02x", tableID))
	}
}

func (f *Follower) countFault(pid uint16, tableID uint8, fault error) {
	switch {
	case fault == nil:
	case tableID == si.TableTDT, tableID == si.TableTOT, tableID == si.TableSTT:
		f.skipped.Add(pid, "invalid times", fault)
	case errors.Is(fault, si.ErrFull):
		f.skipped.Add(pid, "table sections past the limit", fault)
	default:
		f.skipped.Add(pid, "malformed parts of tables", fault)
	}
}

// atscSource is a demux that must be told of ATSC, where packets mark scrambling differently.
type atscSource interface{ SetATSC(atsc bool) }

func (f *Follower) publish() {
	f.store.changed = false
	next := f.store.tables.Multiplex(f.options.Text)
	differs := !reflect.DeepEqual(next, f.multiplex)
	if differs {
		f.multiplex = next
	}
	f.watcher.set(f.targets())
	if source, ok := f.watcher.source.(atscSource); ok {
		source.SetATSC(next.Systems.Has(si.ATSC))
	}
	if differs && f.callbacks.Multiplex != nil {
		f.callbacks.Multiplex(next)
	}
}
