//go:build vm

package dvbapi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/test/vm/guest"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func lockOn(t *testing.T, tuning Tuning) *Frontend {
	t.Helper()
	frontend := must(OpenFrontend(Adapter(0).Frontend(0)))(t)
	t.Cleanup(func() { frontend.Close() })
	if err := frontend.Tune(tuning); err != nil {
		t.Fatal(err)
	}
	guest.Eventually(t, "lock", func() bool { return must(frontend.Signal())(t).Locked })
	return frontend
}

func settings(text string) map[string]string {
	values := map[string]string{}
	for _, word := range strings.Fields(text) {
		name, value, _ := strings.Cut(word, "=")
		values[name] = value
	}
	return values
}

// The numbers are those of linux/dvb/frontend.h: 13 V is 0, "tone on" is 0.
func TestVMDriverGetsTheParameters(t *testing.T) {
	universal := LNB{Low: 9750000, High: 10600000, Switch: 11700000}
	for _, c := range []struct {
		tuning      Tuning
		tuned, dish string
	}{
		{tuning: Tuning{System: DVBT, Frequency: 506000000, Parameters: settings(
			"BANDWIDTH_HZ=7000000 MODULATION=QAM/64 CODE_RATE_HP=2/3 CODE_RATE_LP=1/2 GUARD_INTERVAL=1/4 TRANSMISSION_MODE=8K HIERARCHY=NONE")},
			tuned: "delivery_system=3 frequency=506000000 bandwidth_hz=7000000 modulation=3 code_rate_hp=2 code_rate_lp=1 " +
				"guard_interval=3 transmission_mode=1 hierarchy=0 inversion=2"},
		{tuning: Tuning{System: DVBT2, Frequency: 650000000, Parameters: settings("STREAM_ID=2 TRANSMISSION_MODE=32K")},
			tuned: "delivery_system=16 frequency=650000000 stream_id=2 transmission_mode=6 bandwidth_hz=8000000 modulation=6 code_rate_hp=9"},
		{tuning: Tuning{System: DVBC, Frequency: 346000000, Parameters: settings("SYMBOL_RATE=6900000 MODULATION=QAM/256 INNER_FEC=NONE")},
			tuned: "delivery_system=1 frequency=346000000 symbol_rate=6900000 modulation=5 inner_fec=0 stream_id=4294967295"},
		{tuning: Tuning{System: ATSC, Frequency: 57028615}, tuned: "delivery_system=11 frequency=57028615 modulation=7"},
		{tuning: Tuning{System: ISDBT, Frequency: 473142857, Parameters: settings("ISDBT_PARTIAL_RECEPTION=1")},
			tuned: "delivery_system=8 frequency=473142857 bandwidth_hz=6000000 isdbt_layer_enabled=7 isdbt_partial_reception=1"},
		{tuning: Tuning{System: DTMB, Frequency: 786000000, Parameters: settings("GUARD_INTERVAL=PN945 TRANSMISSION_MODE=C3780 INTERLEAVING=3")},
			tuned: "delivery_system=13 frequency=786000000 bandwidth_hz=8000000 guard_interval=10 transmission_mode=8 interleaving=3"},
		{tuning: Tuning{System: DVBS, Frequency: 10744000, Parameters: settings("SYMBOL_RATE=22000000 INNER_FEC=5/6"), Dish: Dish{LNB: universal}},
			tuned: "delivery_system=5 frequency=994000 symbol_rate=22000000 inner_fec=5 modulation=0",
			dish:  "tone 1, voltage 0, tone 1"},
		{tuning: Tuning{System: DVBS2, Frequency: 12188000, Parameters: settings("SYMBOL_RATE=27500000 MODULATION=PSK/8 ROLLOFF=20 PILOT=ON"),
			Dish: Dish{LNB: universal, Horizontal: true, Port: 2}},
			tuned: "delivery_system=6 frequency=1588000 symbol_rate=27500000 modulation=9 rolloff=1 pilot=0",
			dish:  "tone 1, voltage 1, diseqc e01038f7, burst 1, tone 0"},
		{tuning: Tuning{System: DVBS, Frequency: 3840000, Parameters: settings("SYMBOL_RATE=27500000"), Dish: Dish{LNB: LNB{Low: 5150000}, Port: 4}},
			tuned: "delivery_system=5 frequency=1310000", dish: "tone 1, voltage 0, diseqc e01038fc, tone 1"},
		{tuning: Tuning{System: DVBS, Frequency: 12188000, Parameters: settings("SYMBOL_RATE=27500000 INVERSION=OFF"),
			Dish: Dish{LNB: universal, Horizontal: true, Unicable: Unicable{Standard: EN50494, Band: 2, Frequency: 1420000}}},
			tuned: "frequency=1420000 inversion=2",
			dish:  "tone 1, voltage 0" + strings.Repeat(", voltage 1, diseqc e0105a2d92, voltage 0", 2)},
	} {
		t.Run(string(c.tuning.System), func(t *testing.T) {
			dummy := guest.LoadDummy(t)
			lockOn(t, c.tuning)
			requests := dummy.Requests()
			at := slices.IndexFunc(requests, func(r guest.Request) bool { return r.Kind == "tune" })
			for name, want := range settings(c.tuned) {
				if got, ok := requests[at].Values[name]; !ok || fmt.Sprint(got) != want {
					t.Errorf("%s = %d, want %s", name, got, want)
				}
			}
			var dish []string
			for _, r := range slices.Delete(requests, at, at+1) {
				dish = append(dish, fmt.Sprintf("%s %x", r.Kind, r.Values["value"]+r.Values["message"]))
			}
			if got := strings.Join(dish, ", "); got != c.dish {
				t.Errorf("the dish got %q, want %q", got, c.dish)
			}
		})
	}
}

