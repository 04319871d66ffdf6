package appmgr

import (
	"context"
	"errors"
	"io/fs"
	"testing"
	"time"
)

func TestEveryControlCode(t *testing.T) {
	for _, c := range []struct {
		control             Control
		fresh, running, log string
		startable           bool
	}{
		{Autostart, "running1", "running1", "", true},
		{Present, "ready1", "running1", "", true},
		{Destroy, "stopped1", "stopped1", "closed1", false},
		{Kill, "stopped1", "stopped1", "killed1", false},
		{Prefetch, "ready1", "running1", "", false},
		{Remote, "signalled1", "running1", "", false},
		{Disabled, "signalled1", "running1", "", false},
		{PlaybackAutostart, "signalled1", "stopped1", "closed1", false},
		{0x42, "signalled1", "running1", "", false},
	} {
		t.Run(c.control.String(), func(t *testing.T) {
			withRig(t, func(r *rig) {
				r.signal(app(1, c.control, 1))
				r.expect(time.Minute, c.fresh, map[Control]string{Autostart: "run1"}[c.control])
				if _, err := r.Start(id(1)); (err == nil) != c.startable || err != nil && !errors.Is(err, ErrForbidden) {
					t.Errorf("start: %v", err)
				}
			})
			withRig(t, func(r *rig) {
				r.signal(app(1, Autostart, 1))
				r.expect(0, "running1", "run1")
				r.signal(app(1, c.control, 1))
				r.expect(time.Minute, c.running, c.log)
			})
		})
	}
}

func TestOtherRefusals(t *testing.T) {
	withRig(t, func(r *rig) {
		remote, stored, java := app(1, Autostart, 1), app(2, Autostart, 1), app(3, Autostart, 1)
		remote.Transports[0].Carousel.Remote = true
		stored.Storage = &Storage{NotLaunchableFromBroadcast: true}
		java.Type = TypeDVBJ
		test := table(2, app(4, Autostart, 1))
		test.Test = true
		r.Signal([]Table{table(1, remote, stored, java), test}, true)
		for application, want := range map[uint16]error{1: ErrForbidden, 2: ErrForbidden, 3: ErrForbidden, 4: ErrUnknown} {
			if _, err := r.Start(id(application)); !errors.Is(err, want) {
				t.Errorf("%d: %v", application, err)
			}
		}
		r.expect(time.Minute, "signalled1 signalled2 signalled3", "")
		r.options.Test = true
		r.Signal([]Table{test}, true)
		r.expect(0, "running4", "run4")
	})
}

func TestOneIDInSeveralTables(t *testing.T) {
	withRig(t, func(r *rig) {
		java := app(1, Autostart, 200)
		java.Type = TypeDVBJ
		r.Signal([]Table{table(1, java), table(2, app(1, Present, 1)), table(3, app(1, Autostart, 2))}, true)
		r.expect(0, "running1", "run1")
	})
}

func TestKillCutsADestroyShort(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Autostart, 1))
		r.signal(app(1, Destroy, 1))
		r.signal(app(1, Kill, 1))
		r.expect(0, "stopped1", "run1 killed1")
	})
}

func TestAStartIsCancelledWhileLoading(t *testing.T) {
	for control, want := range map[Control]string{Present: "ready1", Disabled: "signalled1", Kill: "stopped1"} {
		withRig(t, func(r *rig) {
			r.fail(1, errSlow)
			r.signal(app(1, Autostart, 1))
			r.signal(app(1, control, 1))
			r.fail(1, nil)
			r.expect(time.Minute, want, "")
		})
	}
}

func TestReloadNoticesALostFile(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Present, 1))
		r.fail(1, fs.ErrNotExist)
		r.Reload()
		r.expect(0, "signalled1", "")
	})
}

func TestRemovalStopsButALostTableDoesNot(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Autostart, 1), app(2, Present, 1))
		r.Signal(nil, true)
		r.expect(time.Hour, "running1", "run1")
		r.signal()
		r.expect(time.Minute, "", "closed1")
		if last := r.told[len(r.told)-1]; !last.Removed || last.State != Stopped || last.ID != id(1) {
			t.Errorf("last told %+v", last)
		}
	})
}

func TestServiceChange(t *testing.T) {
	authorising := func(applicationType uint16, wildcard ID) []Table {
		return []Table{{Type: applicationType, External: []Authorisation{{wildcard, 7}}}}
	}
	for name, c := range map[string]struct {
		bound       bool
		next        []Table
		states, log string
	}{
		"present":            {false, []Table{table(2, app(1, Present, 1))}, "running1", ""},
		"autostart":          {false, []Table{table(2, app(1, Autostart, 1))}, "running1", ""},
		"beside another":     {false, []Table{table(2, app(1, Autostart, 1), app(2, Autostart, 9))}, "running1 running2", "run2"},
		"disabled":           {false, []Table{table(2, app(1, Disabled, 1))}, "stopped1", "closed1"},
		"absent":             {false, []Table{table(2, app(2, Autostart, 1))}, "running2", "closed1 run2"},
		"no AIT":             {false, nil, "", "closed1"},
		"authorised":         {false, authorising(TypeHbbTV, id(1)), "running1", ""},
		"wildcard":           {false, authorising(TypeHbbTV, id(0xFFFF)), "running1", ""},
		"only signed":        {false, authorising(TypeHbbTV, id(0xFFFE)), "", "closed1"},
		"other organisation": {false, authorising(TypeHbbTV, ID{12, 0xFFFF}), "", "closed1"},
		"other type":         {false, authorising(TypeDVBJ, id(1)), "", "closed1"},
		"bound, present":     {true, []Table{table(2, app(1, Present, 1))}, "ready1", "closed1"},
		"bound, autostart":   {true, []Table{table(2, app(1, Autostart, 1))}, "running1", "closed1 run1"},
		"bound, authorised":  {true, authorising(TypeHbbTV, id(1)), "", "closed1"},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, func(r *rig) {
				first := app(1, Present, 1)
				first.ServiceBound = c.bound
				r.signal(first, app(3, Present, 1))
				r.start(1)
				r.expect(0, "running1 ready3", "run1")
				r.ChangeService()
				r.Signal(c.next, true)
				r.expect(closingTime, c.states, c.log)
				r.expect(time.Hour, c.states, "")
			})
		})
	}
}

func TestASurvivorWaitsForTheAITButNotForEver(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Autostart, 1))
		r.ChangeService()
		r.Signal([]Table{table(2)}, false)
		r.expect(carryOverWait-1, "running1", "run1")
		r.expect(1+closingTime, "", "closed1")
	})
}

func TestAuthorisationLastsWhileItIsSignalled(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Autostart, 1))
		r.ChangeService()
		r.Signal([]Table{{PID: 1, Type: TypeHbbTV, External: []Authorisation{{id(1), 7}, {id(0xFFFF), 3}}}}, true)
		if s := r.List()[0]; !s.External || s.Priority != 7 {
			t.Errorf("got %+v", s)
		}
		r.signal()
		r.expect(closingTime, "", "run1 closed1")
	})
}

func TestCloseKillsWhatLingers(t *testing.T) {
	withRig(t, func(r *rig) {
		r.signal(app(1, Autostart, 1))
		ctx, cancel := context.WithTimeout(context.Background(), closingTime/2)
		defer cancel()
		r.Close(ctx)
		r.signal(app(2, Autostart, 1))
		r.expect(0, "", "run1 killed1")
	})
}
