package stc

import (
	"testing"

	"example.com/stbd/demux"
)

// Without a PCR, time stamps drive the clock. They need not come in order.
func TestStampsDriveAClockWithoutPCR(t *testing.T) {
	const start = 1000 * Second
	for name, c := range map[string]struct {
		next, now Time
		jumps     int
	}{
		"forwards":                     {start + Second, Second, 0},
		"the same":                     {start, 0, 0},
		"a little back is out of turn": {start - 1, 0, 0},
		"as far back as a gap may be":  {start - maxGap, 0, 0},
		"further back is a new base":   {start - maxGap - 1, 0, 1},
	} {
		clock, jumps := New(demux.NewSoftware(nil), nil, nil), 0
		clock.OnJump = func() { jumps++ }
		clock.Hint(uint64(start))
		clock.Hint(uint64(c.next))
		reading := start + c.now
		if c.jumps > 0 {
			reading = c.next
		}
		if clock.Now() != c.now || jumps != c.jumps || clock.Stamp(clock.Now()) != uint64(reading) {
			t.Errorf("%s: the time is %d and reads %d, after %d jumps", name, clock.Now(), clock.Stamp(clock.Now()), jumps)
		}
	}
}
