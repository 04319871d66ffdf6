package dvbapi

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestRoute(t *testing.T) {
	universal := LNB{Low: 9750000, High: 10600000, Switch: 11700000}
	stacked := LNB{Low: 5150000, High: 5750000}
	for name, c := range map[string]struct {
		dish      Dish
		frequency uint32
		want      route
		command   byte
	}{
		"low band":           {Dish{LNB: universal, Port: 1}, 10744000, route{994000, false, false}, 0xF0},
		"high band":          {Dish{LNB: universal, Port: 2}, 11700000, route{1100000, true, false}, 0xF5},
		"horizontal":         {Dish{LNB: universal, Horizontal: true, Port: 4}, 12188000, route{1588000, true, true}, 0xFF},
		"C band":             {Dish{LNB: LNB{Low: 5150000}, Horizontal: true, Port: 3}, 3840000, route{1310000, false, true}, 0xFA},
		"stacked vertical":   {Dish{LNB: stacked, Port: 1}, 3840000, route{1310000, false, true}, 0xF2},
		"stacked horizontal": {Dish{LNB: stacked, Horizontal: true, Port: 1}, 3840000, route{1910000, false, true}, 0xF2},
		"no LNB":             {Dish{Port: 1}, 1200000, route{1200000, false, false}, 0xF0},
	} {
		got := c.dish.route(c.frequency)
		command := got.committedSwitch(c.dish.Port)
		if got != c.want || command != (dvbDiseqcMasterCmd{[6]byte{0xE0, 0x10, 0x38, c.command}, 4}) {
			t.Errorf("%s: got %+v and % x, want %+v and %x", name, got, command.msg, c.want, c.command)
		}
	}
}

func TestParseParameter(t *testing.T) {
	for _, c := range [][3]string{
		{"MODULATION", "qam64", "QAM/64"},
		{"MODULATION", "8PSK", "PSK/8"},
		{"MODULATION", "auto", "QAM/AUTO"},
		{"INNER_FEC", "FEC_3_4", "3/4"},
		{"GUARD_INTERVAL", "19/128", "19/128"},
		{"STREAM_ID", "-1", "4294967295"},
		{"SYMBOL_RATE", "06900000", "6900000"},
		{"SYMBOL_RATE", "6.9M", ""},
		{"SYMBOL_RATE", "4294967296", ""},
		{"INNER_FEC", "2/1", ""},
		{"COLOUR", "1", ""},
	} {
		got, err := ParseParameter(c[0], c[1])
		if got != c[2] || (err != nil) != (c[2] == "") || err != nil && !strings.Contains(err.Error(), c[0]) {
			t.Errorf("%s = %s: got %q, %v; want %q", c[0], c[1], got, err, c[2])
		}
	}
}

func TestDefaultScramblingSequenceIsNotSent(t *testing.T) {
	for index, want := range map[string]bool{"0": false, "8": true} {
		list, err := Tuning{System: DVBS2, Parameters: map[string]string{"SCRAMBLING_SEQUENCE_INDEX": index}}.properties(1)
		if sent := slices.ContainsFunc(list, func(p dtvProperty) bool { return p.cmd == 70 }); err != nil || sent != want {
			t.Errorf("index %s: sent %t, %v", index, sent, err)
		}
	}
}

func TestParseSystem(t *testing.T) {
	for name, want := range map[string]System{"dvb-t2": DVBT2, "DVB-C": DVBC, "SYS_DVBC_ANNEX_B": ClearQAM, "UNDEFINED": "", "PAL": ""} {
		if got, err := ParseSystem(name); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestMeasure(t *testing.T) {
	for _, c := range []struct {
		count, scale byte
		value        int64
		want         Measure
	}{
		{1, feScaleDecibel, -34500, Measure{-34.5, "dBm"}},
		{4, feScaleRelative, 0x8000, Measure{50, "%"}},
		{1, feScaleCounter, 1 << 40, Measure{1 << 40, "count"}},
		{1, 0, 7, Measure{}},
		{0, feScaleCounter, 7, Measure{}},
	} {
		var p dtvProperty
		p.u[0], p.u[1] = c.count, c.scale
		binary.NativeEndian.PutUint64(p.u[2:], uint64(c.value))
		if got := p.measure("dBm"); got != c.want {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}

func TestErrorsNameTheOperation(t *testing.T) {
	frontend, err := WatchFrontend(os.DevNull)
	if err != nil {
		t.Fatal(err)
	}
	_, err = frontend.Info()
	unknown := errors.Is(err, syscall.ENOTTY) || errors.Is(err, syscall.ENOSYS) // The latter is qemu-user's.
	if !unknown || !strings.HasPrefix(err.Error(), "FE_GET_INFO /dev/null") {
		t.Errorf("Info: %v", err)
	}
	if err := frontend.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := frontend.Signal(); !errors.Is(err, os.ErrClosed) {
		t.Errorf("Signal after Close: %v", err)
	}
}

// A FIFO polls as a demux does.
func TestWaitAndTryRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	demux, err := OpenDemux(path)
	if err != nil {
		t.Fatal(err)
	}
	buffer := make([]byte, 8)
	if n, err := demux.TryRead(buffer); n != 0 || err != nil {
		t.Fatalf("empty: %d, %v", n, err)
	}
	woken := make(chan error)
	go func() { woken <- demux.Wait() }()
	if err := errors.Join(os.WriteFile(path, []byte("abc"), 0o600), <-woken, demux.Check()); err != nil {
		t.Fatal(err)
	}
	if n, err := demux.TryRead(buffer); n != 3 || err != nil {
		t.Fatalf("after a write: %d, %v", n, err)
	}
	go func() { woken <- demux.Wait() }()
	if err := demux.Close(); err != nil || <-woken == nil {
		t.Fatalf("Close must end Wait with an error: %v", err)
	}
}

// The messages are worked out by hand from the two standards' formulas.
func TestUnicableCommands(t *testing.T) {
	universal := LNB{Low: 9750000, High: 10600000, Switch: 11700000}
	for _, c := range []struct {
		transponder uint32
		dish        Dish
		want        string
	}{
		{10744000, Dish{Unicable: Unicable{EN50494, 1, 1210000, 0, false}}, "e0105a00c9 at 1210000"},
		{11493750, Dish{Horizontal: true, Unicable: Unicable{EN50494, 1, 1210000, 0, false}}, "e0105a0984 at 1208250"},
		{12188000, Dish{Port: 2, Unicable: Unicable{EN50494, 8, 2040000, 37, true}}, "e0105cf62d25 at 2040000"},
		{11493750, Dish{Horizontal: true, Unicable: Unicable{EN50607, 1, 1210000, 0, false}}, "70066c02 at 1210000"},
		{12188000, Dish{Port: 64, Unicable: Unicable{EN50607, 32, 984000, 0, true}}, "71fdd0fd00 at 984000"},
		{12188000, Dish{Port: 3, Unicable: Unicable{EN50494, 1, 1210000, 0, false}}, "positions 1 to 2"},
		{12188000, Dish{Unicable: Unicable{EN50494, 9, 1210000, 0, false}}, "bands 1 to 8"},
		{9800000, Dish{Unicable: Unicable{EN50607, 1, 1210000, 0, false}}, "cannot reach 50 MHz"},
	} {
		c.dish.LNB = universal
		command, frequency, err := c.dish.Unicable.channelChange(c.dish.route(c.transponder), c.dish.Port)
		if got := fmt.Sprintf("%x at %d %v", command.msg[:command.msgLen], frequency, err); !strings.Contains(got, c.want) {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
