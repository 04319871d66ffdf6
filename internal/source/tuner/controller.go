package tuner

import (
	"cmp"
	"errors"
	"syscall"
	"time"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/channels"
)

const (
	searchPoll = 50 * time.Millisecond
	steadyPoll = 500 * time.Millisecond

	firstRetry = 250 * time.Millisecond
	lastRetry  = 8 * time.Second
	// maxRetunePause is the longest wait before a lost signal is tuned afresh,
	// which a switch or an LNB needs after a power cut.
	maxRetunePause = time.Minute
	// maxMissedReads is how many reads of the lock may fail in a row, as on a
	// busy I2C or USB bus, before the frontend is opened and tuned afresh.
	maxMissedReads = 3
)

// controller is the part of a Tuner that works the frontend. It belongs to Run's goroutine.
type controller struct {
	open        func(readOnly bool) (frontend, error)
	hasSiblings func() bool
	lockTimeout time.Duration
	unwatched   State // when watching finds no lock

	device frontend
	name   string
	retry  time.Duration

	signal      dvbapi.Signal // the last that was read
	missedReads int

	target      *dvbapi.Tuning // nil while watching
	searchEnds  time.Time      // zero once the first search for target is over
	retuneAt    time.Time      // zero until target has been tuned
	retunePause time.Duration

	moved   bool               // since the last lock
	watched channels.Multiplex // at the last lock
}

func (c *controller) aim(target *dvbapi.Tuning) {
	if target == c.target {
		return
	}
	if c.target == nil {
		c.close() // It is read-only.
	}
	c.target, c.moved, c.retry, c.retuneAt = target, true, 0, time.Time{}
}

func (c *controller) close() {
	c.release()
	c.retuneAt, c.signal = time.Time{}, dvbapi.Signal{}
}

func (c *controller) release() {
	if c.device != nil {
		_ = c.device.Close() // It is released whatever this returns.
		c.device = nil
	}
}

// step looks at the frontend once, and says when to look again.
func (c *controller) step() (Event, time.Duration) {
	event := Event{Status: Status{Shared: c.target == nil}, target: c.target}
	if c.target != nil {
		event.System, event.Frequency = c.target.System, c.target.Frequency
	}
	err := c.attend(&event.Status)
	event.Frontend = c.name
	if err != nil {
		c.close()
		c.moved, c.retry = true, min(cmp.Or(2*c.retry, firstRetry), lastRetry)
		event.State, event.Error, event.Signal = stateOf(err), err.Error(), dvbapi.Signal{}
		return event, c.retry
	}
	if event.State == Locked {
		event.Retuned, c.moved = c.moved, false
	}
	if event.State == Tuning {
		return event, searchPoll
	}
	return event, steadyPoll
}

func (c *controller) attend(status *Status) error {
	if c.device == nil {
		device, err := c.open(c.target == nil)
		if err != nil {
			return err
		}
		c.device = device
		info, err := device.Info()
		if err != nil {
			return err
		}
		c.name = info.Name
		// Frontends that share a tuner (mfe_shared) open only one at a time, even
		// for reading. So a watcher lets go after each look.
		if c.target == nil && c.hasSiblings() {
			defer c.release()
		}
	}
	if c.target == nil {
		return c.watch(status)
	}
	return c.hold(status)
}

// hold tunes, and tunes again at growing intervals while there is no lock.
func (c *controller) hold(status *Status) (err error) {
	if c.retuneAt.IsZero() {
		status.State, c.retunePause = Tuning, c.lockTimeout
		err = c.tune()
		c.searchEnds = time.Now().Add(c.lockTimeout)
		return err
	}
	status.Signal, err = c.readSignal()
	if err != nil {
		return err
	}
	switch now := time.Now(); {
	case status.Signal.Locked:
		status.State, c.searchEnds = Locked, time.Time{}
		c.retuneAt, c.retunePause = now.Add(c.lockTimeout), c.lockTimeout
	case now.Before(c.searchEnds):
		status.State = Tuning
	default:
		status.State = NoLock
		if now.After(c.retuneAt) {
			return c.tune()
		}
	}
	return nil
}

// readSignal lets the last reading stand in for one that fails in passing, or
// during a search. EAGAIN is how drivers say that the demodulator sleeps.
func (c *controller) readSignal() (dvbapi.Signal, error) {
	signal, err := c.device.Signal()
	mayPass := c.missedReads < maxMissedReads || time.Now().Before(c.searchEnds)
	switch {
	case err == nil || errors.Is(err, syscall.EAGAIN):
		c.signal, c.missedReads, c.retry = signal, 0, 0
	case stateOf(err) == Failed && mayPass:
		c.missedReads++
	default:
		return signal, err
	}
	return c.signal, nil
}

func (c *controller) tune() error {
	c.signal = dvbapi.Signal{}
	err := c.device.Tune(*c.target)
	c.retunePause = min(2*c.retunePause, maxRetunePause)
	c.retuneAt = time.Now().Add(c.retunePause)
	return err
}

// watch follows another program's tuning. A read-only frontend gets no events,
// so a retune shows only as a change of parameters or a loss of lock.
func (c *controller) watch(status *Status) (err error) {
	status.Signal, err = c.readSignal()
	if err != nil {
		return err
	}
	if !status.Signal.Locked {
		// Two transponders can have one frequency on the cable.
		status.State, c.moved = c.unwatched, c.moved || c.watched.System.Satellite()
		return nil
	}
	status.State = Locked
	// Some drivers refuse this, and the lock is still worth having.
	if tuned, err := c.device.Tuned("STREAM_ID"); err == nil {
		status.System, status.Frequency = tuned.System, tuned.Frequency
		now := channels.Multiplex{System: tuned.System, Frequency: tuned.Frequency, Parameters: tuned.Parameters}
		c.moved, c.watched = c.moved || !now.Same(c.watched), now
	}
	return nil
}
