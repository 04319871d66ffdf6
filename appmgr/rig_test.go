package appmgr

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const closingTime = 2 * time.Second

// rig is a Manager whose loads and runs a test decides.
type rig struct {
	*Manager
	t *testing.T

	mu     sync.Mutex
	faults map[uint16]error // of loads over a carousel; errSlow blocks
	exits  chan error
	log    []string
	told   []Status
}

var errSlow = errors.New("slow")

func withRig(t *testing.T, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, faults: map[uint16]error{}, exits: make(chan error)}
		r.Manager = New(Options{
			Loader: r, Runner: r,
			Supports: func(applicationType uint16) bool { return applicationType != TypeDVBJ },
			Changed:  func(s Status) { r.told = append(r.told, s) },
		})
		defer r.Close(context.Background())
		test(r)
	})
}

func (r *rig) Load(ctx context.Context, app Application, via Transport) error {
	for via.Protocol == ProtocolCarousel && ctx.Err() == nil {
		r.mu.Lock()
		err := r.faults[app.ID.Application]
		r.mu.Unlock()
		if !errors.Is(err, errSlow) {
			return err
		}
		time.Sleep(time.Second)
	}
	return ctx.Err()
}

func (r *rig) Run(ctx context.Context, kill <-chan struct{}, app Application, _ Transport) error {
	r.note("run", app)
	select {
	case err := <-r.exits:
		return err
	case <-ctx.Done():
	}
	select {
	case <-kill:
		r.note("killed", app)
	case <-time.After(closingTime):
		r.note("closed", app)
	}
	return nil
}

func (r *rig) note(what string, app Application) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log = append(r.log, fmt.Sprint(what, app.ID.Application))
}

func (r *rig) fail(application uint16, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faults[application] = err
}

func id(application uint16) ID { return ID{11, application} }

func app(application uint16, control Control, priority uint8) Application {
	return Application{
		ID: id(application), Type: TypeHbbTV, Control: control, Priority: priority,
		Transports: []Transport{{Protocol: ProtocolCarousel, Carousel: &Component{}}},
	}
}

func table(pid uint16, apps ...Application) Table {
	return Table{PID: pid, Type: TypeHbbTV, Applications: apps}
}

func (r *rig) signal(apps ...Application) {
	r.Signal([]Table{table(1, apps...)}, true)
	synctest.Wait()
}

func (r *rig) start(application uint16) {
	r.t.Helper()
	if _, err := r.Start(id(application)); err != nil {
		r.t.Fatal(err)
	}
	synctest.Wait()
}

// expect checks the states, and what the Runner did since the last check.
func (r *rig) expect(after time.Duration, states, log string) {
	r.t.Helper()
	time.Sleep(after)
	synctest.Wait()
	var got []string
	for _, s := range r.List() {
		got = append(got, fmt.Sprint(s.State, s.ID.Application))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if gotStates, gotLog := strings.Join(got, " "), strings.Join(r.log, " "); gotStates != states || gotLog != log {
		r.t.Fatalf("got %q after %q, want %q after %q", gotStates, gotLog, states, log)
	}
	r.log = nil
}
