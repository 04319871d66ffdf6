package ssu

import (
	"cmp"
	"context"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/tool"
)

const rebootTimeout = time.Minute

// followInstalled takes in how the update that was installed last is now
// offered. A manual offer cannot bring on a reboot that nobody agreed to.
func (u *Updater) followInstalled() {
	last := u.ledger.Installed
	offered := slices.DeleteFunc(slices.Clone(u.entries), func(e *entry) bool { return !e.onAir || !last.is(e.identity) })
	if len(offered) > 0 && last.Digest == boot.Shorten(last.Digest) {
		// The record was made from a trial.
		e, version := offered[0], last.Notice.SoftwareVersion
		last.Notice, last.Revision = e.offer.Notice, e.revision
		last.Digest = e.digest
		last.Notice.SoftwareVersion = version
		u.saveSoon()
	}
	offered = slices.DeleteFunc(offered, func(e *entry) bool { return e.offer.Manual && !last.Notice.Manual })
	if len(offered) == 0 || !last.pending() {
		return
	}
	timing := slices.MinFunc(offered, compareTiming).offer.Timing
	if timing == last.Notice.Timing {
		return
	}
	last.Notice.Timing = timing
	if !last.RebootAsked && u.ignoredBoots() == 0 {
		last.Reboot = timing
	}
	u.saveSoon()
}

func compareTiming(a, b *entry) int {
	leastUrgentFirst := []Timing{NextRestart, WhenIdle, Immediately}
	return cmp.Compare(slices.Index(leastUrgentFirst, b.offer.Timing), slices.Index(leastUrgentFirst, a.offer.Timing))
}

// rebootIfDue runs the command once for each installation, so that a boot
// loader that ignores the new slot cannot make the box reboot for ever.
func (u *Updater) rebootIfDue() {
	last := u.ledger.Installed
	if len(u.config.RebootCommand) == 0 || !last.pending() || u.isWriting() {
		return
	}
	unnoticed := last.Reboot == WhenIdle && u.idle
	if last.Reboot == Immediately || unnoticed {
		last.Reboot, last.RebootAsked = NextRestart, true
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
