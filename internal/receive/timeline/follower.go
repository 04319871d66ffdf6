// Package timeline fires a service's events in time with its programme: DSM-CC
// stream events with their NPT (ISO/IEC 13818-6, 8), ISDB's event messages (ARIB
// STD-B24), and the timelines, labels and synchronised events of auxiliary data
// (TS 102 823, GOST R 56954).
package timeline

import (
	"maps"
	"slices"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/skipped"
)

// Options choose between the daemon's way of working and a capture's.
type Options struct {
	// Capture finds stream events on any PID, takes time from the stream
	// alone, and keeps all events for Finish, when their objects are known.
	Capture bool
	// SkipUnlisted keeps a capture to the PIDs of the followed services.
	SkipUnlisted bool
	// PID, if set, limits the events to those of one PID.
	PID *uint16
}

// Follower receives events and timelines. It belongs to the source's goroutine.
type Follower struct {
	source  demux.Source
	live    *loop.Loop // nil in a capture
	log     *zap.Logger
	options Options
	emit    func(Event)

	multiplex *si.Multiplex
	services  []uint16
	closed    bool

	programmes map[int]*programme // by service id, or unsignalled
	owners     map[uint16]*programme
	sections   map[uint16]demux.Filter
	auxStreams map[uint16]*auxStream

	objects    map[string][]Object
	named      map[nameKey]*Object
	carriesNPT map[uint16]bool
	versions   recent[sectionKey, uint8]
	reminders  recent[sectionKey, struct{}]
	messages   recent[messageSection, []uint32]
	instances  recent[syncKey, instances]

	captured []firing
	stats    Stats
	skipped  skipped.Counts
}

// firing is an event. A scheduled one counts only if base proves to be its time base.
type firing struct {
	event     Event
	scheduled *scheduledEvent
	base      Timebase
}

// New returns a Follower that hands each event to emit, which must not call back.
func New(source demux.Source, tasks *loop.Loop, log *zap.Logger, options Options, emit func(Event)) *Follower {
	f := &Follower{
		source: source, live: tasks, log: log, options: options, emit: emit, multiplex: new(si.Multiplex),
		programmes: map[int]*programme{}, owners: map[uint16]*programme{},
		sections: map[uint16]demux.Filter{}, auxStreams: map[uint16]*auxStream{},
		objects: map[string][]Object{}, named: map[nameKey]*Object{}, carriesNPT: map[uint16]bool{},
	}
	if options.Capture {
		f.live = nil
		filter := demux.Table(demux.AllPIDs, dsmcc.TableDescriptors)
		filter.Wanted = func(pid uint16, _ []byte) bool { return !options.SkipUnlisted || f.owners[pid] != nil }
		f.sections[demux.AllPIDs] = source.OpenSections(filter, f.handleSection)
	}
	return f
}

// Finish ends a capture, after the source has flushed its PES packets, and
// emits all of its events. In the result, Pending counts those whose time the
// input did not reach.
func (f *Follower) Finish() Stats {
	for _, id := range slices.Sorted(maps.Keys(f.programmes)) {
		p := f.programmes[id]
		p.clock.Finish()
		for f.options.Capture && len(p.changes) > 0 {
			p.applyChange()
		}
	}
	for _, firing := range f.captured {
		f.deliver(firing)
	}
	f.captured = nil
	return f.Stats()
}

// Stats returns the counts so far.
func (f *Follower) Stats() Stats {
	stats := f.stats
	for _, p := range f.programmes {
		stats.Pending += p.pending()
	}
	return stats
}

// Skipped returns what was on air and fired no event.
func (f *Follower) Skipped() []skipped.Count {
	if !f.options.Capture {
		return f.skipped.List()
	}
	return skipped.Join(f.skipped.List(), skipped.Total("events scheduled for after the end of the input", f.Stats().Pending))
}

// Close closes all filters. Pending events never fire.
func (f *Follower) Close() {
	f.closed = true
	f.prune(plan{})
}

func (f *Follower) reports(pid uint16) bool { return f.options.PID == nil || *f.options.PID == pid }

func (f *Follower) report(firing firing) {
	switch {
	case !f.options.Capture:
		f.deliver(firing)
	case len(f.captured) < maxCaptured:
		firing.event = f.withName(firing.event) // the name may be another by the end
		f.captured = append(f.captured, firing)
	default:
		f.dropped(demux.AllPIDs, "events in a capture", maxCaptured)
	}
}

func (f *Follower) deliver(firing firing) {
	if s := firing.scheduled; s != nil {
		if s.fired || !f.governs(firing.base, s) {
			return
		}
		s.fired = true
	}
	switch firing.event.(type) {
	case StreamEvent:
		f.stats.StreamEvents++
	case SyncEvent:
		f.stats.SyncEvents++
	case Change:
		f.stats.TimelineChanges++
	case Labelling:
		f.stats.LabelChanges++
	}
	f.emit(f.withName(firing.event))
}

func (f *Follower) malformed(pid uint16, err error) {
	f.stats.Malformed++
	f.skipped.Add(pid, "malformed events and timelines", err)
	f.log.Warn("malformed event or timeline data", zap.Uint16("pid", pid), zap.Error(err))
}

func (f *Follower) dropped(pid uint16, what string, limit int) {
	f.stats.Dropped++
	f.skipped.Add(pid, what+" past a limit", nil)
	f.log.Warn("events or timelines past a limit are dropped",
		zap.Uint16("pid", pid), zap.String("of", what), zap.Int("limit", limit))
}
