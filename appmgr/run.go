package appmgr

import (
	"context"
	"slices"
	"sync"
	"time"
)

// A crashed application is started again after firstBackoff, which doubles
// with each crash in a row. A run of steadyRun clears the count.
const (
	firstBackoff = time.Second
	maxCrashes   = 5
	steadyRun    = time.Minute
)

// run is one life of an application.
type run struct {
	id      ID
	via     Transport
	destroy context.CancelFunc
	kill    func()
	gone    chan struct{}
}

func (m *Manager) launch(e *entry) {
	e.stopped = ""
	if m.options.Runner == nil {
		e.run = &run{via: *e.via}
		return
	}
	ctx, destroy := context.WithCancel(context.Background())
	kill := make(chan struct{})
	r := &run{id: e.app.ID, via: *e.via, destroy: destroy, kill: sync.OnceFunc(func() { close(kill) }), gone: make(chan struct{})}
	app, ending := e.app, slices.Clone(m.ending)
	e.run = r
	m.workers.Go(func() {
		defer close(r.gone)
		defer destroy()
		var err error
		awaitGone(ctx, ending)
		began := time.Now()
		if ctx.Err() == nil {
			err = m.options.Runner.Run(ctx, kill, app, r.via)
		}
		m.change(func() { m.ended(e, r, err, time.Since(began)) })
	})
}

// awaitGone keeps a new application from meeting those it replaces, which may
// hold the screen or a browser's profile.
func awaitGone(ctx context.Context, runs []*run) {
	for _, r := range runs {
		select {
		case <-r.gone:
		case <-ctx.Done():
		}
	}
}

func (m *Manager) ended(e *entry, r *run, err error, lasted time.Duration) {
	if e.run != r {
		m.ending = slices.DeleteFunc(m.ending, func(other *run) bool { return other == r })
		return
	}
	e.run = nil
	if err == nil {
		e.wanted, e.stopped, e.crashes = false, "it exited", 0
		return
	}
	if lasted >= steadyRun {
		e.crashes = 0
	}
	e.crashes++
	e.stopped = "crashed: " + err.Error()
	e.wanted = e.crashes < maxCrashes && m.refusal(e) == ""
	if e.wanted {
		m.after(&e.backoff, firstBackoff<<(e.crashes-1), func() {})
	}
}

// halt stops an application that is running or about to.
func (m *Manager) halt(e *entry, reason string) {
	if e.wanted {
		e.wanted, e.stopped = false, reason
	}
	cancel(&e.backoff)
	if e.run != nil && m.options.Runner != nil {
		m.ending = append(m.ending, e.run)
		if e.app.Control == Kill {
			e.run.kill() // first, so that it gets no request to close down
		}
		e.run.destroy()
	}
	e.run = nil
}

// kill cuts short the closing down of an application.
func (m *Manager) kill(id ID) {
	for _, r := range m.ending {
		if r.id == id {
			r.kill()
		}
	}
}
