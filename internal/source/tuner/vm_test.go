//go:build vm

package tuner

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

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
