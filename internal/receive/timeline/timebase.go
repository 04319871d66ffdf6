package timeline

import "example.com/stbd/internal/source/stc"

// Timebase names an NPT time base or a broadcast timeline.
type Timebase struct {
	PID uint16
	// ID is the content id, or the timeline id: the id of an object's tap.
	ID uint16
	// DVB tells a broadcast timeline (STR_DVBTIMEL_USE) from NPT (STR_NPT_USE).
	DVB bool
}

// timelineBits is the width of a broadcast timeline's ticks.
const timelineBits = 32

func (t Timebase) bits() int {
	if t.DVB {
		return timelineBits
	}
	return stc.StampBits
}

// line gives a time base's value at any time, from its value at one.
type line struct {
	at    stc.Time
	value int64
	// The value changes by gain in each period of time. A pause has no gain.
	gain, period int64
	// A bounded line stops at end, where a discontinuity is announced.
	bounded bool
	end     int64
}

func (l line) unbounded(t stc.Time) int64 {
	if l.gain == 0 {
		return l.value
	}
	return l.value + int64(t-l.at)*l.gain/l.period
}

func (l line) valueAt(t stc.Time) int64 {
	if l.bounded {
		return min(l.unbounded(t), l.end)
	}
	return l.unbounded(t)
}

// timeOf returns when a line with gain gets to value.
func (l line) timeOf(value int64) stc.Time {
	distance, gain := value-l.value, l.gain
	if gain < 0 {
		distance, gain = -distance, -gain
	}
	return l.at + stc.Time((distance*l.period+gain-1)/gain)
}

// endingBy bounds the line, unless it ends sooner.
func (l line) endingBy(end int64) line {
	if !l.bounded || end < l.end {
		l.bounded, l.end = true, end
	}
	return l
}

func (l line) pausedAt(t stc.Time) line { return line{at: t, value: l.valueAt(t)} }
