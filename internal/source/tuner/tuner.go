// Package tuner keeps a frontend locked on a channel, or watches one that
// another program tunes. Its ioctls can take a second, so it has a goroutine of
// its own.
package tuner

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"sync"
	"time"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/channels"
)

// ErrShared refuses to tune a frontend that belongs to another program.
var ErrShared = errors.New("the frontend is shared: another program tunes it")

// frontend is what a Tuner uses of a *dvbapi.Frontend.
type frontend interface {
	Info() (dvbapi.Info, error)
	Tune(tuning dvbapi.Tuning) error
	Tuned(names ...string) (dvbapi.Tuning, error)
	Signal() (dvbapi.Signal, error)
	Close() error
}

// Tuner owns one frontend. Any goroutine may call its methods.
type Tuner struct {
	config Config
	open   func(readOnly bool) (frontend, error)
	// hasSiblings reports whether the adapter has further frontends.
	hasSiblings func() bool
	onChange    func(Event)
	wake        chan struct{}

	mu      sync.Mutex
	channel channels.Channel
	target  *dvbapi.Tuning // nil until Tune; a new pointer for each request
	status  Status
	updated chan struct{} // closed, and replaced, with each new status
}

// New returns a Tuner for /dev/dvb/adapterN. onChange, which may be nil, is
// called from Run's goroutine and must not block.
func New(adapter int, config Config, onChange func(Event)) *Tuner {
	path := dvbapi.Adapter(adapter).Frontend(config.Frontend)
	open := func(readOnly bool) (frontend, error) {
		if readOnly {
			return dvbapi.WatchFrontend(path)
		}
		return dvbapi.OpenFrontend(path)
	}
	hasSiblings := func() bool {
		frontends, _ := filepath.Glob(filepath.Join(filepath.Dir(path), "frontend*")) // the pattern is sound
		return len(frontends) > 1
	}
	return &Tuner{
		config: config, open: open, hasSiblings: hasSiblings, onChange: onChange, wake: make(chan struct{}, 1),
		status: Status{State: Idle, Shared: true}, updated: make(chan struct{}),
	}
}

// Tune asks for a channel, and returns at once. moved is false if the tuner is
// locked on that multiplex already; then no Event follows.
func (t *Tuner) Tune(channel channels.Channel) (moved bool, err error) {
	if t.config.Shared {
		return false, ErrShared
	}
	channel.Multiplex = t.config.WithDish(channel.Multiplex)
	target, err := t.config.tuning(channel.Multiplex)
	if err != nil {
		return false, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.channel, t.status.Channel = channel, channel.Name
	if t.status.State == Locked && reflect.DeepEqual(t.target, &target) {
		return false, nil
	}
	t.target = &target
	t.setStatus(Status{State: Tuning, Frontend: t.status.Frontend, System: target.System, Frequency: target.Frequency})
	select {
	case t.wake <- struct{}{}:
	default:
	}
	return true, nil
}

// Overtaken reports whether Tune has moved on since the event, as it may have
// while the event waited in a queue. Such a lock is that of the old multiplex,
// and must be ignored; the new one gets its own.
func (t *Tuner) Overtaken(event Event) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return event.target != t.target
}

// Channel returns the channel last asked for, which at first is the zero one.
func (t *Tuner) Channel() channels.Channel {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.channel
}

// Status returns the latest snapshot.
func (t *Tuner) Status() Status {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.status
}

// LockOn tunes to a channel of the configured list, and waits for the outcome.
func (t *Tuner) LockOn(ctx context.Context, name string) error {
	list, err := channels.Load(t.config.Channels)
	if err != nil {
		return err
	}
	channel, found := channels.Find(list, name)
	if !found {
		return fmt.Errorf("%s has no channel %q", t.config.Channels, name)
	}
	if _, err := t.Tune(channel); err != nil {
		return err
	}
	return t.WaitLock(ctx)
}

// WaitLock waits for the outcome of Tune: nil for lock, else an *Error.
func (t *Tuner) WaitLock(ctx context.Context) error {
	for {
		t.mu.Lock()
		status, updated := t.status, t.updated
		t.mu.Unlock()
		if status.State == Locked {
			return nil
		}
		if status.State != Tuning {
			return &Error{status}
		}
		select {
		case <-updated:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// Run works the frontend until ctx ends, and then releases it. Until the first
// Tune it only watches, so that it keeps no other program from tuning.
func (t *Tuner) Run(ctx context.Context) {
	c := controller{open: t.open, hasSiblings: t.hasSiblings, lockTimeout: t.config.lockTimeout(), unwatched: Idle}
	if t.config.Shared {
		c.unwatched = NoLock
	}
	defer c.close()
	var announced Status
	for ctx.Err() == nil {
		t.mu.Lock()
		c.aim(t.target)
		t.mu.Unlock()
		event, pause := c.step()
		if t.publish(c.target, &event.Status) && (event.Retuned || differ(event.Status, announced)) {
			announced = event.Status
			if t.onChange != nil {
				t.onChange(event)
			}
		}
		select {
		case <-time.After(pause):
		case <-t.wake:
		case <-ctx.Done():
		}
	}
}

func differ(a, b Status) bool {
	retuned := !a.Shared && a.Frequency != b.Frequency
	return a.State != b.State || a.Error != b.Error || retuned
}

// publish drops a status that a newer Tune has overtaken.
func (t *Tuner) publish(target *dvbapi.Tuning, status *Status) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if target != t.target {
		return false
	}
	t.setStatus(*status)
	*status = t.status
	return true
}

func (t *Tuner) setStatus(status Status) {
	t.status, t.status.Channel = status, t.channel.Name
	close(t.updated)
	t.updated = make(chan struct{})
}
