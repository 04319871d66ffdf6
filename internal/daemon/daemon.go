// Package daemon puts the receiver, its consumers and the socket together.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"os"
	"reflect"
	"sync"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/config"
	"example.com/stbd/internal/daemon/events"
	"example.com/stbd/internal/daemon/page"
	"example.com/stbd/internal/daemon/systemd"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/ssu"
)

// Options are what a daemon gets from its process.
type Options struct {
	Version string
	// Load returns the validated configuration: at the start, and on each Reload.
	Load   func() (config.Config, error)
	Reload <-chan os.Signal
	// Attended is for a daemon that a person has started without a configuration
	// file. It ends at once for a missing file or folder, where a box waits.
	Attended bool
	// Log, if nil, goes to standard error at the configured level.
	Log *zap.Logger
	// Viewer is nil on a box.
	Viewer *Viewer
	// OnReady, if set, is called once the socket answers, with the page's URL if there is one.
	OnReady func(pageURL string)
	// OnInputFailure, if set, hears on the loop that the input has failed for good. The daemon runs on.
	OnInputFailure func(error)
}

// daemon is what outlasts a reload: the socket, the event feed and systemd.
type daemon struct {
	Options
	level    zap.AtomicLevel
	notifier *systemd.Notifier
	events   *events.Hub

	// swap is held for writing while there is no instance, so that requests wait.
	swap    sync.RWMutex
	current *instance
}

// Run receives until ctx ends.
func Run(ctx context.Context, options Options) error {
	d := &daemon{Options: options, notifier: systemd.NewNotifier(), events: events.NewHub(), level: zap.NewAtomicLevel()}
	d.Log = cmp.Or(d.Log, systemd.NewLog(d.level))
	settings, err := d.Load()
	if err != nil {
		return err
	}
	listener, err := systemd.Listen(settings.Socket)
	if err != nil {
		return err
	}
	required := noPart
	if d.Attended {
		required = isLocal
	}
	d.current, err = d.start(settings, required)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	defer api.Serve(listener, d, d.Log)()
	d.Log.Info("started", zap.String("version", d.Version), zap.String("input", input.Name(settings.Input)), zap.String("socket", settings.Socket))
	d.notifier.Ready()
	if d.OnReady != nil {
		d.OnReady(d.current.pageURL)
	}
	if d.Viewer != nil {
		d.Viewer.OnReady(d.current.pageURL+page.ViewerPath, d.current.doorURL)
	}
	for err == nil {
		var retry <-chan time.Time
		if len(d.current.missing) > 0 {
			retry = time.After(retryInterval)
		}
		select {
		case <-ctx.Done():
			d.notifier.Stopping()
			d.current.stop()
			return nil
		case <-d.Reload:
			err = d.reload()
		case <-retry:
			err = d.retry()
		}
	}
	return err
}

func (d *daemon) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d.swap.RLock()
	s := d.current
	d.swap.RUnlock()
	s.handler.ServeHTTP(w, r)
}

// reload takes the configuration anew. A bad one changes nothing, except that
// the keys are read again in any case.
func (d *daemon) reload() error {
	d.notifier.Reloading()
	defer d.notifier.Ready()
	old := d.current.settings
	settings, err := d.Load()
	if err != nil {
		d.Log.Error("the configuration stays as it was", zap.Error(err))
		if d.current.keys == digestKeys(old) {
			return nil
		}
		return d.restart(old, "the keys have changed")
	}
	if settings.Socket != old.Socket {
		d.Log.Warn("a new socket takes effect only after a restart")
		settings.Socket = old.Socket
	}
	old.LogLevel = settings.LogLevel
	if !reflect.DeepEqual(settings, old) || d.current.keys != digestKeys(settings) {
		return d.restart(settings, "reloaded")
	}
	d.level.SetLevel(settings.Level())
	d.current.reloadChannels()
	d.Log.Info("reloaded")
	return nil
}

// retry takes in a part that was missing, though not during an installation.
func (d *daemon) retry() error {
	if d.current.hasUpdate(ssu.Installing) {
		return nil
	}
	if key, found := d.current.arrival(); found {
		return d.restart(d.current.settings, key+" is there")
	}
	return nil
}

// restart replaces the instance. Its error means that not even the old
// settings work any more.
func (d *daemon) restart(settings config.Config, why string) error {
	d.swap.Lock()
	defer d.swap.Unlock()
	old := d.current
	old.stop()
	next, err := d.start(settings, old.replaces)
	if err != nil {
		d.Log.Error("the configuration stays as it was", zap.Error(err))
		next, err = d.start(old.settings, noPart)
	}
	if err != nil {
		return err
	}
	d.current = next
	d.Log.Info(why + ", and reception started again")
	return nil
}

func publish[T any](d *daemon, eventType string, fields T) {
	encoded, err := events.Encode(eventType, fields)
	if err != nil {
		d.Log.Error("an event cannot be encoded", zap.String("type", eventType), zap.Error(err))
		return
	}
	d.events.Publish(eventType, encoded)
}
