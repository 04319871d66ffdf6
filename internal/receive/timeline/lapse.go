package timeline

import (
	"maps"
	"slices"

	"example.com/stbd/internal/source/stc"
)

// descriptorLife is how long a timeline, mapping, label or TVA id outlives its
// last descriptor. TS 102 823 sets no such time. This is six of the longest
// interval that it allows between repeats.
const descriptorLife = 30 * stc.Second

// lapseTime returns when a descriptor that comes now lapses, and has that looked at.
func (p *programme) lapseTime() stc.Time {
	lapses := p.clock.Now() + descriptorLife
	p.nextLapse = min(p.nextLapse, lapses)
	return lapses
}

// hasLapsed reports whether a time to lapse has come. If not, it has it looked at.
func (p *programme) hasLapsed(lapses, now stc.Time) bool {
	if lapses > now {
		p.nextLapse = min(p.nextLapse, lapses)
	}
	return lapses <= now
}

// lapse ends all whose descriptors have stopped.
func (p *programme) lapse(now stc.Time) {
	p.nextLapse = never
	for _, base := range p.bases {
		isOnAir := base.id.DVB && base.known && !base.dvb.lapsed
		if isOnAir && p.hasLapsed(base.dvb.lapses, now) {
			base.dvb.running, base.dvb.lapsed = false, true
			p.setLine(base, base.line.pausedAt(now))
			p.reportTimeline(base, now, p.clock.Stamp(now))
		}
	}
	streams := p.follower.auxStreams
	for _, pid := range slices.Sorted(maps.Keys(streams)) {
		if streams[pid].programme == p {
			streams[pid].lapseLabels(now)
		}
	}
}
