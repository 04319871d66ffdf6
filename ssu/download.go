package ssu

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"syscall"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/install"
)

func (u *Updater) downloadFolder() string { return filepath.Join(u.config.Folder, "download") }

// download brings an update's images into the folder, and verifies them. For a
// direct install it only reads the index.
func (u *Updater) download(ctx context.Context, t task) func() {
	e := t.entry
	err := u.checkSlot(ctx, t)
	confirmed := !errors.Is(err, boot.ErrUnconfirmed)
	if err != nil && confirmed {
		return func() { u.rejectOrFail(e, err) }
	}
	fingerprint, err := u.fetch(ctx, t)
	if err == nil {
		return func() {
			s := u.ledger.Staged
			if !s.isDirect() {
				e.retry = 0
			}
			e.upToDate = confirmed && t.offer.Polling == nil
			s.Ready, s.BootID = true, cmp.Or(s.BootID, u.bootID)
		}
	}
	reason := manifest.ReasonOf(err)
	corrupt := errors.Is(err, ErrCorrupt) || reason == manifest.ReasonHash || reason == manifest.ReasonTooLarge
	var staged bool
	u.locked(func() { staged = u.holdsFolder(e) && !u.ledger.Staged.isDirect() })
	if staged && ctx.Err() == nil && (corrupt || errors.Is(err, syscall.ENOSPC)) {
		u.clearDownload()
	}
	switch {
	case corrupt:
		return func() { u.collectAgainOrReject(e, err, fingerprint) }
	case reason != "":
		return func() { u.rejectOrFail(e, err) }
	}
	return func() { u.failDownload(e, err) }
}

func (u *Updater) fetch(ctx context.Context, t task) (fingerprint string, err error) {
	if t.plan.isChunked() {
		return u.fetchChunked(ctx, t)
	}
	if err := u.claimFolder(t); err != nil {
		return "", err
	}
	fingerprint, err = t.offer.Source.Fetch(ctx, t.plan.files, u.reporter(t.entry))
	if err != nil || t.plan.manifest == nil {
		return fingerprint, err
	}
	return fingerprint, u.verify(ctx, t.plan)
}

func (u *Updater) verify(ctx context.Context, p *plan) error {
	m, source, err := u.images(p)
	if err == nil {
		err = install.Verify(ctx, m, source, nil)
	}
	if err != nil && ctx.Err() == nil {
		u.clearDownload()
	}
	return err
}

// claimFolder empties the folder, unless it holds part of this very update.
func (u *Updater) claimFolder(t task) error {
	if err := u.lockFolder(); err != nil {
		return err
	}
	var same bool
	u.locked(func() { same = u.ledger.Staged != nil && u.ledger.Staged.plan.digest == t.plan.digest })
	if !same {
		u.locked(func() { u.ledger.Staged = nil })
		if err := durable.RemoveAll(u.downloadFolder()); err != nil {
			return err
		}
	}
	if err := u.withRoom(func() error { return durable.MkdirAll(u.downloadFolder(), 0o700) }); err != nil {
		return err
	}
	u.locked(func() {
		s := cmp.Or(u.ledger.Staged, &staged{})
		s.Notice, s.Origin, s.Revision, s.Index, s.plan = t.offer.Notice, t.offer.Origin, t.revision, t.plan.index, t.plan
		s.Method = cmp.Or(s.Method, Staged)
		u.ledger.Staged = s
	})
	return u.save()
}

// clearDownload removes the files first, which frees room for the state.
func (u *Updater) clearDownload() {
	u.locked(func() { u.ledger.Staged = nil })
	if err := durable.RemoveAll(u.downloadFolder()); err != nil {
		u.log.Warn("cannot remove a download", zap.Error(err))
	}
	u.saveOrLog()
}

func (u *Updater) startClearing() {
	u.job, u.ledger.Staged = &job{}, nil
	u.workers.Go(func() {
		u.clearDownload()
		u.change(func() { u.job = nil })
	})
}

// collectAgainOrReject collects a corrupt update once more, manifest and all, since the
// fault may be the box's own. The second time it blames the broadcast.
func (u *Updater) collectAgainOrReject(e *entry, cause error, fingerprint string) {
	if e.corruptOnce != e.digest {
		u.log.Warn("a download is corrupt, and is collected again", zap.String("id", e.offer.ID), zap.Error(cause))
		e.corruptOnce, e.plan, e.index, e.progress = e.digest, nil, "", Progress{}
		return
	}
	refused := verdictOf(cause)
	refused.Key, refused.Fingerprint, refused.OfImages = e.contentKey(), fingerprint, true
	u.ledger.refuse(*refused)
	e.delayNextLook(0)
}

// rejectOrFail rejects an update that does not suit the slot, and fails it if
// the box is at fault.
func (u *Updater) rejectOrFail(e *entry, err error) {
	switch {
	case errors.Is(err, errUnwanted):
	case manifest.ReasonOf(err) == "":
		u.fail(e, reasonInstall, err)
		if !u.isReady(e) {
			e.wait(e.retry) // a server is asked for the manifest again
		}
	default:
		e.verdict = verdictOf(err)
		e.delayNextLook(0)
	}
}

// failDownload keeps to a server's polling interval, unless the attempt did not
// reach the server or got further than any before it.
func (u *Updater) failDownload(e *entry, cause error) {
	progressed := e.progress.Done > e.furthest && !errors.Is(cause, syscall.ENOSPC)
	if progressed {
		e.furthest, e.retry = e.progress.Done, 0
	}
	u.fail(e, reasonDownload, cause)
	if progressed || errors.Is(cause, ErrUnreachable) {
		e.holdOff()
	} else {
		e.wait(e.retry)
	}
}

// fail shows the cause, and tries again after twice as long as the last time.
func (u *Updater) fail(e *entry, reason string, cause error) {
	e.retry = min(max(2*e.retry, firstRetry), longestWait)
	switch {
	case errors.Is(cause, boot.ErrUnconfirmed):
		reason, e.retry = reasonUnconfirmed, min(e.retry, time.Minute)
	case errors.Is(cause, syscall.ENOSPC):
		reason = reasonNoSpace
	}
	e.failure, e.upToDate = &refusal{Reason: reason, Detail: cause.Error()}, false
	e.notBefore = time.Now().Add(e.retry)
	if !u.isReady(e) {
		// The manifest is read again too: a stale one may be the cause.
		e.plan, e.index = nil, ""
	}
}
