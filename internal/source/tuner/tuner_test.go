package tuner

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/channels"
)

// fakeFrontend locks on any frequency while it has a signal.
type fakeFrontend struct {
	sync.Mutex
	fault, readFault   error
	noSignal, readOnly bool
	tuned              dvbapi.Tuning
	tunes              int
	events             []string
}

func (f *fakeFrontend) with(change func()) {
	f.Lock()
	defer f.Unlock()
	change()
}

func (f *fakeFrontend) Close() error               { return nil }
func (f *fakeFrontend) Info() (dvbapi.Info, error) { return dvbapi.Info{Name: "fake"}, nil }

func (f *fakeFrontend) Tune(tuning dvbapi.Tuning) (err error) {
	f.with(func() {
		if f.tunes++; f.readOnly {
			err = syscall.EPERM
		} else {
			f.tuned = tuning
		}
	})
	return err
}

func (f *fakeFrontend) Tuned(...string) (tuned dvbapi.Tuning, _ error) {
	f.with(func() { tuned = f.tuned })
	return tuned, nil
}

func (f *fakeFrontend) Signal() (signal dvbapi.Signal, err error) {
	f.with(func() {
		err = cmp.Or(f.fault, f.readFault)
		signal.Locked = err == nil && !f.noSignal && f.tuned.Frequency != 0
	})
	return signal, err
}

func startFake(t *testing.T, config Config) (*Tuner, *fakeFrontend) {
	f := new(fakeFrontend)
	tuner := New(0, config, func(e Event) {
		f.with(func() { f.events = append(f.events, string(e.State)+map[bool]string{true: " anew"}[e.Retuned]) })
	})
	tuner.open = func(readOnly bool) (_ frontend, err error) {
		f.with(func() { f.readOnly, err = readOnly, f.fault })
		return f, err
	}
	go tuner.Run(t.Context())
	return tuner, f
}

// after makes a change, and checks the events of the next minute.
func (f *fakeFrontend) after(t *testing.T, change func(), want ...string) {
	t.Helper()
	f.with(change)
	time.Sleep(time.Minute)
	f.with(func() {
		if !slices.Equal(f.events, want) {
			t.Errorf("got %q, want %q", f.events, want)
		}
		f.events = nil
	})
}

func cable(name string, megahertz uint32) channels.Channel {
	parameters := map[string]string{"SYMBOL_RATE": "6940000", "MODULATION": "QAM/AUTO"}
	return channels.Channel{Name: name, Multiplex: channels.Multiplex{System: dvbapi.DVBC, Frequency: megahertz * 1e6, Parameters: parameters}}
}

func tune(t *testing.T, tuner *Tuner, channel channels.Channel, wantMove bool) func() {
	return func() {
		if moved, err := tuner.Tune(channel); err != nil || moved != wantMove {
			t.Errorf("Tune(%s) = %t, %v", channel.Name, moved, err)
		}
	}
}

func TestLockIsKeptAndRegained(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tuner, f := startFake(t, Config{})
		f.after(t, func() {}, "idle")
		f.after(t, tune(t, tuner, cable("A", 474), true), "tuning", "locked anew")
		f.after(t, tune(t, tuner, cable("B", 474), false))
		if status := tuner.Status(); status.Channel != "B" || status.Frontend != "fake" || status.Frequency != 474e6 || status.Shared {
			t.Errorf("%+v", status)
		}
		f.after(t, func() { f.noSignal = true }, "no lock")
		f.after(t, func() {
			if f.tunes != 4 { // the first, and after 5, 15 and 35 s
				t.Errorf("tuned %d times", f.tunes)
			}
			f.noSignal = false
		}, "locked")
		f.after(t, tune(t, tuner, cable("C", 482), true), "tuning", "locked anew")
	})
}

func TestFaultsAreNamedAndOutlasted(t *testing.T) {
	for fault, state := range map[error]State{syscall.EBUSY: Busy, syscall.ENODEV: NoDevice, syscall.EACCES: NoPermission, syscall.EIO: Failed} {
		synctest.Test(t, func(t *testing.T) {
			tuner, f := startFake(t, Config{})
			f.after(t, func() {}, "idle")
			f.after(t, tune(t, tuner, cable("A", 474), true), "tuning", "locked anew")
			f.after(t, func() { f.fault = fault }, string(state))
			if err := tuner.WaitLock(t.Context()); fmt.Sprint(err) != fmt.Sprint(state, ": ", fault) {
				t.Errorf("WaitLock: %v", err)
			}
			f.after(t, func() { f.fault = nil }, "tuning", "locked anew")
		})
	}
}

func TestAPassingReadErrorKeepsTheLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tuner, f := startFake(t, Config{})
		f.after(t, func() {}, "idle")
		f.after(t, tune(t, tuner, cable("A", 474), true), "tuning", "locked anew")
		for range 2 * maxMissedReads {
			f.with(func() { f.readFault = syscall.EREMOTEIO })
			time.Sleep(2 * steadyPoll)
			f.after(t, func() { f.readFault = nil })
		}
	})
}

func TestALastingReadErrorBacksOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tuner, f := startFake(t, Config{})
		f.after(t, func() {}, "idle")
		f.after(t, tune(t, tuner, cable("A", 474), true), "tuning", "locked anew")
		f.with(func() { f.readFault = syscall.EREMOTEIO })
		tune(t, tuner, cable("B", 482), true)()
		if err := tuner.WaitLock(t.Context()); !strings.HasPrefix(fmt.Sprint(err), "failed: ") {
			t.Errorf("the old lock stood in for the new one: %v", err)
		}
		time.Sleep(time.Minute)
		f.with(func() { f.tunes = 0 })
		time.Sleep(10 * (lastRetry + defaultLockTimeout))
		f.with(func() {
			if f.tunes < 9 || f.tunes > 11 {
				t.Errorf("tuned %d times", f.tunes)
			}
		})
	})
}

func TestASleepingDemodulatorIsNoFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, f := startFake(t, Config{Shared: true})
		f.after(t, func() { f.readFault = syscall.EAGAIN }, "no lock")
		f.after(t, func() { f.readFault, f.tuned = nil, dvbapi.Tuning{System: dvbapi.DVBT, Frequency: 474e6} }, "locked anew")
	})
}

func TestAQueuedLockIsOvertakenByTheNextTune(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var last Event
		tuner := New(0, Config{}, func(e Event) { last = e })
		tuner.open = func(bool) (frontend, error) { return new(fakeFrontend), nil }
		go tuner.Run(t.Context())
		tune(t, tuner, cable("A", 474), true)()
		time.Sleep(steadyPoll / 2)
		synctest.Wait()
		lock := last
		if tune(t, tuner, cable("B", 474), false)(); lock.State != Locked || tuner.Overtaken(lock) {
			t.Errorf("a lock that still holds is overtaken: %+v", lock)
		}
		if tune(t, tuner, cable("C", 482), true)(); !tuner.Overtaken(lock) {
			t.Error("the old multiplex's lock counts for the new one")
		}
	})
}

func TestSharedFrontendIsFollowedAndNeverTuned(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tuner, f := startFake(t, Config{Shared: true})
		if _, err := tuner.Tune(cable("A", 474)); !errors.Is(err, ErrShared) {
			t.Errorf("Tune: %v", err)
		}
		f.after(t, func() {}, "no lock")
		f.after(t, func() { f.tuned = dvbapi.Tuning{System: dvbapi.DVBT2, Frequency: 474e6} }, "locked anew")
		f.after(t, func() { f.tuned.Frequency += 166_000 })
		f.after(t, func() { f.tuned.Frequency = 482e6 }, "locked anew")
		f.after(t, func() { f.tuned.Parameters = map[string]string{"STREAM_ID": "1"} }, "locked anew")
		f.after(t, func() { f.noSignal = true }, "no lock")
		f.after(t, func() { f.noSignal = false }, "locked")
		f.with(func() {
			if !f.readOnly || f.tunes != 0 {
				t.Errorf("read-only %t, %d tunes", f.readOnly, f.tunes)
			}
		})
	})
}

func TestConfig(t *testing.T) {
	err := Config{LNB: "round", DiSEqCPort: 5, Filters: -1}.Validate()
	for _, key := range []string{"tuner.lnb", "tuner.diseqc_port", "tuner.filters"} {
		if err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("%s is not named in: %v", key, err)
		}
	}
	config := Config{LNB: "C-BAND", DiSEqCPort: 2}
	if got := config.WithDish(channels.Multiplex{System: dvbapi.DVBS, Port: 4}); got.LNB != "C-BAND" || got.Port != 4 || config.Validate() != nil {
		t.Errorf("%+v", got)
	}
}
