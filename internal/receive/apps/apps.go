// Package apps joins the application manager to the broadcast: it follows the
// AITs of the selected service, loads applications from its carousels, and
// resolves dvb: locators.
package apps

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/loop"
)

// closeGrace is how long applications may delay the daemon's exit.
const closeGrace = 2 * time.Second

// Options connect Apps to the rest of the daemon.
type Options struct {
	Carousels *carousel.Manager
	// Launcher may be nil. Every type of application then runs, in name only.
	Launcher Launcher
	// Changed runs on any goroutine, and must neither block nor call Apps.
	Changed func(appmgr.Status)
	// SectionsChanged, if set, is told on the loop that an AIT has come, changed or vanished.
	SectionsChanged func(service uint16)
}

// Apps holds the selected service's applications. Follow belongs to the
// source's goroutine; the other methods may be called from any.
type Apps struct {
	config   Config
	options  Options
	loop     *loop.Loop
	log      *zap.Logger
	manager  *appmgr.Manager
	aits     *collector
	selected atomic.Pointer[selection]
}

// New returns Apps with no service selected.
func New(source demux.Source, l *loop.Loop, log *zap.Logger, config Config, options Options) *Apps {
	a := &Apps{config: config, options: options, loop: l, log: log}
	options.Carousels.PreferLanguages(config.Languages)
	a.selected.Store(&selection{multiplex: new(si.Multiplex)})
	a.aits = newCollector(source, log, serviceLimits, a.tablesChanged)
	managing := appmgr.Options{Loader: loader{a}, Test: config.Test, Changed: a.changed}
	managing.Profiles, _ = config.profiles() // Validate has checked them
	if options.Launcher != nil {
		managing.Runner, managing.Supports = runner{a}, options.Launcher.Supports
	}
	a.manager = appmgr.New(managing)
	return a
}

// Close stops the applications, and waits for them.
func (a *Apps) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	a.manager.Close(ctx)
}

// List returns the service's applications.
func (a *Apps) List() []appmgr.Status { return a.manager.List() }

// Get returns one application, or appmgr.ErrUnknown.
func (a *Apps) Get(id string) (appmgr.Status, error) {
	return withID(id, func(id appmgr.ID) (appmgr.Status, error) {
		for _, status := range a.List() {
			if status.ID == id {
				return status, nil
			}
		}
		return appmgr.Status{}, fmt.Errorf("%w: %s", appmgr.ErrUnknown, id)
	})
}

// Start is appmgr.Manager's, for an id as text.
func (a *Apps) Start(id string) (appmgr.Status, error) { return withID(id, a.manager.Start) }

// Stop is appmgr.Manager's, for an id as text.
func (a *Apps) Stop(id string) (appmgr.Status, error) { return withID(id, a.manager.Stop) }

// HandOver is appmgr.Manager's.
func (a *Apps) HandOver(from, to appmgr.ID) error {
	_, err := a.manager.HandOver(from, to)
	return err
}

// Exit is appmgr.Manager's. An application that has gone meanwhile needs none.
func (a *Apps) Exit(id appmgr.ID) { _, _ = a.manager.Exit(id) }

// AnnouncesAIT reports whether the selected service has a stream that may carry one.
func (a *Apps) AnnouncesAIT() bool { return len(aitStreams(a.selected.Load().service())) > 0 }

func withID(text string, act func(appmgr.ID) (appmgr.Status, error)) (appmgr.Status, error) {
	id, err := appmgr.ParseID(text)
	if err != nil {
		return appmgr.Status{}, fmt.Errorf("%w: %w", appmgr.ErrUnknown, err)
	}
	return act(id)
}

func (a *Apps) changed(status appmgr.Status) {
	fields := []zap.Field{zap.Stringer("id", status.ID), zap.String("state", string(status.State)), zap.String("reason", status.Reason)}
	switch {
	case status.State == appmgr.Stopped && status.Crashes > 0:
		a.log.Warn("an application has crashed", fields...)
	case status.State == appmgr.Running || status.Reason != "":
		a.log.Info("application", fields...)
	}
	if a.options.Changed != nil {
		a.options.Changed(status)
	}
}
