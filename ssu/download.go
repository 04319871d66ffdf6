package ssu

import (
	"context"
	"errors"
	"path/filepath"
	"syscall"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/install"
)

func (u *Updater) downloadFolder() string { return filepath.Join(u.config.Folder, "download") }

// download brings an update's images into the folder, and verifies them.
func (u *Updater) download(ctx context.Context, t task) func() {
	e := t.entry
	if err := u.checkSlot(ctx, t.plan); err != nil && !errors.Is(err, install.ErrUnconfirmed) {
		return func() { u.rejectOrFail(e, err) }
	}
	fingerprint, err := u.fetch(ctx, t)
	if err == nil {
		return func() {
			e.retry = 0
			u.ledger.Staged.Ready, u.ledger.Staged.BootID = true, u.bootID
		}
	}
	corrupt := errors.Is(err, ErrCorrupt) || manifest.ReasonOf(err) != ""
	if ctx.Err() == nil && (corrupt || errors.Is(err, syscall.ENOSPC)) {
		u.clearDownload()
	}
	if corrupt {
		return func() { u.collectAgainOrReject(e, err, fingerprint) }
	}
	return func() { u.fail(e, reasonDownload, err) }
}

func (u *Updater) fetch(ctx context.Context, t task) (fingerprint string, err error) {
	if err := u.claimFolder(t); err != nil {
		return "", err
	}
	fingerprint, err = t.offer.Source.Fetch(ctx, t.plan.files, u.reporter(t.entry))
	if err != nil || t.plan.manifest == nil {
		return fingerprint, err
	}
	err = install.Verify(ctx, t.plan.manifest, t.plan.open, nil)
	if err != nil && ctx.Err() == nil {
		u.clearDownload()
	}
	return fingerprint, err
}

// claimFolder empties the folder, unless it holds part of this very update.
func (u *Updater) claimFolder(t task) error {
	var same bool
	u.locked(func() { same = u.ledger.Staged != nil && u.ledger.Staged.plan.digest == t.plan.digest })
	if !same {
		u.locked(func() { u.ledger.Staged = nil })
		if err := durable.RemoveAll(u.downloadFolder()); err != nil {
			return err
		}
	}
	if err := durable.MkdirAll(u.downloadFolder(), 0o700); err != nil {
		return err
	}
	u.locked(func() {
		u.ledger.Staged = &staged{Notice: t.offer.Notice, Origin: t.offer.Origin, Revision: t.revision, Index: t.plan.index, plan: t.plan}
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
	if manifest.ReasonOf(err) == "" {
		u.fail(e, reasonInstall, err)
		return
	}
	e.verdict = verdictOf(err)
	e.delayNextLook(0)
}

// fail shows the cause, and tries again after twice as long as the last time.
func (u *Updater) fail(e *entry, reason string, cause error) {
	e.retry = min(max(2*e.retry, firstRetry), longestWait)
	switch {
	case errors.Is(cause, install.ErrUnconfirmed):
		reason, e.retry = reasonUnconfirmed, min(e.retry, time.Minute)
	case errors.Is(cause, syscall.ENOSPC):
		reason = reasonNoSpace
	}
	e.failure = &refusal{Reason: reason, Detail: cause.Error()}
	if u.isReady(e) {
		e.notBefore = time.Now().Add(e.retry) // no server is involved
		return
	}
	// The manifest is read again too: a stale one may be the cause.
	e.plan, e.index = nil, ""
	e.wait(e.retry)
}
