package appmgr

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// Errors of Start and Stop.
var (
	ErrUnknown   = errors.New("no such application on this service")
	ErrForbidden = errors.New("cannot be started")
)

// Loader fetches applications.
type Loader interface {
	// Load returns nil once app's entry file is at hand through the transport,
	// and an error if it cannot be had or ctx ends.
	Load(ctx context.Context, app Application, via Transport) error
}

// Runner runs applications.
type Runner interface {
	// Run returns when app has ended: nil if that was orderly, an error for a
	// crash. The end of ctx asks app to close down. The closing of kill, which
	// may follow, orders it to end at once.
	Run(ctx context.Context, kill <-chan struct{}, app Application, via Transport) error
}

// Options configure a Manager. Each may be left out.
type Options struct {
	// Without a Loader, applications are ready at once.
	Loader Loader
	// Without a Runner, "running" is only a reported state.
	Runner Runner
	// Supports tells which application types can run. The default is all.
	Supports func(applicationType uint16) bool
	// Profiles holds the receiver's profile for each application type. An
	// application that needs a later one does not start. Other types are not checked.
	Profiles map[uint16]Profile
	// Test admits tables with the test flag.
	Test bool
	// Changed is told of each change, in order. It runs on any goroutine, and
	// must neither block nor call the Manager.
	Changed func(Status)
}

// Manager runs the life cycle of the selected service's applications
// (TS 102 809, 4.2.1). Its methods may be called from any goroutine, and only
// Close waits.
type Manager struct {
	options Options
	workers sync.WaitGroup

	mu      sync.Mutex
	closed  bool
	entries []*entry
	ending  []*run // told to stop, and not yet gone
	tables  []Table
	// These run from a service change until all its tables are in.
	autostartHold, carryOverHold *time.Timer
}

// New returns a Manager with no applications.
func New(options Options) *Manager { return &Manager{options: options} }

// List returns the applications in the order in which they appeared. Their
// slices and pointers are shared, and must not be changed.
func (m *Manager) List() []Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	list := make([]Status, len(m.entries))
	for i, e := range m.entries {
		list[i] = e.status()
	}
	return list
}

// Start runs an application as soon as it has loaded. Starting one that runs
// is harmless.
func (m *Manager) Start(id ID) (Status, error) {
	return m.command(id, func(e *entry) error {
		if e.run != nil {
			return nil
		}
		if reason := m.refusal(e); reason != "" {
			return fmt.Errorf("application %s %w: %s", id, ErrForbidden, reason)
		}
		if e.loadErr != nil {
			e.unload()
		}
		e.want(false)
		return nil
	})
}

// Stop closes an application down, or cancels its start. An autostart
// application then stays stopped until its control code or the service changes.
func (m *Manager) Stop(id ID) (Status, error) {
	return m.command(id, func(e *entry) error {
		e.autostartSpent = true
		m.halt(e, "stopped on request")
		return nil
	})
}

// Reload asks the Loader again for each application that is not running. Call
// it when files have come or gone.
func (m *Manager) Reload() {
	m.change(func() {
		for _, e := range m.entries {
			e.stale = true
		}
	})
}

// Close stops all applications and waits for them. Those left when ctx ends
// are killed.
func (m *Manager) Close(ctx context.Context) {
	m.change(func() {
		m.release()
		m.keep(func(*entry) bool { return false }, "the receiver is closing")
		m.closed = true
	})
	defer context.AfterFunc(ctx, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, r := range m.ending {
			r.kill()
		}
	})()
	m.workers.Wait()
}

func (m *Manager) command(id ID, act func(*entry) error) (Status, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.find(id)
	if e == nil {
		return Status{}, fmt.Errorf("%w: %s", ErrUnknown, id)
	}
	err := act(e)
	m.reconcile()
	return e.status(), err
}

// change runs act under the lock, and then draws the consequences.
func (m *Manager) change(act func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.closed {
		act()
		m.reconcile()
	}
}

// after sets *slot to a timer that clears it and runs act, unless the slot was
// changed meanwhile.
func (m *Manager) after(slot **time.Timer, delay time.Duration, act func()) {
	cancel(slot)
	var timer *time.Timer
	timer = time.AfterFunc(delay, func() {
		m.change(func() {
			if *slot == timer {
				*slot = nil
				act()
			}
		})
	})
	*slot = timer
}

func cancel(slot **time.Timer) {
	if *slot != nil {
		(*slot).Stop()
		*slot = nil
	}
}

func (m *Manager) find(id ID) *entry {
	if i := slices.IndexFunc(m.entries, func(e *entry) bool { return e.app.ID == id }); i >= 0 {
		return m.entries[i]
	}
	return nil
}

func (m *Manager) supports(app *Application) bool {
	return m.options.Supports == nil || m.options.Supports(app.Type)
}
