package ssu

import (
	"context"
	"fmt"
	"io/fs"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/install"
	"example.com/stbd/ssu/internal/tool"
)

const rebootTimeout = time.Minute

func (u *Updater) checkSlot(ctx context.Context, p *plan) error {
	if u.config.external() || p.manifest == nil {
		return nil
	}
	return u.slots.Check(ctx, p.manifest)
}

// install writes a verified download. Only Close interrupts it.
func (u *Updater) install(ctx context.Context, t task) func() {
	e := t.entry
	if !t.plan.isWhole() {
		u.clearDownload()
		return func() { u.collectAgainOrReject(e, fmt.Errorf("the download: %w", fs.ErrNotExist), "") }
	}
	if err := u.checkSlot(ctx, t.plan); err != nil {
		return func() { u.rejectOrFail(e, err) }
	}
	slot, err := u.write(ctx, t)
	switch {
	case err == nil:
		u.recordInstall(t, slot)
		return func() { e.delayNextLook(0) }
	case ctx.Err() != nil:
		return func() {}
	case manifest.ReasonOf(err) == manifest.ReasonHash:
		u.clearDownload()
		return func() { u.collectAgainOrReject(e, err, "") }
	case u.config.external():
		u.clearDownload() // nothing else tells whether the file was at fault
	default:
		u.reviewInstalled(ctx)
	}
	return func() {
		u.rejectOrFail(e, err)
		e.delayRewrite()
	}
}

func (u *Updater) write(ctx context.Context, t task) (slot string, err error) {
	if u.config.external() {
		return "", u.handOver(ctx, t)
	}
	m, err := u.describe(t.plan)
	if err != nil {
		return "", err
	}
	status, err := u.slots.Status(ctx)
	if err != nil {
		return "", err
	}
	if err := u.recordIntent(t, status.Other); err != nil {
		return "", err
	}
	report := u.reporter(t.entry)
	return u.slots.Install(ctx, m, t.plan.open, func(p install.Progress) {
		if p.Phase == install.PhaseWrite {
			report(Progress{Done: p.Done, Total: p.Total})
		}
	})
}

func (u *Updater) handOver(ctx context.Context, t task) error {
	if t.plan.manifest != nil {
		if err := install.Verify(ctx, t.plan.manifest, t.plan.open, nil); err != nil {
			return err
		}
	}
	if err := u.recordIntent(t, ""); err != nil {
		return err
	}
	return install.Command{Args: u.config.InstallCommand, Timeout: u.config.InstallTimeout}.Run(ctx, t.plan.files[0].Path)
}

// recordIntent lets the next start recognise an update that was activated just
// before the power failed.
func (u *Updater) recordIntent(t task, slot string) error {
	u.locked(func() {
		t.entry.failure, t.entry.progress = nil, Progress{}
		u.ledger.Staged.Intent = &installed{
			Notice: t.offer.Notice, Revision: t.revision, Digest: t.plan.digest,
			Slot: slot, BootID: u.bootID, Reboot: u.timing(t.offer.Notice),
		}
		u.ledger.Staged.Intent.Notice.SoftwareVersion = t.plan.version
		u.publish()
	})
	return u.save()
}

func (u *Updater) recordInstall(t task, slot string) {
	u.locked(func() {
		done := u.ledger.Staged.Intent
		done.Slot, done.Size = slot, t.entry.progress.Total
		u.ledger.Installed, u.ledger.Staged = done, nil
	})
	u.saveOrLog()
	u.clearDownload()
}

// rebootIfDue runs the command once for each update, so that a boot loader
// that ignores the new slot cannot make the box reboot for ever.
func (u *Updater) rebootIfDue() {
	last := u.ledger.Installed
	writing := u.job != nil && u.job.state == Installing
	if len(u.config.RebootCommand) == 0 || !last.pending() || writing {
		return
	}
	unnoticed := last.Reboot == WhenIdle && u.idle
	if last.Reboot == Immediately || unnoticed {
		last.Reboot = NextRestart
		u.workers.Go(u.reboot)
	}
}

func (u *Updater) reboot() {
	if err := u.save(); err != nil {
		u.log.Error("the reboot is left out, since it cannot be recorded", zap.Error(err))
		return
	}
	u.log.Info("rebooting into the update")
	// The command stops the daemon, so it must outlive the Updater.
	if _, err := (tool.Command{Args: u.config.RebootCommand, Timeout: rebootTimeout}).Run(context.Background()); err != nil {
		u.log.Error("the reboot command failed", zap.Error(err))
	}
}
