package timeline

import (
	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/source/stc"
)

// broadcastTimeline is the state of a direct or offset timeline
// (TS 102 823, 5.2.2).
type broadcastTimeline struct {
	descriptor auxdata.Timeline
	// format and running are those in effect: an offset timeline takes the
	// first from its direct timeline, and runs only while that does.
	format  auxdata.TickFormat
	running bool
	pts     uint64 // at the line's start
	// awaitsNext tells that an offset timeline's descriptor announced a
	// discontinuity that was still ahead.
	awaitsNext bool
	// descriptorLapses is for its own descriptor. An offset timeline also lapses
	// with its direct one.
	descriptorLapses, lapses stc.Time
	lapsed                   bool
}

// takeTimelines applies the descriptors of one structure. An offset timeline
// follows its direct one, whether or not its own descriptor is there.
func (p *programme) takeTimelines(pid uint16, descriptors []auxdata.Timeline, m moment) {
	var taken [256]bool
	var previous [256]auxdata.Timeline
	for _, d := range descriptors {
		base := p.timebase(Timebase{PID: pid, ID: uint16(d.ID), DVB: true})
		if base == nil {
			continue
		}
		taken[d.ID], previous[d.ID], base.dvb.descriptor = true, base.dvb.descriptor, d
		base.dvb.descriptorLapses = p.lapseTime()
		if !d.IsOffset {
			base.dvb.lapses = base.dvb.descriptorLapses
			p.moveTimeline(base, directLine(d, m.at), d.Format, d.Running, m, d.Continuity != previous[d.ID].Continuity)
		}
	}
	for _, base := range p.bases {
		d := base.dvb.descriptor
		if !base.id.DVB || base.id.PID != pid || !d.IsOffset {
			continue
		}
		switch {
		case taken[d.ID]:
			p.deriveTimeline(base, previous[d.ID], m, true)
		case taken[d.DirectID]:
			p.deriveTimeline(base, d, m, false)
		}
	}
}

func directLine(d auxdata.Timeline, at stc.Time) line {
	l := line{at: at, value: int64(d.Ticks)}
	if ticks, seconds := d.Format.Rate(); d.Running {
		l.gain, l.period = ticks, seconds*int64(stc.Second)
	}
	if ahead := ticksToNext(d, l.value); ahead > 0 {
		l = l.endingBy(l.value + ahead)
	}
	return l
}

// ticksToNext returns how far beyond a value the next discontinuity lies, or
// zero if none is announced. It is given as a value of the timeline itself, so
// for an offset timeline as a sum (TS 102 823, 5.2.2.4).
func ticksToNext(d auxdata.Timeline, value int64) int64 {
	if d.Next == nil {
		return 0
	}
	return stc.Shortest(int64(*d.Next)-value, timelineBits)
}

// deriveTimeline follows a descriptor of an offset timeline, its own or its direct timeline's.
func (p *programme) deriveTimeline(base *timebase, previous auxdata.Timeline, m moment, isOwn bool) {
	t, d := &base.dvb, base.dvb.descriptor
	direct := p.findTimebase(Timebase{PID: base.id.PID, ID: uint16(d.DirectID), DVB: true})
	if direct == nil || !direct.known || direct.dvb.descriptor.IsOffset {
		return
	}
	lapses := min(t.descriptorLapses, direct.dvb.lapses)
	if p.hasLapsed(lapses, p.clock.Now()) {
		return
	}
	t.lapses = lapses
	l := direct.line
	l.value += int64(d.Ticks)
	l.end += int64(d.Ticks)
	value := l.unbounded(m.at)
	ahead := ticksToNext(d, value)
	if isOwn {
		t.awaitsNext = ahead > 0
	}
	if t.awaitsNext {
		l = l.endingBy(value + ahead)
	}
	if !d.Running {
		wasPausedHere := base.known && !t.lapsed && !previous.Running && previous.IsOffset && previous.Ticks == d.Ticks
		if wasPausedHere && direct.dvb.running {
			return // it stays where it paused, while the direct timeline goes on
		}
		l = l.pausedAt(m.at)
	}
	p.moveTimeline(base, l, direct.dvb.format, d.Running && direct.dvb.running, m, d.Continuity != previous.Continuity)
}

// moveTimeline gives a timeline a new line, and reports what extrapolation
// would not have told. announced is a toggle of the continuity indicator.
func (p *programme) moveTimeline(base *timebase, l line, format auxdata.TickFormat, running bool, m moment, announced bool) {
	t := &base.dvb
	appears := !base.known || t.lapsed
	news := appears || t.running != running || t.format != format || !base.predicts(l.unbounded(m.at), m, announced)
	t.format, t.running, t.lapsed, t.pts = format, running, false, stc.Wrap(int64(m.pts)+int64(l.at-m.at))
	p.setLine(base, l)
	if news {
		p.reportTimeline(base, m.at, m.pts)
	}
}

func (p *programme) reportTimeline(base *timebase, at stc.Time, pts uint64) {
	if !p.follower.reports(base.id.PID) {
		return
	}
	t, ticks := base.dvb, uint32(base.line.valueAt(at))
	p.follower.report(firing{event: Change{
		PID: base.id.PID, TimelineID: uint8(base.id.ID), Ticks: ticks, Running: t.running, Lapsed: t.lapsed,
		PTS: pts, Timecode: t.format.Timecode(int64(ticks)),
	}})
}

func (b *timebase) predicts(ticks int64, m moment, announced bool) bool {
	l := b.line
	if b.dvb.running && l.gain == 0 {
		return !announced // the rate is private
	}
	var tolerance int64
	if l.gain != 0 && !announced {
		// The sender rounds to ticks, and so does the extrapolation.
		slack := stc.Second / 1000
		if !m.exact {
			slack = stc.Second / 2
		} else if m.at-l.at != stc.Between(b.dvb.pts, m.pts) {
			slack = stc.Second / 10 // how long a jump of the clock took is known only to a PCR interval
		}
		tolerance = max(1, int64(slack)*l.gain/l.period)
	}
	near := func(t stc.Time) bool {
		miss := stc.Shortest(ticks-l.unbounded(t), b.id.bits())
		return max(miss, -miss) <= tolerance
	}
	// The two differ across a jump of the clock, which may be a splice or a
	// long loss of signal.
	return near(m.at) || near(l.at+stc.Between(b.dvb.pts, m.pts))
}
