package ssu

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	// betterOfferWait is how long an update waits for a better offer whose manifest
	// has not come. A DII comes at least every 5 s (TS 102 006, 9.7).
	betterOfferWait = 6 * time.Second

	// holderWait is how long a download is kept from a lesser update while its own
	// signalling may yet come. A UNT comes at least every 60 s.
	holderWait = time.Minute + betterOfferWait

	// briefRetry is the longest wait after a failure for which a download keeps its folder.
	briefRetry = time.Minute
)

// choose returns the verified update that should have the download's folder.
func (u *Updater) choose(now time.Time) *entry {
	candidates := slices.DeleteFunc(slices.Clone(u.entries), func(e *entry) bool { return !u.isCandidate(e, now) })
	// A direct install may have overwritten an older update. If that came back for
	// its priority, the two would overwrite each other without end.
	if slices.ContainsFunc(candidates, u.goesDirect) {
		version := u.ledger.Staged.plan.version
		candidates = slices.DeleteFunc(candidates, func(e *entry) bool { return !u.holdsFolder(e) && e.version() < version })
	}
	if len(candidates) == 0 {
		return nil
	}
	return slices.MinFunc(candidates, u.compareOffers)
}

func (u *Updater) isCandidate(e *entry, now time.Time) bool {
	switch {
	case !u.isWanted(e):
		return false
	case u.hasArrived(e), u.needsApproval(e):
		return true
	case e.offer.Source == nil, u.wouldWasteSlot(e):
		return false
	case e.plan != nil && e.isDue(now):
		return true
	}
	// A brief failure does not hand the folder to a lesser update, which would empty it.
	wait := e.notBefore.Sub(now)
	return u.holdsFolder(e) && !e.isFaulty() && -betterOfferWait < wait && wait <= briefRetry
}

func (u *Updater) goesDirect(e *entry) bool {
	return u.holdsFolder(e) && u.ledger.Staged.isDirect() && u.hasConsent(e)
}

// wouldWasteSlot keeps an update that has failed before from being written,
// unverified, over one that is whole and awaits its boot.
func (u *Updater) wouldWasteSlot(e *entry) bool {
	mayGoDirect := e.plan != nil && e.plan.isChunked() && u.config.Staging != StageAlways
	return mayGoDirect && e.isFaulty() && u.ledger.Installed.pending() && u.ignoredBoots() == 0
}

func (u *Updater) holdsFolder(e *entry) bool {
	return u.ledger.Staged != nil && u.ledger.Staged.plan.digest == e.digest
}

// isFaulty reports whether an update has been corrupt, or keeps failing.
func (e *entry) isFaulty() bool {
	wasCorrupt := e.digest != "" && e.corruptOnce == e.digest
	return wasCorrupt || e.retry > briefRetry
}

// compareOffers takes, of the variants of the most urgent update, a sound one with the least left to fetch.
func (u *Updater) compareOffers(a, b *entry) int {
	faults := func(e *entry) int {
		if e.isFaulty() {
			return 1
		}
		return 0
	}
	return cmp.Or(compareUrgency(a, b), cmp.Compare(faults(a), faults(b)), cmp.Compare(u.leftToFetch(a), u.leftToFetch(b)))
}

// leftToFetch takes a download that has yet to report its progress to be nearly done.
func (u *Updater) leftToFetch(e *entry) int64 {
	left := e.progress.Total - e.progress.Done
	switch {
	case u.hasArrived(e):
		return 0
	case u.holdsFolder(e) && u.ledger.Staged.plan.isChunked():
		return left
	case u.holdsFolder(e):
		// Format 2 is worth a little more, since a fault there costs only a chunk.
		return left + left/8
	case e.plan.manifest == nil:
		return math.MaxInt64
	case e.plan.isChunked():
		return e.plan.manifest.Chunks.Size
	}
	// Format 1 does not say how well it compresses. This bound puts it after format 2.
	var size int64
	for _, image := range e.plan.manifest.Images {
		size += packedBound(image.Size)
	}
	return size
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

// awaitsBetterOffer reports whether a better offer may be verified in a moment.
// Only a server's update waits for a mere variant: a carousel's blocks would pass by.
func (u *Updater) awaitsBetterOffer(best *entry, now time.Time) bool {
	canWaitForVariant := best.offer.Polling != nil && !u.holdsFolder(best)
	return slices.ContainsFunc(u.entries, func(e *entry) bool {
		onAir := e.offer.Source != nil || len(e.offer.Schedule) == 0
		coming := onAir && e != best && e.plan == nil && e.failure == nil
		urgency := compareUrgency(e, best)
		mayBeBetter := urgency < 0 || urgency == 0 && canWaitForVariant
		return coming && mayBeBetter && u.isWanted(e) && now.Before(e.appeared.Add(betterOfferWait))
	})
}

// awaitsHolder reports whether the update that has the folder may be back in a
// moment. After a boot or a change of channel the offers come in any order, and
// another variant or an older update must not empty the folder for being first.
func (u *Updater) awaitsHolder(best *entry, now time.Time) bool {
	s := u.ledger.Staged
	if s == nil || u.holdsFolder(best) || !now.Before(best.opened.Add(holderWait)) {
		return false
	}
	if best.release != s.plan.release && best.version() >= s.plan.version {
		return false
	}
	at := slices.IndexFunc(u.entries, u.holdsFolder)
	if at < 0 {
		return u.complete == ""
	}
	holder := u.entries[at]
	return holder.offer.Source == nil && u.isWanted(holder)
}
