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

// keeper is the part of a Tuner that belongs to Run's goroutine.
type keeper struct {
	open        func(readOnly bool) (frontend, error)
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

func (k *keeper) aim(target *dvbapi.Tuning) {
	if target == k.target {
		return
	}
	if k.target == nil {
		k.close() // It is read-only.
	}
	k.target, k.moved, k.retry, k.retuneAt = target, true, 0, time.Time{}
}

func (k *keeper) close() {
	if k.device != nil {
		_ = k.device.Close() // It is released whatever this returns.
		k.device, k.retuneAt, k.signal = nil, time.Time{}, dvbapi.Signal{}
	}
}

// step looks at the frontend once, and says when to look again.
func (k *keeper) step() (Event, time.Duration) {
	event := Event{Status: Status{Shared: k.target == nil}, target: k.target}
	if k.target != nil {
		event.System, event.Frequency = k.target.System, k.target.Frequency
	}
	err := k.attend(&event.Status)
	event.Frontend = k.name
	if err != nil {
		k.close()
		k.moved, k.retry = true, min(cmp.Or(2*k.retry, firstRetry), lastRetry)
		event.State, event.Error, event.Signal = stateOf(err), err.Error(), dvbapi.Signal{}
		return event, k.retry
	}
	if event.State == Locked {
		event.Retuned, k.moved = k.moved, false
	}
	if event.State == Tuning {
		return event, searchPoll
	}
	return event, steadyPoll
}

func (k *keeper) attend(status *Status) error {
	if k.device == nil {
		device, err := k.open(k.target == nil)
		if err != nil {
			return err
		}
		k.device = device
		info, err := device.Info()
		if err != nil {
			return err
		}
		k.name = info.Name
	}
	if k.target == nil {
		return k.watch(status)
	}
	return k.hold(status)
}

// hold tunes, and tunes again at growing intervals while there is no lock.
func (k *keeper) hold(status *Status) (err error) {
	if k.retuneAt.IsZero() {
		status.State, k.retunePause = Tuning, k.lockTimeout
		err = k.tune()
		k.searchEnds = time.Now().Add(k.lockTimeout)
		return err
	}
	status.Signal, err = k.readSignal()
	if err != nil {
		return err
	}
	switch now := time.Now(); {
	case status.Signal.Locked:
		status.State, k.searchEnds = Locked, time.Time{}
		k.retuneAt, k.retunePause = now.Add(k.lockTimeout), k.lockTimeout
	case now.Before(k.searchEnds):
		status.State = Tuning
	default:
		status.State = NoLock
		if now.After(k.retuneAt) {
			return k.tune()
		}
	}
	return nil
}

// readSignal lets the last reading stand in for one that fails in passing, or
// during a search. EAGAIN is how drivers say that the demodulator sleeps.
func (k *keeper) readSignal() (dvbapi.Signal, error) {
	signal, err := k.device.Signal()
	switch {
	case err == nil || errors.Is(err, syscall.EAGAIN):
		k.signal, k.missedReads, k.retry = signal, 0, 0
	case stateOf(err) == Failed && (k.missedReads < maxMissedReads || time.Now().Before(k.searchEnds)):
		k.missedReads++
	default:
		return signal, err
	}
	return k.signal, nil
}

func (k *keeper) tune() error {
	k.signal = dvbapi.Signal{}
	err := k.device.Tune(*k.target)
	k.retunePause = min(2*k.retunePause, maxRetunePause)
	k.retuneAt = time.Now().Add(k.retunePause)
	return err
}

// watch follows another program's tuning. A read-only frontend gets no events,
// so a retune shows only as a change of parameters or a loss of lock.
func (k *keeper) watch(status *Status) (err error) {
	status.Signal, err = k.readSignal()
	if err != nil {
		return err
	}
	if !status.Signal.Locked {
		// Two transponders can have one frequency on the cable.
		status.State, k.moved = k.unwatched, k.moved || k.watched.System.Satellite()
		return nil
	}
	status.State = Locked
	// Some drivers refuse this, and the lock is still worth having.
	if tuned, err := k.device.Tuned("STREAM_ID"); err == nil {
		status.System, status.Frequency = tuned.System, tuned.Frequency
		now := channels.Multiplex{System: tuned.System, Frequency: tuned.Frequency, Parameters: tuned.Parameters}
		k.moved, k.watched = k.moved || !now.Same(k.watched), now
	}
	return nil
}
