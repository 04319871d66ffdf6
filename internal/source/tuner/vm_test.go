//go:build vm

package tuner

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/test/vm/guest"
)

func start(t *testing.T, config Config, onChange func(Event)) (tuner *Tuner, stop func()) {
	tuner = New(0, config, onChange)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { tuner.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return tuner, stop
}

func reach(t *testing.T, tuner *Tuner, state State) {
	t.Helper()
	guest.Eventually(t, string(state), func() bool { return tuner.Status().State == state })
}

func TestVMVidtvLocksOnTheRightFrequencyOnly(t *testing.T) {
	guest.Vidtv(t)
	tuner, _ := start(t, Config{LockTimeoutMS: 3000}, nil)
	for _, step := range []struct {
		megahertz uint32
		want      State
	}{{474, Locked}, {666, NoLock}, {474, Locked}} {
		tune(t, tuner, cable("Beethoven", step.megahertz), true)()
		err := tuner.WaitLock(t.Context())
		if status := tuner.Status(); status.State != step.want || (err == nil) != (step.want == Locked) {
			t.Fatalf("at %d MHz: %+v, %v", step.megahertz, status, err)
		}
	}
}

func TestVMSharingWithAPlayer(t *testing.T) {
	dummy := guest.LoadDummy(t)
	var moves atomic.Int32
	watcher, _ := start(t, Config{Shared: true}, func(e Event) {
		if e.Retuned {
			moves.Add(1)
		}
	})
	reach(t, watcher, NoLock)
	player, stopPlayer := start(t, Config{}, nil)
	for i, megahertz := range []uint32{474, 482} {
		tune(t, player, cable("", megahertz), true)()
		guest.Eventually(t, "the retune to be noticed", func() bool {
			return watcher.Status().Frequency == megahertz*1e6 && moves.Load() == int32(i+1)
		})
	}
	dummy.SetSignal(false)
	reach(t, watcher, NoLock)
	reach(t, player, NoLock)
	dummy.SetSignal(true)
	reach(t, player, Locked)

	rival, _ := start(t, Config{}, nil)
	tune(t, rival, cable("", 490), true)()
	reach(t, rival, Busy)
	stopPlayer()
	reach(t, rival, Locked)
}

func TestVMAdapterThatAppearsLate(t *testing.T) {
	tuner, stop := start(t, Config{}, nil)
	defer stop()
	tune(t, tuner, cable("", 474), true)()
	reach(t, tuner, NoDevice)
	guest.LoadDummy(t)
	reach(t, tuner, Locked)
}

func TestVMDriverThatAnswersOnlyWithLock(t *testing.T) {
	guest.LoadDummy(t, "needs_lock=1", "frequencies=474000000")
	tuner, _ := start(t, Config{LockTimeoutMS: 500}, nil)
	tune(t, tuner, cable("", 666), true)()
	reach(t, tuner, NoLock)
	watcher, _ := start(t, Config{Shared: true}, nil)
	reach(t, watcher, NoLock)
	tune(t, tuner, cable("", 474), true)()
	guest.Eventually(t, "lock", func() bool {
		status := tuner.Status()
		if status.State == Failed {
			t.Fatal(status.Error)
		}
		return status.State == Locked
	})
}

func TestVMWatchingLeavesASiblingFrontendFree(t *testing.T) {
	guest.LoadDummy(t, "sibling=1")
	watcher, _ := start(t, Config{Shared: true}, nil)
	reach(t, watcher, NoLock)
	player, err := dvbapi.OpenFrontend(dvbapi.Adapter(0).Frontend(1))
	if err != nil {
		t.Fatal(err)
	}
	reach(t, watcher, Busy)
	player.Close()
	reach(t, watcher, NoLock)
}

func TestVMVendorDemuxIsRoutedAndGivesTheTime(t *testing.T) {
	dummy := guest.LoadDummy(t, "vendor=1")
	source := Config{DemuxSource: new(uint32(2))}.NewSource(0, nil)
	var times atomic.Int32
	filter := demux.SectionFilter{PID: 0x14}
	filter.Value[0], filter.Mask[0] = 0x70, 0xFC
	source.OpenSections(filter, func(uint16, []byte) { times.Add(1) })
	go func() { _ = source.Run(t.Context(), loop.New().Tasks()) }()
	tdt := headend.Packetize(0x14, []byte{0x70, 0x70, 5, 0xEE, 0x00, 0x12, 0x00, 0x00})
	guest.Eventually(t, "a TDT", func() bool {
		dummy.Feed(tdt)
		return times.Load() > 0
	})
	if requests := dummy.Requests(); len(requests) != 1 || requests[0].Kind != "source" || requests[0].Values["value"] != 2 {
		t.Errorf("the driver was asked %v", requests)
	}
}

func TestVMMainlineDemuxRefusesASource(t *testing.T) {
	guest.LoadDummy(t)
	var fault atomic.Value
	source := Config{DemuxSource: new(uint32(0))}.NewSource(0, func(status demux.KernelStatus) { fault.Store(status.Error) })
	source.OpenSections(demux.SectionFilter{PID: 0x14}, func(uint16, []byte) {})
	go func() { _ = source.Run(t.Context(), loop.New().Tasks()) }()
	guest.Eventually(t, "the error", func() bool { return strings.Contains(fmt.Sprint(fault.Load()), "DMX_SET_SOURCE") })
}

func valuesOf(dummy *guest.Dummy, kind, name string) (values []uint64) {
	for _, request := range dummy.Requests() {
		if request.Kind == kind {
			values = append(values, request.Values[name])
		}
	}
	return values
}

// libdvbv5 1.22 sends the band and the satellite as EN 50494 does. It inverts
// the two bits of the bank, and leaves the LNB's oscillator in the tuning word.
func TestVMUnicableBesideDvbv5Zap(t *testing.T) {
	dummy := guest.LoadDummy(t)
	path := filepath.Join(t.TempDir(), "channels.conf")
	list, err := channels.Parse([]byte("[A]\nDELIVERY_SYSTEM=DVBS\nFREQUENCY=12188000\nPOLARIZATION=H\nSYMBOL_RATE=27500000\n" +
		"LNB=UNIVERSAL\nSAT_NUMBER=10\nFREQ_BPF=1680\nSERVICE_ID=1"))
	if err := errors.Join(err, channels.Save(path, list)); err != nil {
		t.Fatal(err)
	}
	output, _ := exec.Command("dvbv5-zap", "-c", path, "-S", "10", "-U", "1680", "-x", "-t", "5", "A").CombinedOutput()
	theirs := valuesOf(dummy, "diseqc", "message")
	t.Logf("dvbv5-zap asked for %v:\n%s", dummy.Requests(), output)

	for want, config := range map[uint64]Config{
		0xE0105A5DD3: {Channels: path},
		0x7045D007:   {Channels: path, Unicable: Unicable{Standard: "EN 50607", Band: 9, FrequencyMHz: 1340}},
	} {
		dummy.ForgetRequests()
		tuner, stop := start(t, config, nil)
		if err := tuner.LockOn(t.Context(), "A"); err != nil {
			t.Fatal(err)
		}
		if got := valuesOf(dummy, "diseqc", "message"); !slices.Equal(got, []uint64{want, want}) {
			t.Errorf("got %x, want %x twice", got, want)
		}
		if got := valuesOf(dummy, "voltage", "value"); !slices.Equal(got, []uint64{0, 1, 0, 1, 0}) {
			t.Errorf("the voltages are %v, where 0 is 13 V", got)
		}
		stop()
	}
	const bandAndSatellite = 0xFFFFFF_F000
	if len(theirs) == 0 || theirs[0]&bandAndSatellite != 0xE0105A5DD3&bandAndSatellite {
		t.Errorf("dvbv5-zap sent %x", theirs)
	}
}
