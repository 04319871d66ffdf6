package ssu

import (
	"context"
	"slices"
	"time"
)

// job is the one step that may touch the download's folder and the slots.
type job struct {
	entry *entry // nil while the folder is cleared
	state State
	// writes tells that it may be changing the spare slot.
	writes bool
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
		outranked := best != nil && best != u.job.entry && best.failure == nil && !best.isFaulty()
		if u.job.state == Downloading && (outranked || !u.mayGoOn(u.job)) {
			u.job.entry.interrupt()
		}
	case u.isStale():
		u.startClearing()
	case best == nil || best.cancel != nil || u.awaitsBetterOffer(best, now) || u.awaitsHolder(best, now):
	case best.plan == nil, !u.isReady(best) && !best.isDue(now): // it holds the folder through a brief failure
	case !u.isReady(best):
		u.job, best.failure = &job{entry: best, state: Downloading}, nil
		u.start(best, u.download)
	case u.needsApproval(best):
		best.upToDate = false
	case best.failure != nil && !best.isDue(now):
	case !best.upToDate:
		u.start(best, u.lookAgain)
	case u.ledger.Staged.isDirect():
		u.job = &job{entry: best, state: Downloading, writes: true}
		u.start(best, u.installDirect)
	default:
		u.job = &job{entry: best, state: Installing, writes: true}
		u.start(best, u.install)
	}
}

// mayGoOn is false for a download whose release was refused, or has come to need consent, in the meantime.
func (u *Updater) mayGoOn(j *job) bool {
	lacksConsent := j.writes && u.needsApproval(j.entry)
	return !lacksConsent && (u.isWanted(j.entry) || u.isInstalled(j.entry))
}

// isStale reports whether the download's folder holds an update that is refused.
func (u *Updater) isStale() bool {
	needsFolder := func(e *entry) bool {
		refused := u.refusalOf(e)
		awaitsGoodChunks := refused != nil && refused.OfImages && u.ledger.Staged.isDirect()
		return awaitsGoodChunks || u.isWanted(e)
	}
	offers := u.offersOfStaged()
	return len(offers) > 0 && !slices.ContainsFunc(offers, needsFolder)
}

func (u *Updater) wakeLater(now time.Time) {
	var waits []time.Duration
	for _, e := range u.entries {
		for _, due := range []time.Time{e.notBefore, e.notBefore.Add(betterOfferWait), e.appeared.Add(betterOfferWait), e.opened.Add(holderWait)} {
			waits = append(waits, due.Sub(now))
		}
	}
	waits = slices.DeleteFunc(waits, func(wait time.Duration) bool { return wait <= 0 })
	if len(waits) > 0 {
		u.timer = time.AfterFunc(slices.Min(waits), func() { u.change(func() {}) })
	}
}
