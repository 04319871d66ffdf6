package appmgr

import (
	"errors"
	"io/fs"
	"testing"
	"time"
)

func TestHandOverAndExit(t *testing.T) {
	withRig(t, func(r *rig) {
		r.fail(4, fs.ErrNotExist)
		r.signal(app(1, Autostart, 1), app(2, Present, 1), app(3, Disabled, 1), app(4, Present, 1))
		r.expect(time.Minute, "running1 ready2 signalled3 signalled4", "run1")
		for next, want := range map[uint16]error{3: ErrForbidden, 4: ErrForbidden, 5: ErrUnknown, 2: nil} {
			if _, err := r.HandOver(id(1), id(next)); !errors.Is(err, want) {
				t.Errorf("to %d: %v", next, err)
			}
		}
		r.expect(time.Minute, "stopped1 running2 signalled3 signalled4", "closed1 run2")
		for _, step := range []struct {
			exits uint16
			log   string
		}{{2, "closed2 run1"}, {1, "closed1 run1"}} {
			if _, err := r.Exit(id(step.exits)); err != nil {
				t.Fatal(err)
			}
			r.expect(autostartWait/2, "stopped1 stopped2 signalled3 signalled4", "")
			r.expect(time.Minute, "running1 stopped2 signalled3 signalled4", step.log)
		}
	})
}
