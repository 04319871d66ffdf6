package timeline

import (
	"fmt"

	"example.com/stbd/internal/source/stc"
)

// tickFormat names a rate of ticks (TS 102 823, table 6).
type tickFormat uint8

const (
	formatMilliseconds tickFormat = 0x10
	format90kHz        tickFormat = 0x11
)

// rate returns how many ticks pass in how many seconds. The ticks are zero for
// a reserved or private format.
func (f tickFormat) rate() (ticks, seconds int64) {
	switch f {
	case 1:
		return 24000, 1001
	case 2:
		return 24, 1
	case 3:
		return 25, 1
	case 4:
		return 30000, 1001
	case 5:
		return 30, 1
	case 6:
		return 50, 1
	case 7:
		return 60000, 1001
	case 8:
		return 60, 1
	case formatMilliseconds:
		return 1000, 1
	case format90kHz:
		return 90000, 1
	}
	return 0, 1
}

// span returns how long count ticks last, to the nearest 90 kHz tick.
func (f tickFormat) span(count int64) (span stc.Time, known bool) {
	ticks, seconds := f.rate()
	if ticks == 0 {
		return 0, count == 0
	}
	half := ticks / 2
	if count < 0 {
		half = -half
	}
	return stc.Time((count*seconds*int64(stc.Second) + half) / ticks), true
}

// timecode returns HH:MM:SS:FF for a frame rate (TS 102 823, annex A), with a
// semicolon before a drop-frame count, and HH:MM:SS.mmm for the other rates.
func (f tickFormat) timecode(count int64) string {
	ticks, seconds := f.rate()
	if ticks == 0 {
		return ""
	}
	nominal := (ticks + seconds - 1) / seconds
	separator := ":"
	if seconds != 1 && nominal%30 == 0 {
		count, separator = withDroppedFrames(count, nominal), ";"
	}
	whole, part := count/nominal, count%nominal
	clock := fmt.Sprintf("%02d:%02d:%02d", whole/3600, whole/60%60, whole%60)
	if f >= formatMilliseconds {
		return fmt.Sprintf("%s.%03d", clock, part*1000/nominal)
	}
	return fmt.Sprintf("%s%s%02d", clock, separator, part)
}

// withDroppedFrames adds the frame numbers that are skipped at the start of
// each minute but every tenth.
func withDroppedFrames(count, nominal int64) int64 {
	dropped := nominal / 15
	minute := 60*nominal - dropped
	tenMinutes := 10*minute + dropped
	shortMinutes := 9*(count/tenMinutes) + max(count%tenMinutes-dropped, 0)/minute
	return count + dropped*shortMinutes
}
