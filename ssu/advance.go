package ssu

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// betterOfferWait is how long an update waits for a better offer whose manifest
// has not come. A DII comes at least every 5 s (TS 102 006, 9.7).
const betterOfferWait = 6 * time.Second

// job is the one step that may touch the download's folder and the slots.
type job struct {
	entry *entry // nil while the folder is cleared
	state State
}

// advance starts every step that is due. The lock is held.
func (u *Updater) advance() {
	now := time.Now()
	u.reconcile()
	u.followStaged()
	u.followInstalled()
	for _, e := range u.entries {
		if e.resting && u.isWanted(e) {
			e.wake()
		}
		if u.needsLook(e) && e.isDue(now) {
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
	case best == nil || best.cancel != nil || u.awaitsBetterOffer(best, now):
	case !u.isReady(best):
		u.job, best.failure = &job{entry: best, state: Downloading}, nil
		u.start(best, u.download)
	case u.needsApproval(best):
		best.upToDate = false
	case best.failure != nil && !best.isDue(now):
	case !best.upToDate:
		u.start(best, u.lookAgain)
	default:
		u.job = &job{entry: best, state: Installing}
		u.start(best, u.install)
	}
}

// choose returns the verified update that should have the download's folder.
func (u *Updater) choose(now time.Time) *entry {
	var candidates []*entry
	for _, e := range u.entries {
		canFetch := e.offer.Source != nil && e.isDue(now)
		available := u.isReady(e) || canFetch
		if e.plan != nil && available && u.isWanted(e) {
			candidates = append(candidates, e)
		}
	}
	if len(candidates) == 0 {
		return nil
	}
	return slices.MinFunc(candidates, compareUrgency)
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

// awaitsBetterOffer reports whether a better offer may be verified in a moment.
func (u *Updater) awaitsBetterOffer(best *entry, now time.Time) bool {
	return slices.ContainsFunc(u.entries, func(e *entry) bool {
		onAir := e.offer.Source != nil || len(e.offer.Schedule) == 0
		coming := onAir && e.plan == nil && e.failure == nil
		return coming && u.isWanted(e) && now.Before(e.appeared.Add(betterOfferWait)) && compareUrgency(e, best) < 0
	})
}

// isStale reports whether the download's folder holds an update that is refused.
func (u *Updater) isStale() bool {
	offers := u.offersOfStaged()
	return len(offers) > 0 && !slices.ContainsFunc(offers, u.isWanted)
}

func (u *Updater) wakeLater(now time.Time) {
	var waits []time.Duration
	for _, e := range u.entries {
		waits = append(waits, e.notBefore.Sub(now), e.appeared.Add(betterOfferWait).Sub(now))
	}
	waits = slices.DeleteFunc(waits, func(wait time.Duration) bool { return wait <= 0 })
	if len(waits) > 0 {
		u.timer = time.AfterFunc(slices.Min(waits), func() { u.change(func() {}) })
	}
}
