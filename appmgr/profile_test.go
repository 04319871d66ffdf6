package appmgr

import (
	"errors"
	"testing"
	"time"
)

func TestAutostartPassesOverALaterProfile(t *testing.T) {
	withRig(t, func(r *rig) {
		r.options.Profiles = map[uint16]Profile{TypeHbbTV: {Major: 1, Minor: 2, Micro: 1}}
		modern, plain := app(1, Autostart, 9), app(2, Autostart, 1)
		modern.Profiles, plain.Profiles = []Profile{{0, 1, 4, 1}}, []Profile{{0, 1, 1, 1}}
		r.signal(modern, plain)
		r.expect(time.Minute, "signalled1 running2", "run2")
		if reason := r.List()[0].Reason; reason != "it needs profile 0x0000, version 1.4.1, and this receiver has profile 0x0000, version 1.2.1" {
			t.Error(reason)
		}
		if _, err := r.Start(id(1)); !errors.Is(err, ErrForbidden) {
			t.Errorf("a start on request: %v", err)
		}
		modern.Profiles = []Profile{{0, 1, 4, 1}, {0, 1, 2, 1}}
		r.signal(modern, plain)
		r.expect(time.Minute, "running1 stopped2", "closed2 run1")
	})
}

func TestWhichProfilesRun(t *testing.T) {
	own := Profile{2, 1, 2, 1}
	for _, c := range []struct {
		needed          Profile
		applicationType uint16
		runs            bool
	}{
		{own, TypeHbbTV, true}, {Profile{0, 1, 1, 9}, TypeHbbTV, true}, {Profile{0, 0, 9, 9}, TypeHbbTV, true},
		{Profile{0, 1, 2, 2}, TypeHbbTV, false}, {Profile{0, 2, 0, 0}, TypeHbbTV, false},
		{Profile{1, 1, 1, 1}, TypeHbbTV, false}, {Profile{1, 1, 1, 1}, TypeDVBJ, true}, {Profile{3, 1, 1, 1}, TypeDVBJ, false},
	} {
		if own.runs(c.needed, c.applicationType) != c.runs {
			t.Errorf("type %#x with %v: want %t", c.applicationType, c.needed, c.runs)
		}
	}
}
