package check

import (
	"testing"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

func TestClock(t *testing.T) {
	const wrap = (1 << 33) / 90
	for what, pcr := range map[string]func(ms int) (int64, bool){
		"steady":      func(ms int) (int64, bool) { return int64(ms), true },
		"wraps":       func(ms int) (int64, bool) { return int64(ms) + wrap - 5000, true },
		"jumps back":  func(ms int) (int64, bool) { return int64(ms % 5000), true },
		"jumps ahead": func(ms int) (int64, bool) { return int64(ms + ms/5000*3_600_000), true },
		"starts late": func(ms int) (int64, bool) { return int64(ms), ms > 3000 },
		"stops early": func(ms int) (int64, bool) { return int64(ms), ms < 3000 },
	} {
		clock := run(plain().change(func(s *stream) { s.pcr = pcr }).bytes()).Clock()
		if got := clock.Duration().Round(time.Millisecond); got != 12*time.Second || clock.BitRate() != testBitRate {
			t.Errorf("%s: %v at %d bit/s", what, got, clock.BitRate())
		}
		if got := clock.PIDBitRates()[si.PIDPAT]; got != testBitRate/100 {
			t.Errorf("%s: the PAT takes %d bit/s", what, got)
		}
	}
}

func TestClockFollowsAVaryingRate(t *testing.T) {
	halvesAt6s := func(ms int) (int64, bool) { return int64(ms + max(0, ms-6000)), true }
	clock := run(plain().change(func(s *stream) { s.pcr = halvesAt6s }).bytes()).Clock()
	early, late := clock.Between(1010, 1020), clock.Between(7010, 7020)
	if early.Round(time.Microsecond) != 10*time.Millisecond || late.Round(time.Microsecond) != 20*time.Millisecond {
		t.Errorf("ten packets take %v, and later %v", early, late)
	}
}

func TestClockMovesToAnotherPID(t *testing.T) {
	s := plain()
	s.length = 14_000
	s.pcr = func(ms int) (int64, bool) { return int64(ms + max(0, ms-1000)), true }
	data := s.bytes()
	for at := 1000 * demux.PacketSize; at < len(data); at += 50 * demux.PacketSize {
		data[at+2]++
	}
	if got := run(data).Clock().Between(13_000, 13_010).Round(time.Millisecond); got != 20*time.Millisecond {
		t.Errorf("ten packets take %v", got)
	}
}

func TestClockIsBounded(t *testing.T) {
	clock := NewClock(demux.NewSoftware(nil))
	for n := range uint64(3 * maxClockPoints) {
		clock.add(point{n + 1, time.Duration(n+1) * time.Millisecond})
	}
	if got := clock.Time(1001).Round(time.Microsecond); len(clock.points) > maxClockPoints || got != 1001*time.Millisecond {
		t.Errorf("%d points, and packet 1001 at %v", len(clock.points), got)
	}
}

func TestNoClock(t *testing.T) {
	clock := run(plain().change(func(s *stream) { s.pcr = func(int) (int64, bool) { return 7, true } }).bytes()).Clock()
	if clock.Known() || clock.Duration() != 0 || clock.BitRate() != 0 || len(clock.PIDBitRates()) != 0 {
		t.Error("a PCR that stands still was taken for a clock")
	}
}
