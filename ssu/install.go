package ssu

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/install"
)

// errUnwanted ends a step whose update the boot variables turn out to bar, or to hold already.
var errUnwanted = errors.New("the update is not wanted")

// checkSlot says whether an update could be installed now. It goes by the boot
// variables, which another program may have changed.
func (u *Updater) checkSlot(ctx context.Context, t task) error {
	if err := u.steer(ctx, nil); err != nil {
		return err
	}
	var wanted bool
	u.locked(func() { wanted = u.isWanted(t.entry) })
	switch {
	case !wanted:
		return errUnwanted
	case u.config.external() || t.plan.manifest == nil:
		return nil
	}
	return u.slots.Check(ctx, t.plan.manifest)
}

// install writes a verified download. Only Close interrupts it.
func (u *Updater) install(ctx context.Context, t task) func() {
	e := t.entry
	if !t.plan.isWhole() {
		u.clearDownload()
		return func() { u.collectAgainOrReject(e, fmt.Errorf("the download: %w", fs.ErrNotExist), "") }
	}
	if err := u.checkSlot(ctx, t); err != nil {
		return func() { u.rejectOrFail(e, err) }
	}
	err := u.write(ctx, t)
	switch {
	case err == nil:
		u.recordInstall(ctx)
		return func() { e.delayNextLook(0) }
	case ctx.Err() != nil:
		return func() {}
	case manifest.ReasonOf(err) == manifest.ReasonHash:
		u.clearDownload()
		return func() { u.collectAgainOrReject(e, err, "") }
	case u.config.external():
		u.clearDownload() // nothing else tells whether the file was at fault
	default:
		_ = u.steer(ctx, nil) // the slot may have held another update; err is the one to report
	}
	return func() {
		u.rejectOrFail(e, err)
		e.delayRewrite()
	}
}

func (u *Updater) write(ctx context.Context, t task) error {
	if u.config.external() {
		return u.handOver(ctx, t)
	}
	m, source, err := u.images(t.plan)
	if err != nil {
		return err
	}
	if err := u.recordIntent(t, u.selector.Other, install.Size(m)); err != nil {
		return err
	}
	report := u.reporter(t.entry)
	_, err = u.slots.Install(ctx, m, t.plan.release, source, func(p install.Progress) {
		if p.Phase == install.PhaseWrite {
			report(Progress{Done: p.Done, Total: p.Total})
		}
	})
	return err
}

func (u *Updater) handOver(ctx context.Context, t task) error {
	if t.plan.manifest != nil {
		if err := install.Verify(ctx, t.plan.manifest, t.plan.open, nil); err != nil {
			return err
		}
	}
	if err := u.recordIntent(t, "", 0); err != nil {
		return err
	}
	err := install.Command{Args: u.config.InstallCommand, Timeout: u.config.InstallTimeout}.Run(ctx, t.plan.files[0].Path)
	if err != nil {
		return err
	}
	trial := boot.Trial{Release: boot.Shorten(t.plan.release), Version: t.plan.version, Outcome: boot.Activated}
	return u.selector.NoteActivated(context.WithoutCancel(ctx), trial)
}

// recordIntent lets the next start recognise an update that was activated just
// before the power failed.
func (u *Updater) recordIntent(t task, slot string, size int64) error {
	u.locked(func() {
		t.entry.failure = nil
		if !u.ledger.Staged.isDirect() {
			t.entry.progress = Progress{}
		}
		u.ledger.Staged.Intent = &installed{
			Notice: t.offer.Notice, Revision: t.revision, Digest: t.plan.digest, Release: t.plan.release,
			Index: &t.plan.index, Delivery: u.deliveryOf(t.entry),
			Size: size, Slot: slot, BootID: u.bootID, Reboot: u.timing(t.offer.Notice),
		}
		u.ledger.Staged.Intent.Notice.SoftwareVersion = t.plan.version
		u.publish()
	})
	return u.save()
}

// recordInstall also serves after Close, for the sake of the next Updater.
func (u *Updater) recordInstall(ctx context.Context) {
	u.steering.Lock()
	u.locked(func() {
		u.ledger.Installed, u.ledger.Staged = u.ledger.Staged.Intent, nil
		if u.ledger.Approved == u.ledger.Installed.Release {
			u.ledger.Approved = ""
		}
	})
	u.steering.Unlock()
	_ = u.steer(context.WithoutCancel(ctx), nil) // the variables were read back a moment ago
	u.clearDownload()
}
