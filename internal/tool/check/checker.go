// Package check measures a transport stream against the limits of the
// standards. Its time comes from the stream's PCRs, so a file gives the same
// result at any speed.
package check

import (
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

// maxWaiting bounds the measurements that wait for the next PCR.
const maxWaiting = 1 << 16

// Checker watches a whole multiplex. It belongs to the source's goroutine.
type Checker struct {
	// SkipBuffers saves the time of the buffer model, where only Clock and Reception are wanted.
	SkipBuffers bool

	source Source
	clock  *Clock

	multiplex *si.Multiplex
	// streams holds the latest description of every PID that a PMT has named.
	streams map[uint16]*si.Stream
	// uses says what signalling has put on each PID.
	uses map[uint16]string
	// updates has the PIDs of a service with a UNT, which may lead to any of them.
	updates map[uint16]bool
	// verified has the PIDs on which a section has had a right CRC.
	verified   map[uint16]bool
	megaFrames megaFrames

	// waiting are measurements whose time the next PCR will give.
	waiting []func()
	// origin is the position before which nothing could be timed.
	origin uint64

	repetitions map[subject]*repetition
	signalled   map[subject]bool
	parts       int
	// overflowed tells that something went unmeasured for a limit.
	overflowed bool
	auxiliary  map[uint16]bool
	buffers    map[uint16]*bufferModel
}

// New starts the checks on a source whose counts are zero. Give it each
// snapshot of the signalling through Follow.
func New(source Source) *Checker {
	c := &Checker{
		source:      source,
		clock:       NewClock(source),
		multiplex:   new(si.Multiplex),
		streams:     make(map[uint16]*si.Stream),
		uses:        make(map[uint16]string),
		verified:    make(map[uint16]bool),
		updates:     make(map[uint16]bool),
		repetitions: make(map[subject]*repetition),
		auxiliary:   make(map[uint16]bool),
		buffers:     make(map[uint16]*bufferModel),
	}
	c.clock.advanced = c.measure
	source.OpenSections(demux.SectionFilter{PID: demux.AllPIDs, Wanted: c.mayHaveSections}, c.readSection)
	source.OpenPackets(pidMegaFrame, c.readMegaFrame)
	c.expect(subject{check: patRepetition, pid: si.PIDPAT})
	c.expect(subject{check: nitRepetition, pid: si.PIDNIT})
	return c
}

// Clock returns the clock that the checks go by.
func (c *Checker) Clock() *Clock { return c.clock }

// Follow checks every service of the multiplex.
func (c *Checker) Follow(m *si.Multiplex, _ ...uint16) {
	c.multiplex = m
	for _, service := range m.Services {
		notifies := hasUNT(service)
		for _, stream := range service.Streams {
			c.streams[stream.PID] = stream
			c.updates[stream.PID] = c.updates[stream.PID] || notifies && stream.Kind != si.KindObjectCarousel
			c.watchAuxiliary(stream)
		}
	}
	c.noteUses(m)
	c.updateExpected(m)
	if !c.SkipBuffers {
		c.updateBuffers(m)
	}
}

// Report judges all that has been seen so far.
func (c *Checker) Report() Report {
	c.measure()
	stats := c.source.PIDStats()
	checks := []Check{c.checkTransport(), checkContinuity(stats), c.checkCRC(stats), c.checkTruncation(stats)}
	for _, rule := range c.rules() {
		checks = append(checks, c.checkRepetition(rule, stats))
	}
	checks = append(checks, c.checkReservedPIDs(stats), c.checkBuffers(stats))
	report := Report{Seconds: c.clock.Duration().Seconds(), BitRate: c.clock.BitRate(), Checks: checks, Verdict: NotApplicable}
	for _, check := range checks {
		report.Verdict = worse(report.Verdict, check.Verdict)
	}
	return report
}

// later runs a measurement of the present position once its time is known.
func (c *Checker) later(measurement func(position uint64)) {
	position := c.clock.Position()
	c.waiting = append(c.waiting, func() { measurement(position) })
	if len(c.waiting) == maxWaiting {
		c.measure()
	}
}

func (c *Checker) measure() {
	if !c.clock.Known() {
		c.origin = c.clock.Position()
	}
	for _, measurement := range c.waiting {
		measurement()
	}
	clear(c.waiting)
	c.waiting = c.waiting[:0]
}

func (c *Checker) between(from, to uint64) time.Duration {
	return c.clock.Between(max(from, c.origin), max(to, c.origin))
}
