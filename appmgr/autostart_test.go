package appmgr

import (
	"errors"
	"io/fs"
	"testing"
	"time"
)

func TestOnlyTheHighestPriorityAutostarts(t *testing.T) {
	withRig(t, func(r *rig) {
		r.fail(2, errSlow)
		r.signal(app(1, Autostart, 1), app(2, Autostart, 9), app(3, Present, 200))
		r.expect(time.Minute, "ready1 loading2 ready3", "")
		r.fail(2, nil)
		r.expect(time.Minute, "ready1 running2 ready3", "run2")
	})
}

func TestTheNextStartsIfOneCannotLoad(t *testing.T) {
	withRig(t, func(r *rig) {
		r.fail(1, fs.ErrNotExist)
		r.signal(app(1, Autostart, 9), app(2, Autostart, 1), app(3, Autostart, 5))
		r.expect(time.Minute, "signalled1 ready2 running3", "run3")
		if reason := r.List()[0].Reason; reason != "cannot load: file does not exist" {
			t.Error(reason)
		}
		r.fail(1, nil)
		r.expect(time.Minute, "running1 ready2 stopped3", "closed3 run1")
	})
}

func TestTheNextTransportIsTried(t *testing.T) {
	withRig(t, func(r *rig) {
		r.fail(1, fs.ErrNotExist)
		hybrid := app(1, Autostart, 1)
		hybrid.Transports = append(hybrid.Transports, Transport{Protocol: ProtocolHTTP})
		r.signal(hybrid)
		r.expect(0, "running1", "run1")
		if via := r.List()[0].Via; via.Protocol != ProtocolHTTP {
			t.Errorf("runs via %+v", via)
		}
	})
}

func TestAutostartWaitsForOtherTables(t *testing.T) {
	withRig(t, func(r *rig) {
		low, high := table(1, app(1, Autostart, 1)), table(2, app(2, Autostart, 9))
		r.Signal([]Table{low}, false)
		r.expect(autostartWait/2, "ready1", "")
		r.Signal([]Table{low, high}, true)
		r.expect(0, "ready1 running2", "run2")
	})
}

func TestALateHigherPriorityTakesOverOnceLoaded(t *testing.T) {
	withRig(t, func(r *rig) {
		low, high := table(1, app(1, Autostart, 1)), table(2, app(2, Autostart, 9))
		r.Signal([]Table{low}, false)
		r.expect(autostartWait, "running1", "run1")
		r.fail(2, errSlow)
		r.Signal([]Table{low, high}, true)
		r.expect(time.Minute, "running1 loading2", "")
		r.fail(2, nil)
		r.expect(time.Minute, "stopped1 running2", "closed1 run2")
		r.Signal([]Table{low, table(2, app(2, Kill, 9))}, true)
		r.expect(0, "running1 stopped2", "killed2 run1")
	})
}

func TestEqualPriorityDoesNotTakeOver(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Present, 5), app(2, Autostart, 5))
		r.signal(app(1, Autostart, 5), app(2, Autostart, 5))
		r.expect(time.Minute, "ready1 running2", "run2")
	})
}

func TestAStoppedAutostartStaysStopped(t *testing.T) {
	for name, stop := range map[string]func(*rig){
		"on request": func(r *rig) { _, _ = r.Stop(id(1)); r.expect(time.Minute, "stopped1 ready2", "closed1") },
		"by itself":  func(r *rig) { r.exits <- nil },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.signal(app(1, Autostart, 9), app(2, Autostart, 1))
				r.expect(0, "running1 ready2", "run1")
				stop(r)
				r.signal(app(1, Autostart, 8), app(2, Autostart, 1))
				r.expect(time.Hour, "stopped1 ready2", "")
				r.signal(app(1, Present, 8))
				r.signal(app(1, Autostart, 8))
				r.expect(0, "running1", "run1")
			})
		})
	}
}

func TestCrashesBackOffAndThenYield(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Autostart, 9), app(2, Autostart, 1))
		r.expect(0, "running1 ready2", "run1")
		for _, pause := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second, 8 * time.Second} {
			r.exits <- errors.New("exit status 3")
			r.expect(pause-1, "stopped1 ready2", "")
			r.expect(1, "running1 ready2", "run1")
		}
		r.exits <- errors.New("exit status 3")
		r.expect(time.Hour, "stopped1 running2", "run2")
		if s := r.List()[0]; s.Reason != "crashed: exit status 3" || s.Crashes != maxCrashes {
			t.Errorf("got %q, %d crashes", s.Reason, s.Crashes)
		}
	})
}

func TestASteadyRunClearsCrashes(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Autostart, 9))
		for range 2 * maxCrashes {
			r.expect(steadyRun+firstBackoff, "running1", "run1")
			r.exits <- errors.New("crash")
		}
	})
}
