package check

import (
	"cmp"
	"slices"
	"time"

	"example.com/stbd/demux"
)

const (
	// maxClockStep is the longest step between two PCRs that counts as time
	// passing. A longer one is a new time base.
	maxClockStep = 10 * time.Second
	// maxClockPoints bounds the PCRs kept. Past it the older ones are thinned out.
	maxClockPoints = 1 << 16

	pcrModulus = 300 << 33
)

// Source is a demux that sees and counts every packet, as demux.Software does.
type Source interface {
	demux.Source
	Packets() uint64
	PIDStats() map[uint16]demux.Stats
}

// Clock turns a position in a stream into time, by interpolating between PCRs
// (ISO/IEC 13818-1, 2.4.2.2). It follows one PID's, and bridges a
// discontinuity at the rate that follows it. The source's counts must not be
// reset while it runs.
type Clock struct {
	source Source
	// advanced, if set, is called when time is known up to the present packet.
	advanced func()

	points     []point // the first is where the Clock began
	references map[uint16]*reference
	followed   *reference
}

type point struct {
	position uint64
	time     time.Duration
}

// reference is the last PCR of a PID.
type reference struct {
	position, ticks uint64
	// waited is the time that it has counted since the Clock last advanced, at waitingSince.
	waited       time.Duration
	waitingSince uint64
}

// NewClock starts to read the PCRs of every PID.
func NewClock(source Source) *Clock {
	c := &Clock{source: source, references: make(map[uint16]*reference)}
	c.points = []point{{position: c.Position()}}
	source.OpenPackets(demux.AllPIDs, func(packet demux.Packet, _ bool) {
		if pcr, ok := packet.PCR(); ok {
			c.read(packet.PID(), pcr)
		}
	})
	return c
}

// Position is the number of packets so far, with the one being delivered.
func (c *Clock) Position() uint64 { return c.source.Packets() }

// Known reports whether the stream has shown a clock.
func (c *Clock) Known() bool { return len(c.points) > 1 }

func (c *Clock) read(pid uint16, pcr demux.PCR) {
	position, ticks := c.Position(), pcr.Ticks%pcrModulus
	ref := c.references[pid]
	if ref == nil {
		c.references[pid] = &reference{position: position, ticks: ticks}
		return
	}
	step := time.Duration((ticks + pcrModulus - ref.ticks) % pcrModulus * 1000 / 27)
	packets := position - ref.position
	ref.position, ref.ticks = position, ticks
	if pcr.Discontinuity || step == 0 || step > maxClockStep || !c.follows(ref, step) {
		return
	}
	last := c.points[len(c.points)-1]
	c.add(point{position, last.time + scale(step, float64(position-last.position)/float64(packets))})
	if c.advanced != nil {
		c.advanced()
	}
}

// follows keeps to one PID until its PCRs stop.
func (c *Clock) follows(ref *reference, step time.Duration) bool {
	if last := c.points[len(c.points)-1].position; ref.waitingSince != last {
		ref.waitingSince, ref.waited = last, 0
	}
	ref.waited += step
	if c.followed == nil || ref.waited > maxClockStep {
		c.followed = ref
	}
	return ref == c.followed
}

func (c *Clock) add(p point) {
	if len(c.points) == maxClockPoints {
		const older = maxClockPoints / 2
		for i := range older / 2 {
			c.points[i] = c.points[2*i]
		}
		c.points = slices.Delete(c.points, older/2, older)
	}
	c.points = append(c.points, p)
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }

// Time returns when the packet at a position ended, or zero without a clock.
// Past the last PCR it goes on at the mean rate.
func (c *Clock) Time(position uint64) time.Duration {
	at, _ := slices.BinarySearchFunc(c.points, position, func(p point, n uint64) int { return cmp.Compare(p.position, n) })
	if at == 0 || !c.Known() {
		return 0
	}
	from, to := c.points[0], c.points[len(c.points)-1]
	if at < len(c.points) {
		from, to = c.points[at-1], c.points[at]
	}
	return from.time + scale(to.time-from.time, float64(position-from.position)/float64(to.position-from.position))
}

// Between returns the time from one position to another, or zero without a clock.
func (c *Clock) Between(from, to uint64) time.Duration { return c.Time(to) - c.Time(from) }

// Duration returns the time so far, or zero without a clock.
func (c *Clock) Duration() time.Duration { return c.Time(c.Position()) }

// BitRate returns the multiplex's mean bits a second, or zero without a clock.
func (c *Clock) BitRate() uint64 { return bitRate(c.Position()-c.points[0].position, c.Duration()) }

// PIDBitRates returns the mean bits a second of each PID but the null PID,
// headers included. It is empty without a clock.
func (c *Clock) PIDBitRates() map[uint16]uint64 {
	rates := make(map[uint16]uint64)
	if duration := c.Duration(); duration > 0 {
		for pid, stats := range c.source.PIDStats() {
			rates[pid] = bitRate(stats.Packets, duration)
		}
	}
	return rates
}

func bitRate(packets uint64, duration time.Duration) uint64 {
	if duration <= 0 {
		return 0
	}
	return uint64(float64(packets)*demux.PacketSize*8/duration.Seconds() + 0.5)
}
