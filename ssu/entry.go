package ssu

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// maxOffers bounds the offers that are looked at.
	maxOffers = 32

	firstRetry = 10 * time.Second
	firstPause = time.Second
	// longestWait keeps within the hour of TS 102 006, 8.3.
	longestWait = time.Hour
	// longestRewriteWait spares the flash of a box whose installations keep failing.
	longestRewriteWait = 24 * time.Hour
)

// entry is what the Updater knows of one offer.
type entry struct {
	offer     Offer
	onAir     bool
	noticeKey string
	// appeared is when it was announced, and opened when it last got a Source.
	appeared, opened time.Time

	// revision is the last that was signalled, and identity names the content
	// that was found under it. That has either a plan or a verdict.
	revision string
	identity
	index   string
	plan    *plan
	verdict *refusal
	// corruptOnce is the digest of a download that has been corrupt once.
	corruptOnce string
	// upToDate tells that a finished download need not be looked at again before it is installed.
	upToDate bool

	failure   *refusal
	retry     time.Duration
	rewrite   time.Duration
	pause     time.Duration
	notBefore time.Time
	// resting tells that notBefore only spaces out the looks at an unwanted update.
	resting bool

	progress Progress
	// furthest is the most that an attempt to download has reached.
	furthest int64
	// cancel is set while a step works on the entry.
	cancel context.CancelFunc
}

func (e *entry) interrupt() {
	if e.cancel != nil {
		e.cancel()
	}
}

func (e *entry) isDue(now time.Time) bool { return !now.Before(e.notBefore) }

// follow takes in the offer as it is now signalled.
func (e *entry) follow(offer Offer) {
	if offer.Source != e.offer.Source && e.offer.Source != nil {
		e.interrupt()
	}
	opened := e.offer.Source == nil && offer.Source != nil
	if opened {
		e.opened = time.Now()
	}
	e.offer, e.onAir = offer, true
	notice, _ := json.Marshal(offer.Notice) // it fails only for a year past 9999
	e.noticeKey = "notice " + digestOf(notice)
	if offer.Revision == "" || offer.Revision == e.revision {
		if opened {
			e.holdOff() // or all boxes would connect as a window opens
		}
		return
	}
	e.interrupt()
	e.revision, e.identity, e.index, e.corruptOnce = offer.Revision, identity{}, "", ""
	e.plan, e.verdict, e.failure, e.progress = nil, nil, nil, Progress{}
	e.retry, e.rewrite, e.pause = 0, 0, 0
	if offer.Polling == nil || offer.Polling.Interval == 0 || e.isDue(time.Now()) {
		e.wake()
	}
	e.resting = false
}

func (e *entry) version() uint16 {
	if e.plan != nil {
		return e.plan.version
	}
	return e.offer.SoftwareVersion
}

// contentKey is what a refusal of the images is remembered by. They are not
// signed, so it must not condemn the manifest, which is.
func (e *entry) contentKey() string { return e.digest + " " + e.revision }

// wait puts the next step off, and the next visit to a server for as long as
// the signalling asks.
func (e *entry) wait(delay time.Duration) {
	if e.offer.Polling != nil {
		delay = max(delay, e.offer.Polling.Interval)
	}
	e.notBefore = time.Now().Add(delay)
	e.holdOff()
}

func (e *entry) holdOff() {
	if e.offer.Polling == nil || e.offer.Polling.HoldOff <= 0 {
		return
	}
	if now := time.Now(); e.isDue(now) {
		e.notBefore = now
	}
	e.notBefore = e.notBefore.Add(rand.N(e.offer.Polling.HoldOff))
}

// delayRewrite puts off what follows a failed write. It counts apart from retry,
// which each good download resets.
func (e *entry) delayRewrite() {
	e.rewrite = min(max(2*e.rewrite, firstRetry), longestRewriteWait)
	if due := time.Now().Add(e.rewrite); due.After(e.notBefore) {
		e.notBefore = due
	}
}

// delayNextLook spaces out the looks at an update that is not wanted as it is. took is
// how long the last one lasted.
func (e *entry) delayNextLook(took time.Duration) {
	e.pause = min(max(2*e.pause, 4*took, firstPause), longestWait)
	if e.offer.Polling != nil {
		e.pause = longestWait
	}
	e.wait(e.pause)
	e.resting = true
}

// wake ends a wait whose cause has gone.
func (e *entry) wake() {
	e.notBefore, e.resting = time.Time{}, false
	e.holdOff()
}

func (u *Updater) find(id string) *entry {
	at := slices.IndexFunc(u.entries, func(e *entry) bool { return e.offer.ID == id })
	if at < 0 {
		return nil
	}
	return u.entries[at]
}

// reconcile brings the entries in line with the offers. It leaves alone
// the one that is being installed.
func (u *Updater) reconcile() {
	for _, e := range u.entries {
		e.onAir = false
	}
	for _, offer := range u.offers[:min(len(u.offers), maxOffers)] {
		e := u.find(offer.ID)
		arrived := e != nil && u.hasArrived(e)
		switch {
		case offer.Ended && !arrived:
		case e == nil:
			u.add(offer).follow(offer)
		case !e.onAir && !u.isInstalling(e):
			e.follow(offer)
		}
	}
	u.entries = slices.DeleteFunc(u.entries, func(e *entry) bool {
		if e.onAir || u.isInstalling(e) {
			return false
		}
		if u.hasArrived(e) && !u.withdraws(e.offer.Origin) {
			e.offer.Source = nil
			return false
		}
		e.interrupt()
		return true
	})
}

// followStaged keeps the download's record to the terms on which it is now
// offered, since the next start goes by them. One that nobody offers any more
// stays on the disk, and is not installed.
func (u *Updater) followStaged() {
	s := u.ledger.Staged
	if s == nil {
		return
	}
	wanting := slices.DeleteFunc(u.offersOfStaged(), func(e *entry) bool { return !u.isWanted(e) })
	if len(wanting) == 0 {
		if s.Ready {
			s.Ready = false
			u.saveSoon()
		}
		return
	}
	e := slices.MinFunc(wanting, compareUrgency)
	if s.Notice.Manual != e.offer.Manual {
		u.saveSoon()
	}
	s.Notice, s.Origin, s.Revision = e.offer.Notice, e.offer.Origin, e.revision
}

// offersOfStaged returns the verified entries of the update that has the download's folder.
func (u *Updater) offersOfStaged() []*entry {
	return slices.DeleteFunc(slices.Clone(u.entries), func(e *entry) bool { return !u.isStaged(e) })
}

// withdraws reports whether an update from origin that is not on offer has
// been taken back, rather than lost from view.
func (u *Updater) withdraws(origin string) bool {
	return u.complete != "" && u.complete == origin
}

// add makes an entry, with what earlier runs learnt of the offer.
func (u *Updater) add(offer Offer) *entry {
	offer.Source = nil // until follow takes it in
	e := &entry{offer: offer, appeared: time.Now()}
	if s := u.ledger.Staged; s != nil && s.Notice.ID == offer.ID {
		e.revision, e.identity, e.plan = s.Revision, s.plan.identity, s.plan
	} else if last := u.ledger.Installed; last != nil && last.Notice.ID == offer.ID {
		e.revision, e.identity = last.Revision, last.identity()
	}
	u.entries = append(u.entries, e)
	return e
}
