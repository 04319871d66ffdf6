package ssu

import (
	"context"
	"errors"
	"time"

	"example.com/stbd/internal/format/manifest"
)

// maxServerChecks is how often a server may say that rejected images are
// unchanged before they are fetched again: its word is not proof.
const maxServerChecks = 24

// secondLookWait is how long a broadcast is given to repeat its manifest before
// an installation. Its signalling tells of changes too, so it need not answer.
const secondLookWait = 5 * time.Second

// look reads an offer's manifest and decides on it. For a rejected update it
// finds out, at little cost, whether that has been corrected.
func (u *Updater) look(ctx context.Context, t task) func() {
	e, began := t.entry, time.Now()
	index, err := t.offer.Source.Index(ctx)
	if err != nil {
		return func() {
			if u.isWanted(e) {
				u.failDownload(e, err)
			} else {
				e.delayNextLook(0)
			}
		}
	}
	p, rejection := u.examineOffer(ctx, index, t)
	var refused *refusal
	u.locked(func() {
		if ctx.Err() == nil {
			u.learn(e, index, p, rejection)
			refused = u.ledger.refusal(e.contentKey())
			u.publish()
		}
	})
	corrected := rejection == nil && refused != nil && u.isCorrected(ctx, t.offer, p, refused)
	return func() {
		if corrected {
			u.ledger.forget(refused.Key)
			e.corruptOnce = e.digest
		}
		if !u.isWanted(e) {
			e.delayNextLook(time.Since(began))
		}
	}
}

// lookAgain reads the manifest of a finished download once more, since the
// build may have been replaced or taken back while it waited.
func (u *Updater) lookAgain(ctx context.Context, t task) func() {
	e := t.entry
	if err := u.checkSlot(ctx, t); err != nil {
		return func() { u.rejectOrFail(e, err) }
	}
	u.change(func() { e.failure = nil })
	if t.offer.Source == nil {
		return func() { e.upToDate = true }
	}
	asking := ctx
	if t.offer.Polling == nil {
		var cancel context.CancelFunc
		asking, cancel = context.WithTimeout(ctx, secondLookWait)
		defer cancel()
	}
	index, err := t.offer.Source.Index(asking)
	switch {
	case err != nil && t.offer.Polling != nil:
		return func() { u.failDownload(e, err) }
	case err != nil:
		return func() { e.upToDate = true }
	}
	p, rejection := u.examineOffer(ctx, index, t)
	return func() {
		u.learn(e, index, p, rejection)
		e.upToDate = true
	}
}

// examineOffer also holds a delta against the running slot, so that one which
// does not fit never takes the place of the full image.
func (u *Updater) examineOffer(ctx context.Context, index Index, t task) (*plan, error) {
	p, rejection := u.examine(index, t.offer.Notice, t.revision)
	if rejection != nil || !p.isChunked() {
		return p, rejection
	}
	return p, u.slots.CheckBase(ctx, p.manifest)
}

// learn records the decision on an index, unless it is the one seen before.
func (u *Updater) learn(e *entry, index Index, p *plan, rejection error) {
	seen := digestOf(index.Manifest, index.Signature)
	baseFitsNow := rejection == nil && e.plan == nil // the running slot could not be read before
	if seen == e.index && !baseFitsNow {
		return
	}
	found := index.identify(e.offer.ID, e.revision)
	if found.digest != e.digest {
		e.progress, e.furthest = Progress{}, 0
	}
	e.index, e.identity = seen, found
	e.plan, e.verdict, e.failure = p, nil, nil
	if rejection != nil {
		e.plan, e.verdict = nil, verdictOf(rejection)
	} else if declined := u.ledger.refusal(e.noticeKey); declined != nil {
		u.ledger.forget(declined.Key)
		u.ledger.refuse(refusal{Key: e.digest, Release: e.release, Reason: declined.Reason, Detail: declined.Detail, OfManual: declined.OfManual})
	}
}

func (u *Updater) isCorrected(ctx context.Context, offer Offer, p *plan, refused *refusal) bool {
	fingerprint, err := offer.Source.Fingerprint(ctx, p.files)
	answered := err == nil || errors.Is(err, ErrCorrupt)
	if answered && fingerprint != refused.Fingerprint {
		return true
	}
	if offer.Polling == nil {
		return false
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	refused.Checks++
	return refused.Checks >= maxServerChecks
}

func verdictOf(err error) *refusal {
	if rejection, ok := errors.AsType[*manifest.Rejection](err); ok {
		return &refusal{Reason: string(rejection.Reason), Detail: rejection.Detail}
	}
	return &refusal{Reason: string(manifest.ReasonHash), Detail: err.Error()}
}