func TestVMStatistics(t *testing.T) {
	for version, want := range map[string]Signal{
		"stats=5": {true, true, Measure{-45.5, "dBm"}, Measure{28.25, "dB"}, Measure{12, "count"}, Measure{8e6, "count"}, Measure{3, "count"}},
		"stats=3": {true, true, Measure{75, "%"}, Measure{0x8000, "raw"}, Measure{12, "raw"}, Measure{}, Measure{3, "count"}},
		"stats=0": {Present: true, Locked: true},
	} {
		t.Run(version, func(t *testing.T) {
			guest.LoadDummy(t, version)
			if got := must(lockOn(t, Tuning{System: DVBT, Frequency: 474000000}).Signal())(t); got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}

func TestVMLegacyStatisticsWithoutLock(t *testing.T) {
	dummy := guest.LoadDummy(t, "stats=3")
	frontend := lockOn(t, Tuning{System: DVBT, Frequency: 474000000})
	dummy.SetSignal(false)
	if got := must(frontend.Signal())(t); got != (Signal{Strength: Measure{0, "%"}}) {
		t.Errorf("got %+v", got)
	}
}

// In a synctest bubble, only the pauses take time.
func TestVMASwitchGetsTimeToStart(t *testing.T) {
	guest.LoadDummy(t)
	frontend := must(OpenFrontend(Adapter(0).Frontend(0)))(t)
	defer frontend.Close()
	tuning := Tuning{System: DVBS, Frequency: 1200000, Parameters: settings("SYMBOL_RATE=27500000"), Dish: Dish{Port: 3}}
	synctest.Test(t, func(t *testing.T) {
		for _, want := range []time.Duration{switchStartup + 2*diseqcPause, 2 * diseqcPause} {
			start := time.Now()
			if err := frontend.Tune(tuning); err != nil || time.Since(start) != want {
				t.Errorf("paused for %v, want %v: %v", time.Since(start), want, err)
			}
		}
	})
}

func TestVMRefusals(t *testing.T) {
	guest.LoadDummy(t, "systems=3,16")
	frontend := lockOn(t, Tuning{System: DVBT, Frequency: 474000000})
	if _, err := OpenFrontend(Adapter(0).Frontend(0)); !errors.Is(err, syscall.EBUSY) {
		t.Errorf("a second tuner: %v", err)
	}
	for want, tuning := range map[string]Tuning{
		"dvb_dummy receives [DVBT DVBT2], not ATSC":     {System: ATSC, Frequency: 474000000},
		"from 40000000 to 2150000000 Hz, not to 474000": {System: DVBT, Frequency: 474000},
	} {
		if err := frontend.Tune(tuning); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestVMPESFilterAndDVR(t *testing.T) {
	dummy := guest.LoadDummy(t)
	dvr := must(OpenDVR(Adapter(0).DVR(0)))(t)
	defer dvr.Close()
	packet := append([]byte{0x47, 0x41, 0x00, 0x10}, bytes.Repeat([]byte{7}, 184)...)
	for output, want := range map[Output][]byte{Payload: packet[4:], Packets: packet, ToDVR: packet} {
		filter := must(OpenDemux(Adapter(0).Demux(0)))(t)
		if err := errors.Join(filter.SetBufferSize(4096), dvr.SetBufferSize(4096), filter.FilterPES(0x100, output)); err != nil {
			t.Fatal(err)
		}
		dummy.Feed(packet)
		var from io.Reader = filter
		if output == ToDVR {
			from = dvr
		}
		got := make([]byte, 1000)
		if got = got[:must(from.Read(got))(t)]; !bytes.Equal(got, want) {
			t.Errorf("output %d: got % x", output, got)
		}
		filter.Close()
	}
}
