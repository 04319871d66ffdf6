package ssu

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/stbd/ssu/internal/boot"
)

const rolledBackDetail = "the box went back from this update to the system before it"

// installed is the update that was installed last. It adds to the latest trial
// in the boot variables what a user sees of it. Release d2e9edf has no trials,
// and goes by this alone.
type installed struct {
	Notice   Notice `json:"notice"`
	Revision string `json:"revision"`
	// Digest is only the start of one if the record was made from a trial.
	Digest string `json:"digest"`
	// Release is empty where d2e9edf wrote the record.
	Release  string   `json:"release,omitempty"`
	Delivery Delivery `json:"delivery,omitzero"`
	Size     int64    `json:"size"`
	// Slot is empty if a command installed it.
	Slot string `json:"slot"`
	// BootID is the last boot in which the update was waiting for its first.
	BootID string `json:"boot_id"`
	// Reboot becomes NextRestart once a reboot was asked for.
	Reboot      Timing `json:"reboot"`
	RebootAsked bool   `json:"reboot_asked,omitempty"`
	Running     bool   `json:"running"`
	// Confirmed is only read. Where d2e9edf finds it set, it installs the update
	// again after every fallback, without end.
	Confirmed  bool `json:"confirmed"`
	RolledBack bool `json:"rolled_back"`
	// Index is kept until the first boot, in case its key is revoked.
	Index *Index `json:"index,omitempty"`
}

func (i *installed) pending() bool { return i != nil && !i.Running && !i.RolledBack }

func (i *installed) datesFrom(bootID string) bool { return i != nil && i.BootID == bootID }

// is reports whether the record is of an update, or of another variant of it.
func (i *installed) is(id identity) bool {
	return i != nil && (id.hasName(i.Digest) || id.hasName(i.Release))
}

func (i *installed) identity() identity { return identity{i.Digest, i.Release} }

func (i *installed) trialName() string { return cmp.Or(i.Release, i.Digest) }

func (l *ledger) intent() *installed {
	if l.Staged == nil {
		return nil
	}
	return l.Staged.Intent
}

// trialOf returns the trial that a record stands for, or nil if it is damaged.
func (l *ledger) trialOf(i *installed) *boot.Trial {
	if i == nil {
		return nil
	}
	_, err := hex.DecodeString(i.trialName())
	if err != nil || i.trialName() == "" || strings.ContainsAny(i.Slot, ": \t\r\n") {
		return nil
	}
	t := &boot.Trial{Release: boot.Shorten(i.trialName()), Version: i.Notice.SoftwareVersion, Slot: i.Slot, Outcome: boot.Activated}
	switch {
	case i.RolledBack:
		t.Outcome = boot.Failed
	case i.Confirmed:
		t.Outcome = boot.Confirmed
	}
	if l.Undone.Digest == i.Digest {
		t.Losses = max(0, l.Undone.Times)
	}
	return t
}

// recordOf is the reverse of trialOf. It makes a record up if the ledger was
// lost, and returns nil for a release that is in no slot and has not failed.
func (l *ledger) recordOf(t *boot.Trial) *installed {
	switch {
	case t == nil || t.Release == "":
		return nil
	case !t.Stands() && t.Outcome != boot.Failed:
		return nil
	case l.intent().is(identity{release: t.Release}):
		return l.intent()
	case l.Installed.is(identity{release: t.Release}):
		return l.Installed
	}
	return &installed{Notice: Notice{ID: t.Release, SoftwareVersion: t.Version, Timing: NextRestart}, Digest: t.Release, Release: t.Release, Slot: t.Slot}
}

// noteFallbacks keeps the refusals of failed releases in step with the trials.
// They are what d2e9edf goes by, if the box falls back to that.
func (l *ledger) noteFallbacks(trials boot.Trials) {
	l.Refusals = slices.DeleteFunc(l.Refusals, func(r *refusal) bool {
		t := trials.Of(cmp.Or(r.Release, r.Key))
		return r.Reason == reasonRolledBack && t != nil && t.Outcome != boot.Failed
	})
	if last := l.Installed; last != nil && last.RolledBack {
		l.refuse(refusal{Key: last.Digest, Release: last.Release, Reason: reasonRolledBack, Detail: rolledBackDetail})
	}
}

// viewInstalled shows the update that was installed last.
func (u *Updater) viewInstalled() Update {
	i := u.ledger.Installed
	update := Update{Notice: i.Notice.listed(), Delivery: i.Delivery, State: Installed, Slot: i.Slot, Running: i.Running, Progress: Progress{i.Size, i.Size}}
	switch ignored := u.ignoredBoots(); {
	case i.RolledBack:
		update.State, update.Reason, update.Detail = Rejected, reasonRolledBack, rolledBackDetail
	case ignored == 1:
		update.Detail = ignoredDetail(u.trials.Latest())
	case ignored > 1:
		update.State, update.Reason, update.Detail = Failed, reasonBootLoader, ignoredDetail(u.trials.Latest())
	}
	return update
}

// ignoredBoots counts the boots that have passed over the update which awaits its first.
func (u *Updater) ignoredBoots() int {
	if latest := u.trials.Latest(); latest != nil && u.ledger.Installed.pending() {
		return latest.Ignored
	}
	return 0
}

func ignoredDetail(t *boot.Trial) string {
	return fmt.Sprintf("the boot loader ignored slot %s in the last %d of the box's boots: see that it reads these boot variables", t.Slot, t.Ignored)
}
