package headend

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"time"
)

// pcrInterval leaves room for jitter within the 40 ms of TR 101 290.
const pcrInterval = 30 * time.Millisecond

const packetsPerWrite = 7 * 64

// Muxer writes a Multiplex. It never looks at the real time: a writer that
// paces makes the stream live. Each Write call is given whole packets.
type Muxer struct {
	w      io.Writer
	buffer []byte

	bitRate    int
	clockStart Clock
	packets    int64
	now        time.Duration

	lanes  []*lane
	clocks []*pcrSchedule
	ledger *Ledger
}

type pcrSchedule struct {
	lane *lane
	due  time.Duration
}

// NewMuxer returns a Muxer at stream time zero. Close it after use.
func NewMuxer(w io.Writer, m Multiplex) (*Muxer, error) {
	x := &Muxer{w: w, bitRate: cmp.Or(m.BitRate, DefaultBitRate), clockStart: m.ClockStart, ledger: cmp.Or(m.Ledger, new(Ledger))}
	if err := x.ledger.Use(func() error { return x.Update(m) }); err != nil {
		x.Close()
		return nil, err
	}
	return x, nil
}

// Close releases the sources of the components.
func (x *Muxer) Close() {
	for _, l := range x.lanes {
		l.close()
	}
}

// Now returns the stream time of the next packet.
func (x *Muxer) Now() time.Duration { return x.now }

// Update puts another description on air, at the same bit rate and clock. PSI
// and SI that changed get a new version, tables are sent at once and cycles
// start again, unless they keep their CycleID. A PID that stays keeps its Timed
// units unless it is given others. A description that is refused changes nothing.
func (x *Muxer) Update(m Multiplex) error {
	m = m.withDefaults()
	m.BitRate = x.bitRate
	components, err := m.plan(x.ledger)
	if err == nil {
		err = x.load(components, false)
	}
	if err != nil {
		return err
	}
	for _, l := range x.lanes {
		if !slices.ContainsFunc(components, func(c Component) bool { return c.PID == l.PID }) {
			l.close()
			l.tables, l.cycleID = nil, ""
		}
	}
	x.clocks = nil
	for _, pid := range m.clockPIDs() {
		x.clocks = append(x.clocks, &pcrSchedule{lane: x.lane(pid), due: x.now})
	}
	return nil
}

// Replace changes what these PIDs carry, and no signalling. Their tables are
// sent at once. A new Cycle goes on from where the old one had got to, so that
// frequent changes do not keep its end off the air.
func (x *Muxer) Replace(components ...Component) error { return x.load(components, true) }

func (x *Muxer) load(components []Component, resume bool) error {
	for _, c := range components {
		if err := c.Check(x.bitRate); err != nil {
			return err
		}
	}
	for _, c := range components {
		if err := x.lane(c.PID).load(c, x.now, resume); err != nil {
			return fmt.Errorf("PID %#04x: %w", c.PID, err)
		}
	}
	return nil
}

func (x *Muxer) lane(pid uint16) *lane {
	for _, l := range x.lanes {
		if l.PID == pid {
			return l
		}
	}
	l := &lane{Packetizer: Packetizer{PID: pid}, cyclesLeft: endless}
	x.lanes = append(x.lanes, l)
	return l
}

// WriteFor writes the next stretch of the stream. It may stop inside a section,
// which the next call continues.
func (x *Muxer) WriteFor(duration time.Duration) error {
	end := x.now + duration
	return x.writeWhile(false, func(*lane) bool { return x.now < end })
}

// WriteCycles writes until the last section of every Cycle has begun n more
// times. A PID that is done waits for the others.
func (x *Muxer) WriteCycles(n int) error {
	x.limitCycles(n)
	defer x.limitCycles(endless)
	return x.writeWhile(false, (*lane).cycling)
}

func (x *Muxer) limitCycles(n int) {
	for _, l := range x.lanes {
		l.cyclesLeft = n
	}
}

// WriteAll writes until the last Timed unit has begun.
func (x *Muxer) WriteAll() error {
	return x.writeWhile(false, func(l *lane) bool { return l.timed.ready })
}

// Finish completes the units that have begun, and sends the tables that have
// not yet had their first turn. Writing may go on afterwards.
func (x *Muxer) Finish() error {
	return x.writeWhile(true, func(l *lane) bool { return l.busy() || l.dueTable(x.now, true) != nil })
}

// writeWhile writes packets for as long as any lane is pending.
func (x *Muxer) writeWhile(finishing bool, pending func(*lane) bool) error {
	for slices.ContainsFunc(x.lanes, pending) {
		if err := x.appendPacket(finishing); err != nil {
			return err
		}
		x.packets++
		x.now = Airtime(x.packets*PacketSize, x.bitRate)
		if len(x.buffer) >= packetsPerWrite*PacketSize {
			if err := x.flush(); err != nil {
				return err
			}
		}
	}
	return x.flush()
}

func (x *Muxer) flush() (err error) {
	if len(x.buffer) > 0 {
		_, err = x.w.Write(x.buffer)
		x.buffer = x.buffer[:0]
	}
	return err
}

func (x *Muxer) appendPacket(finishing bool) (err error) {
	if x.appendDuePCR() {
		return nil
	}
	var chosen *lane
	best := claim{class: classIdle}
	for _, l := range x.lanes {
		if c := l.claim(x.now, finishing); c.before(best) {
			chosen, best = l, c
		}
	}
	if chosen == nil {
		x.buffer = appendNull(x.buffer)
		return nil
	}
	x.buffer, err = chosen.send(x.buffer, x.now, finishing)
	if err != nil {
		return fmt.Errorf("PID %#04x: %w", chosen.PID, err)
	}
	return nil
}

func (x *Muxer) appendDuePCR() bool {
	// The stream time of a packet is that of its first byte, but a PCR tells
	// when the last byte of its base arrives (ISO/IEC 13818-1, 2.4.2.2).
	const pcrOffset = 10
	for _, c := range x.clocks {
		if c.due <= x.now {
			c.due = x.now + pcrInterval - Airtime(PacketSize, x.bitRate)/2
			ticks := scale(uint64(x.packets*PacketSize+pcrOffset), 8*clockRate, uint64(x.bitRate))
			x.buffer = c.lane.appendPCR(x.buffer, x.clockStart+Clock(ticks))
			return true
		}
	}
	return false
}
