package demux

import (
	"errors"
	"math"
	"syscall"
)

const unlimited = math.MaxInt32

// usage counts section filters, and PIDs in the packet filter.
type usage struct{ sections, pids int }

func (u usage) files() int { return u.sections + min(u.pids, 1) }
func (u usage) feeds() int { return u.sections + u.pids }

// limits is the budget, and what the device's refusals have taught. Hardware
// may run out of open files, of section filters or of PID filters first.
type limits struct {
	budget                 int
	files, sections, feeds int
	noWholeStream          bool
}

func newLimits(budget int) limits {
	return limits{budget: budget, files: unlimited, sections: unlimited, feeds: unlimited}
}

func (l limits) allow(u usage) bool {
	files := u.files()
	if u.pids > 1 {
		files++ // addPID needs one for a moment
	}
	return u.files() <= l.budget && files <= l.files && u.sections <= l.sections && u.feeds() <= l.feeds
}

// refusal is a device's error, with the step that met it.
type refusal struct {
	step step
	err  error
	pid  uint16 // for stepPID
}

type step int

const (
	stepOpen step = iota
	stepSections
	stepPID
	stepWholeStream
	stepRemove
)

func refused(at step, err error) *refusal {
	if err == nil {
		return nil
	}
	return &refusal{step: at, err: err}
}

func refusedPID(pid uint16, err error) *refusal {
	if err == nil {
		return nil
	}
	return &refusal{step: stepPID, err: err, pid: pid}
}

// learn lowers a limit to what is held. It reports whether a new plan may help.
// Drivers disagree on the error for a full table, so any from a filter counts.
func (l *limits) learn(r *refusal, held usage) bool {
	switch {
	case isGone(r.err) || r.step == stepRemove:
		return false
	case r.step == stepOpen:
		l.files = held.files()
		return isBusy(r.err) && l.files > 0
	case r.step == stepSections:
		l.sections = held.sections
		return true
	case r.step == stepPID:
		l.feeds = held.feeds()
		return true
	}
	l.noWholeStream = true
	return !isBusy(r.err) && l.feeds > 0
}

func isGone(err error) bool {
	return errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ENODEV) || errors.Is(err, syscall.ENXIO)
}

func isBusy(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.EBUSY) || errors.Is(err, syscall.ENOSPC)
}

func (k *Kernel) held() usage {
	var u usage
	for _, files := range k.sections {
		u.sections += len(files)
	}
	if k.packets != nil {
		u.pids = len(k.packets.pids)
	}
	return u
}

// relearn raises the learnt limits by what other programs have given back. It
// tries spare filters on the null PID, which disturbs none that are in use.
func (k *Kernel) relearn() {
	before, held := k.limits, k.held()
	if min(before.files, before.sections, before.feeds) == unlimited {
		return
	}
	spare := k.countSpare(before.budget + 1 - held.files())
	k.limits.files = max(before.files, held.files()+spare)
	k.limits.sections = max(before.sections, held.sections+spare)
	k.limits.feeds = max(before.feeds, held.feeds()+spare)
	k.changed = k.changed || k.limits != before
}

func (k *Kernel) countSpare(most int) int {
	if most <= 0 {
		return 0
	}
	probe, err := k.open()
	if err != nil {
		return 0
	}
	defer probe.Close()
	if probe.FilterSections(match{}.on(nullPID)) != nil {
		return 0
	}
	return 1 + k.countSpare(most-1)
}
