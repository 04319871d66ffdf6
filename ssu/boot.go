package ssu

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/install"
)

// Boot is what the boot variables say.
type Boot struct {
	// Booted is the running slot, and Other the one that an update goes to.
	Booted    string `json:"booted"`
	Other     string `json:"other"`
	Confirmed bool   `json:"confirmed"`
	// Pending tells that Other boots next, and FellBack that it was to boot
	// and used up its tries.
	Pending  bool `json:"pending"`
	FellBack bool `json:"fell_back"`
}

var errNoSlots = fmt.Errorf("%w: no slots are configured", ErrConflict)

func (u *Updater) openSlots() (err error) {
	if u.config.external() && len(u.config.Slots) == 0 {
		return nil
	}
	environment := boot.UBoot(u.config.UBootConfig)
	if u.config.BootFile != "" {
		environment = boot.File(u.config.BootFile)
	}
	u.slots, err = install.New(install.Config{
		Slots: u.config.Slots, Environment: environment, Booted: u.config.Booted, AllowPartial: u.config.AllowPartial,
	})
	return err
}

// Boot reads the boot variables.
func (u *Updater) Boot(ctx context.Context) (Boot, error) {
	if u.slots == nil {
		return Boot{}, errNoSlots
	}
	status, err := u.slots.Status(ctx)
	return Boot{
		Booted: status.Booted, Other: status.Other,
		Confirmed: status.Confirmed, Pending: status.Pending, FellBack: status.FellBack,
	}, err
}

// ConfirmBoot marks the running slot as good. Until then nothing is installed,
// since the other slot is the way back.
func (u *Updater) ConfirmBoot(ctx context.Context) error {
	if u.slots == nil {
		return errNoSlots
	}
	if err := u.slots.Confirm(ctx); err != nil {
		return err
	}
	u.change(func() {
		if last := u.ledger.Installed; last != nil && last.Running {
			last.Confirmed = true
		}
		for _, e := range u.entries {
			if e.failure != nil && e.failure.Reason == reasonUnconfirmed {
				e.notBefore = time.Time{}
			}
		}
	})
	u.saveOrLog()
	return nil
}

// bootID returns a text that differs after each boot of the kernel.
var bootID = func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // without it, no boot is noticed
	return strings.TrimSpace(string(id))
}

// fate is what has become of an installed update.
type fate int

const (
	fateUnknown fate = iota
	fatePending
	fateRunning
	fateRolledBack
	fateUndone // it is gone from the boot order through no fault of its own
)

func (u *Updater) fateOf(ctx context.Context, update *installed) fate {
	if update.Slot == "" || u.slots == nil {
		switch {
		case update.BootID == u.bootID:
			return fatePending
		case u.config.Device.SoftwareVersion >= update.Notice.SoftwareVersion:
			return fateRunning
		default:
			return fateRolledBack
		}
	}
	status, err := u.slots.Status(ctx)
	switch {
	case err != nil:
		u.log.Warn("cannot tell whether the last update booted", zap.Error(err))
		return fateUnknown
	case status.Booted == update.Slot:
		return fateRunning
	case status.Pending:
		return fatePending
	case status.FellBack && update.Confirmed:
		// It has proved itself, so the slot is at fault, or power cuts are.
		u.log.Warn("the box fell back from an update that it had confirmed, and will install it again")
		return fateUndone
	case status.FellBack:
		return fateRolledBack
	default:
		return fateUndone
	}
}

// reviewInstalled finds out what has become of the update installed last.
func (u *Updater) reviewInstalled(ctx context.Context) {
	var last *installed
	u.locked(func() { last = u.ledger.Installed })
	if last == nil || last.RolledBack {
		return
	}
	found := u.fateOf(ctx, last)
	u.locked(func() {
		if last.BootID != u.bootID {
			last.Reboot = NextRestart
			if found == fateUndone && !last.Confirmed && u.ledger.countUndone(last.Digest) {
				found = fateRolledBack
			}
		}
		switch found {
		case fateRunning, fatePending:
			last.Running = found == fateRunning
		case fateRolledBack:
			last.Running, last.RolledBack = false, true
			u.ledger.refuse(refusal{Key: last.Digest, Reason: reasonRolledBack, Detail: rolledBackDetail})
		case fateUndone:
			u.ledger.Installed = nil
		case fateUnknown:
		}
	})
}
