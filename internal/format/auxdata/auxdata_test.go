package auxdata

import (
	"encoding/hex"
	"errors"
	"fmt"
	"testing"

	"example.com/stbd/internal/format/pes"
)

func TestTimecode(t *testing.T) {
	for _, c := range []struct {
		format TickFormat
		ticks  int64
		want   string
	}{
		{3, 15260, "00:10:10:10"}, {1, 24*3600 + 23, "01:00:00:23"}, {8, 59, "00:00:00:59"},
		{4, 1799, "00:00:59;29"}, {4, 1800, "00:01:00;02"}, {4, 17982, "00:10:00;00"}, {4, 107892, "01:00:00;00"},
		{7, 3600, "00:01:00;04"}, {0x10, 61001, "00:01:01.001"}, {0x11, 135000, "00:00:01.500"}, {0x30, 5, ""},
	} {
		if got := c.format.Timecode(c.ticks); got != c.want {
			t.Errorf("format %d, %d ticks: %q, want %q", c.format, c.ticks, got, c.want)
		}
	}
}

func TestDropFrameAgreesWithCounting(t *testing.T) {
	var ticks int64
	for s := range 21 * 60 {
		for frame := range 30 {
			if s%60 == 0 && s%600 != 0 && frame < 2 {
				continue
			}
			if got, want := TickFormat(4).Timecode(ticks), fmt.Sprintf("00:%02d:%02d;%02d", s/60, s%60, frame); got != want {
				t.Fatalf("%d ticks: %s, want %s", ticks, got, want)
			}
			ticks++
		}
	}
}

func FuzzParse(f *testing.F) {
	seed, _ := hex.DecodeString("1e" + "01031234fc" + "02080184c30000006400" + "030409810001" + "040701004702fe02ee" + "050807000400c4001e00" + "0603070004")
	f.Add(seed)
	f.Fuzz(func(t *testing.T, payload []byte) {
		s, err := Parse(pes.Packet{StreamID: pes.Private1, Payload: payload})
		found := len(s.Timelines) + len(s.Mappings) + len(s.Labels) + len(s.TVAIDs) + len(s.Events)
		if found > len(payload)/3 || errors.Is(err, ErrCRC) && found > 0 {
			t.Errorf("%d items in %d bytes, with %v", found, len(payload), err)
		}
	})
}
