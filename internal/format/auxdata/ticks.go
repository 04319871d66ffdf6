package auxdata

import "fmt"

// TickFormat names a rate of ticks (TS 102 823, table 6).
type TickFormat uint8

// The formats that are not frame rates.
const (
	Milliseconds TickFormat = 0x10
	Ticks90kHz   TickFormat = 0x11
)

// rates has, for each format, so many ticks in so many seconds. 1 to 8 are the
// frame rates of MPEG-2 video.
var rates = [...]struct{ ticks, seconds int64 }{
	1: {24000, 1001}, 2: {24, 1}, 3: {25, 1}, 4: {30000, 1001},
	5: {30, 1}, 6: {50, 1}, 7: {60000, 1001}, 8: {60, 1},
	Milliseconds: {1000, 1}, Ticks90kHz: {90000, 1},
}

// Rate returns how many ticks pass in how many seconds. The ticks are zero for
// a reserved or private format.
func (f TickFormat) Rate() (ticks, seconds int64) {
	if int(f) >= len(rates) || rates[f].ticks == 0 {
		return 0, 1
	}
	return rates[f].ticks, rates[f].seconds
}

// span returns how long count ticks last, to the nearest 90 kHz tick.
func (f TickFormat) span(count int64) (span int64, known bool) {
	ticks, seconds := f.Rate()
	if ticks == 0 {
		return 0, count == 0
	}
	half := ticks / 2
	if count < 0 {
		half = -half
	}
	return (count*seconds*90000 + half) / ticks, true
}

// Timecode returns HH:MM:SS:FF for a frame rate (TS 102 823, annex A), with a
// semicolon before a drop-frame count, and HH:MM:SS.mmm for the other rates.
func (f TickFormat) Timecode(count int64) string {
	ticks, seconds := f.Rate()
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
	if f >= Milliseconds {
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
