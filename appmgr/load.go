package appmgr

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// retryDelay is the pause before an application that could not load is tried again.
const retryDelay = 5 * time.Second

// load starts a load if one is due. The outcome of the last one stands until
// the new one ends.
func (m *Manager) load(e *entry) {
	e.profileFault = m.profileFault(&e.app)
	prefetched := e.app.Control == Prefetch && m.supports(&e.app) && e.profileFault == ""
	if !prefetched && m.refusal(e) != "" {
		e.unload()
		return
	}
	if !e.stale || e.cancelLoad != nil {
		return
	}
	ctx, abandon := context.WithCancel(context.Background())
	app := e.app
	e.stale, e.cancelLoad = false, abandon
	m.workers.Go(func() {
		defer abandon()
		via, err := m.tryTransports(ctx, app)
		m.change(func() {
			if ctx.Err() == nil {
				m.loaded(e, via, err)
			}
		})
	})
}

// tryTransports returns the first transport that delivers, or the first failure.
func (m *Manager) tryTransports(ctx context.Context, app Application) (*Transport, error) {
	var failure error
	for _, t := range app.Transports {
		if t.remote() {
			continue
		}
		if m.options.Loader == nil {
			return &t, nil
		}
		err := m.options.Loader.Load(ctx, app, t)
		if err == nil {
			return &t, nil
		}
		if failure == nil {
			failure = err
		}
	}
	if failure == nil {
		failure = errors.New("the AIT gives it no transport in this service")
	}
	return nil, fmt.Errorf("cannot load: %w", failure)
}

func (m *Manager) loaded(e *entry, via *Transport, err error) {
	e.via, e.loadErr, e.cancelLoad = via, err, nil
	cancel(&e.retry)
	if err == nil {
		return
	}
	m.after(&e.retry, retryDelay, func() { e.stale = true })
	if e.wanted && e.run == nil {
		e.wanted, e.autostartSpent = false, e.autostartSpent && !e.automatic
	}
}
