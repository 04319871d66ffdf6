package ssu

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// patience is how long an update yields to a better offer whose manifest has
// not come. A DII comes at least every 5 s (TS 102 006, 9.7).
const patience = 6 * time.Second

// job is the one step that may touch the download's folder and the slots.
type job struct {
	entry *entry // nil while the folder is cleared
	state State
}

// advance starts every step that is due. The lock is held.
func (u *Updater) advance() {
	now := time.Now()
	u.reconcile()
	for _, e := range u.entries {
		if u.needsLook(e) && !now.Before(e.notBefore) {
			u.start(e, u.look)
		}
	}
	u.assignJob(now)
	u.rebootIfDue()
	u.publish()
	u.wakeLater(now)
}

// task is an entry as it was when a step began on it.
type task struct {
	entry    *entry
	offer    Offer
	revision string
	plan     *plan
}

// start runs a step. It returns what to do with its outcome, under the lock,
// unless it was interrupted.
func (u *Updater) start(e *entry, step func(context.Context, task) (conclude func())) {
	ctx, cancel := context.WithCancel(u.lifetime)
	e.cancel = cancel
	t := task{entry: e, offer: e.offer, revision: e.revision, plan: e.plan}
	u.workers.Go(func() {
		defer cancel()
		conclude := step(ctx, t)
		u.change(func() {
			if ctx.Err() == nil {
				conclude()
			}
			e.cancel = nil
			if u.job != nil && u.job.entry == e {
				u.job = nil
			}
		})
		u.saveOrLog()
	})
}

func (u *Updater) needsLook(e *entry) bool {
	if e.cancel != nil || e.offer.Source == nil || e.offer.Unsupported != "" {
		return false
	}
	if u.isInstalled(e) {
		return e.offer.Polling != nil // a server's content changes unannounced
	}
	return e.plan == nil || u.refusalOf(e) != nil
}

func (u *Updater) assignJob(now time.Time) {
	best := u.choose(now)
	switch {
	case u.job != nil:
		if u.job.state == Downloading && best != nil && best != u.job.entry && best.failure == nil {
			u.job.entry.interrupt()
		}
	case u.isStale():
		u.startClearing()
	case best == nil || best.cancel != nil || u.yields(best, now):
	case !u.isReady(best):
		u.job, best.failure = &job{entry: best, state: Downloading}, nil
		u.start(best, u.download)
	case !u.needsApproval(best) && (best.failure == nil || !now.Before(best.notBefore)):
		u.job = &job{entry: best, state: Installing}
		u.start(best, u.install)
	}
}

// choose returns the verified update that should have the download's folder.
func (u *Updater) choose(now time.Time) *entry {
	var best *entry
	for _, e := range u.entries {
		available := u.isReady(e) || e.offer.Source != nil && !now.Before(e.notBefore)
		if e.plan != nil && available && u.isWanted(e) && (best == nil || compareUrgency(e, best) < 0) {
			best = e
		}
	}
	return best
}

// compareUrgency puts last the updates that wait for the user, so that they
// hold up no other. Then come priority and version.
func compareUrgency(a, b *entry) int {
	delay := func(e *entry) int {
		switch {
		case !e.offer.Manual:
			return 0
		case e.offer.Source != nil:
			return 1
		default:
			return 2
		}
	}
	return cmp.Or(cmp.Compare(delay(a), delay(b)), cmp.Compare(a.offer.Priority, b.offer.Priority),
		cmp.Compare(b.version(), a.version()))
}

func (e *entry) version() uint16 {
	if e.plan != nil {
		return e.plan.version
	}
	return e.offer.SoftwareVersion
}

// yields reports whether a better offer may be verified in a moment.
func (u *Updater) yields(best *entry, now time.Time) bool {
	return slices.ContainsFunc(u.entries, func(e *entry) bool {
		coming := e.plan == nil && e.failure == nil && (e.offer.Source != nil || len(e.offer.Schedule) == 0)
		return coming && u.isWanted(e) && now.Before(e.appeared.Add(patience)) && compareUrgency(e, best) < 0
	})
}

// isStale reports whether the download's folder holds what is no longer wanted.
func (u *Updater) isStale() bool {
	staged := u.ledger.Staged
	if staged == nil {
		return false
	}
	e := u.find(staged.Notice.ID)
	if e == nil {
		return u.withdraws(staged.Origin)
	}
	return !u.isWanted(e) || e.digest != "" && e.digest != staged.plan.digest
}

func (u *Updater) wakeLater(now time.Time) {
	var next time.Time
	for _, e := range u.entries {
		for _, due := range []time.Time{e.notBefore, e.appeared.Add(patience)} {
			if due.After(now) && (next.IsZero() || due.Before(next)) {
				next = due
			}
		}
	}
	if !next.IsZero() {
		u.timer = time.AfterFunc(next.Sub(now), func() { u.change(func() {}) })
	}
}
