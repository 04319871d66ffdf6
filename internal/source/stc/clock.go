package stc

import (
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/source/loop"
)

// NoPCR is the PCR PID of a programme that has none.
const NoPCR uint16 = 0x1FFF

const (
	// maxInterval is the most that the standard allows between two PCRs.
	maxInterval = Second / 10
	// maxGap is the longest step that passes for lost reception, not a jump.
	maxGap = 10 * Second
	// pcrTimeout is how long a promised PCR is waited for, and how far a live
	// clock runs on once PCRs stop.
	pcrTimeout = Second
	// settling is how long stamps may stay in the old time base after a jump
	// (TS 102 727, B.2.4.4.1).
	settling = Second
)

type state int

const (
	unset   state = iota
	waiting       // set from a stamp, and held until a PCR corrects it
	stamped       // no PCR came, so stamps drive the clock
	locked        // PCRs drive the clock
)

// Clock follows one programme's clock. It belongs to the source's goroutine.
type Clock struct {
	// OnJump, if set, is called when the time base has changed.
	OnJump func()

	source demux.Source
	pid    uint16
	filter demux.Filter

	state   state
	stamp   uint64 // the last reference
	at      Time   // its time
	arrived time.Time
	step    Time // the last regular interval between references

	jumped   bool
	jumpedAt Time
	oldStamp uint64 // what the old time base read at jumpedAt

	alarm alarm
}

// New returns a clock that calls wake at the time given to WakeAt. With a loop
// it runs on between references, in real time. With nil, only the stream moves
// it. No filter is opened before Start.
func New(source demux.Source, live *loop.Loop, wake func()) *Clock {
	return &Clock{source: source, pid: NoPCR, alarm: alarm{loop: live, wake: wake}}
}

// SetPID names the PID that carries the PCR. With demux.AllPIDs the first PID
// that shows one is taken.
func (c *Clock) SetPID(pid uint16) {
	if pid == c.pid {
		return
	}
	c.pid = pid
	if c.filter != nil {
		c.closeFilter()
		c.Start()
	}
	if pid == NoPCR && c.state == locked {
		c.state = stamped
	}
}

// Start opens the filter, unless it is open.
func (c *Clock) Start() {
	switch {
	case c.filter != nil || c.pid == NoPCR:
	case c.pid == demux.AllPIDs:
		c.filter = c.source.OpenPackets(demux.AllPIDs, c.search)
	default:
		c.filter = c.source.OpenClock(c.pid, c.reference)
	}
}

// Close ends the filter and the alarm.
func (c *Clock) Close() {
	c.closeFilter()
	c.Sleep()
}

func (c *Clock) closeFilter() {
	if c.filter != nil {
		c.filter.Close()
		c.filter = nil
	}
}

func (c *Clock) search(packet demux.Packet, _ bool) {
	if pcr, ok := packet.PCR(); ok {
		c.SetPID(packet.PID())
		c.reference(pcr)
	}
}

func (c *Clock) reference(pcr demux.PCR) {
	stamp := Wrap(int64(pcr.Ticks / 300))
	step, was := Between(c.stamp, stamp), c.state
	c.state = locked
	switch {
	case was == unset:
		c.move(stamp, 0)
	case was != locked:
		c.move(stamp, step)
	case step > 0 && step <= maxInterval:
		c.step = step
		c.move(stamp, step)
	case step > 0 && step <= maxGap && !pcr.Discontinuity:
		c.move(stamp, step)
	default:
		c.jump(stamp)
	}
	c.ring()
}

// Hint tells of a time stamp that the programme has just sent. It starts the
// clock, and drives it for as long as there is no PCR.
func (c *Clock) Hint(stamp uint64) {
	c.Start()
	switch step := Between(c.stamp, stamp); {
	case c.state == locked:
		return
	case c.state == unset:
		c.state = waiting
		c.move(stamp, 0)
	case step > 0:
		c.move(stamp, step)
	case step < -maxGap:
		c.jump(stamp)
	}
	if c.pid == NoPCR || c.at >= pcrTimeout {
		c.state = stamped
	}
	c.ring()
}

// Finish tells that the input has ended, so that no PCR is worth waiting for.
func (c *Clock) Finish() {
	if c.state == waiting {
		c.state = stamped
		c.ring()
	}
}

func (c *Clock) move(stamp uint64, step Time) {
	c.stamp, c.at = stamp, c.at+step
	if c.alarm.loop != nil {
		c.arrived = time.Now()
	}
}

// jump changes the time base. Time goes on by what has probably passed.
func (c *Clock) jump(stamp uint64) {
	step := c.step
	if c.alarm.loop != nil {
		step = c.Now() - c.at
	}
	c.jumped, c.jumpedAt, c.oldStamp = true, c.at+step, Wrap(int64(c.stamp)+int64(step))
	c.move(stamp, step)
	if c.OnJump != nil {
		c.OnJump()
	}
}

// Running reports whether Now can be trusted.
func (c *Clock) Running() bool { return c.state >= stamped }

// Now returns the programme's time.
func (c *Clock) Now() Time {
	if c.alarm.loop == nil || c.state == unset {
		return c.at
	}
	passed := ticksIn(time.Since(c.arrived))
	if c.state == locked {
		passed = min(passed, pcrTimeout)
	}
	return c.at + passed
}

// Settling reports whether the time base has only just changed.
func (c *Clock) Settling() bool { return c.jumped && c.at-c.jumpedAt <= settling }

// At returns the time at which the clock reads stamp. Just after a jump, a
// stamp that fits only the old time base is read in that.
func (c *Clock) At(stamp uint64) Time {
	if c.Settling() && Between(c.stamp, stamp).abs() > maxGap {
		if old := Between(c.oldStamp, stamp); old.abs() <= 2*settling {
			return c.jumpedAt + old
		}
	}
	return c.InBase(stamp)
}

// InBase returns the time at which the present time base reads stamp.
func (c *Clock) InBase(stamp uint64) Time { return c.at + Between(c.stamp, stamp) }

// Stamp returns what the present time base reads at t.
func (c *Clock) Stamp(t Time) uint64 { return Wrap(int64(c.stamp) + int64(t-c.at)) }
