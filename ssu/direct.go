package ssu

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"syscall"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/install"
)

// fetchChunked stages an update in format 2, or makes it ready for a direct install.
func (u *Updater) fetchChunked(ctx context.Context, t task) (fingerprint string, err error) {
	_, deliversChunks := t.offer.Source.(bundle.Source)
	if !deliversChunks && u.config.Staging == StageNever {
		return "", manifest.Reject(reasonStaging, `this source delivers only whole files, and update.staging is "never"`)
	}
	indexData, index, err := u.fetchIndex(ctx, t)
	if err != nil {
		return "", err
	}
	if err := u.claimFolder(t); err != nil {
		return "", err
	}
	mayGoDirect := deliversChunks && u.config.Staging != StageAlways
	if !mayGoDirect || u.triesStaging(t.plan) {
		u.setMethod(t, Staged, nil)
		fingerprint, err = u.stageChunks(ctx, t, indexData, index)
		if !mayGoDirect || !errors.Is(err, syscall.ENOSPC) {
			return fingerprint, err
		}
		u.log.Info("there is no room to stage the update", zap.Error(err))
		u.clearDownload()
		if err := u.claimFolder(t); err != nil {
			return "", err
		}
	}
	method := Direct
	if u.slots.NeedsOrder(t.plan.manifest) {
		method = DirectInOrder
	}
	u.setMethod(t, method, index)
	return "", u.save()
}

// triesStaging keeps to a direct install that has begun, and spares a cache
// from giving way on a disk that could never hold the update.
func (u *Updater) triesStaging(p *plan) bool {
	var begun bool
	u.locked(func() { begun = u.ledger.Staged.isDirect() })
	var disk unix.Statfs_t
	err := unix.Statfs(u.config.Folder, &disk)
	tooSmall := err == nil && disk.Blocks != 0 && disk.Blocks*uint64(disk.Bsize) < uint64(p.manifest.Chunks.Size)
	return u.config.Staging != StageNever && !begun && !tooSmall
}

func (u *Updater) setMethod(t task, method Method, index bundle.Index) {
	u.log.Info("an update in format 2 is taken", zap.String("id", t.offer.ID), zap.String("method", string(method)))
	u.locked(func() { u.ledger.Staged.Method, u.ledger.Staged.chunks = method, index })
}

// installDirect writes an update to the spare slot as it comes. It can be
// interrupted like a download, until it has the last chunk.
func (u *Updater) installDirect(ctx context.Context, t task) func() {
	e := t.entry
	if err := u.checkSlot(ctx, t); err != nil {
		return func() { u.rejectOrFail(e, err) }
	}
	source, _ := t.offer.Source.(bundle.Source)
	if source == nil {
		return func() { u.ledger.Staged.Ready = false } // another Source has taken the offer over
	}
	update := install.Direct{
		Manifest: t.plan.manifest, Release: t.plan.release, Source: source,
		Journal: filepath.Join(u.downloadFolder(), "written"),
		Watcher: &directWatcher{ctx: ctx, u: u, task: t, report: u.reporter(e)},
	}
	u.locked(func() { update.Index = u.ledger.Staged.chunks })
	err := u.withRoom(func() error { return u.slots.InstallDirect(ctx, update) }) // for the journal
	if err == nil {
		u.recordInstall(ctx)
		return func() { e.delayNextLook(0) }
	}
	u.locked(func() { u.ledger.Staged.Intent = nil })
	_, ofSource := errors.AsType[install.SourceError](err)
	switch {
	case ofSource && (errors.Is(err, ErrCorrupt) || errors.Is(err, bundle.ErrChunk)):
		return func() { u.collectAgainOrReject(e, err, "") }
	case ofSource:
		return func() { u.failDownload(e, err) }
	case errors.Is(err, boot.ErrUnconfirmed):
		return func() { u.rejectOrFail(e, err) }
	case manifest.ReasonOf(err) == manifest.ReasonHash && ctx.Err() == nil:
		u.clearDownload()
		return func() { u.rejectBundle(e, err) }
	}
	return func() {
		u.rejectOrFail(e, err)
		e.delayRewrite()
	}
}

// rejectBundle is for genuine chunks that do not give the manifest's images. The
// first time the box may be at fault. The second is remembered, or each start
// would write the slot again.
func (u *Updater) rejectBundle(e *entry, cause error) {
	if e.corruptOnce != e.digest {
		u.collectAgainOrReject(e, cause, "")
		return
	}
	u.ledger.refuse(refusal{Key: e.digest, Reason: string(manifest.ReasonHash), Detail: cause.Error()})
	e.delayNextLook(0)
}

// directWatcher keeps the Updater in step with a direct install.
type directWatcher struct {
	ctx context.Context
	u   *Updater
	task
	report func(Progress)
}

func (w *directWatcher) MarkedBad() {
	if err := w.u.steer(w.ctx, nil); err != nil { // the slot may have held another update
		w.u.log.Warn("cannot read the boot variables again", zap.Error(err))
	}
}

func (w *directWatcher) Collecting(done, total int64) {
	var wasWhole bool
	w.u.locked(func() { wasWhole = w.u.job.state == Installing })
	if wasWhole {
		w.u.change(func() { w.u.job.state = Downloading })
	}
	w.report(Progress{Done: done, Total: total})
}

func (w *directWatcher) Collected() (err error) {
	w.u.locked(func() {
		err = w.ctx.Err()
		if err == nil {
			w.u.job.state = Installing
		}
	})
	if err == nil {
		err = w.u.recordIntent(w.task, w.u.selector.Other, install.Size(w.plan.manifest))
	}
	if err != nil {
		return fmt.Errorf("before reading the slot back: %w", err)
	}
	return nil
}
