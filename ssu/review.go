package ssu

import (
	"context"
	"os"
	"slices"
	"strings"

	"go.uber.org/zap"

	"example.com/stbd/ssu/internal/boot"
)

// bootID returns a text that differs after each boot of the kernel.
var bootID = func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // without it, no boot is noticed
	return strings.TrimSpace(string(id))
}

// steer changes the boot variables between two reviews, so that the change goes
// by the truth and the Updater by the change. With no change it only reviews.
func (u *Updater) steer(ctx context.Context, change func(*boot.Status) error) error {
	if u.selector == nil {
		return u.unknownSlot
	}
	defer u.saveOrLog()
	u.steering.Lock()
	defer u.steering.Unlock()
	status, err := u.review(ctx)
	if err != nil || change == nil {
		return err
	}
	err = change(status)
	if _, err := u.review(context.WithoutCancel(ctx)); err != nil {
		u.log.Warn("cannot read the boot variables again", zap.Error(err))
	}
	return err
}

// review finds out from the slots and the boot variables what has become of
// each release, and corrects the ledger.
func (u *Updater) review(ctx context.Context) (*boot.Status, error) {
	status, err := u.selector.Review(ctx, u.facts())
	if status == nil {
		return nil, err
	}
	if err != nil {
		u.log.Warn("cannot note in the boot variables what has become of an update", zap.Error(err))
	}
	u.change(func() { u.adopt(status) })
	return status, nil
}

func (u *Updater) facts() boot.Facts {
	facts := boot.Facts{Version: u.config.Device.SoftwareVersion, Head: func(string) string { return "" }}
	if u.slots != nil {
		facts.Head = u.slots.Head
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	last, intent := u.ledger.Installed, u.ledger.intent()
	if u.ledger.Trials == "" {
		facts.Unnoted = u.ledger.trialOf(last)
	}
	// Only the Updater that keeps the ledger can count each boot once.
	if u.keepsLedger && !u.reviewed {
		facts.NewBoot = !last.datesFrom(u.bootID) && !intent.datesFrom(u.bootID)
		if intent != nil && (intent.Slot != "" || facts.NewBoot) {
			facts.Interrupted = u.ledger.trialOf(intent)
		}
	}
	return facts
}

// adopt makes the ledger agree with a reviewed status. The lock is held.
func (u *Updater) adopt(status *boot.Status) {
	u.trials, u.ledger.Trials = slices.Clone(status.Trials), status.Trials.String()
	latest, running := status.Trials.Latest(), status.Running()
	if running != nil {
		u.runningVersion = running.Version
	}
	last := u.ledger.recordOf(latest)
	u.ledger.Installed = last
	if last != nil {
		last.RolledBack = latest.Outcome == boot.Failed
		last.Running = latest == running && !last.RolledBack
		last.Confirmed = false
		u.outliveBoot(last)
	}
	if u.keepsLedger && !u.reviewed {
		u.reviewed = true
		if u.ledger.Staged != nil {
			u.ledger.Staged.Intent = nil
		}
		if last.pending() && latest.Ignored > 0 {
			u.log.Warn(ignoredDetail(latest), zap.Uint16("software_version", latest.Version))
		}
	}
	u.ledger.noteFallbacks(status.Trials)
}

// outliveBoot drops from the record of an update what a boot has outdated.
func (u *Updater) outliveBoot(last *installed) {
	if !last.datesFrom(u.bootID) {
		last.Reboot = NextRestart
	}
	if last.pending() {
		last.BootID = u.bootID
	} else {
		last.Index = nil
	}
}
