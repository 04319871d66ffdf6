package ssu

import (
	"context"
	"fmt"
	"time"

	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/install"
	"example.com/stbd/ssu/internal/tool"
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
	// Leaving tells that Booted has no tries left, as after a rollback, and
	// that Other has.
	Leaving bool `json:"leaving,omitempty"`
	// Ignored counts, up to 9, the boots in which the boot loader has passed
	// over the pending slot.
	Ignored int `json:"ignored_boots,omitempty"`
	// Fault says why this system could not install an update, if it could not.
	Fault string `json:"fault,omitempty"`
}

var errNoSlots = fmt.Errorf("%w: no slots are configured", ErrConflict)

func (u *Updater) openSlots() (err error) {
	if u.config.external() && len(u.config.Slots) == 0 {
		u.selector = boot.Unkept()
		return nil
	}
	u.slots, err = install.New(install.Config{
		Slots: u.config.Slots, Environment: u.config.environment(), Booted: u.config.Booted, AllowPartial: u.config.AllowPartial,
		Keys: u.config.decryptionKeys(),
	})
	if err != nil {
		return err
	}
	u.selector, u.unknownSlot = u.slots.Selector()
	if !u.config.external() {
		return nil
	}
	// A command may well install where the variables are out of the daemon's reach.
	if _, err := u.slots.Status(context.Background()); err != nil {
		u.selector, u.unknownSlot = boot.Unkept(), err
	}
	return nil
}

// Boot reads the boot variables.
func (u *Updater) Boot(ctx context.Context) (Boot, error) {
	if u.slots == nil {
		return Boot{}, errNoSlots
	}
	status, err := u.slots.Status(ctx)
	if err != nil {
		return Boot{}, err
	}
	found := Boot{
		Booted: status.Booted, Other: status.Other,
		Confirmed: status.Confirmed, Pending: status.Pending, FellBack: status.FellBack,
	}
	found.Leaving = status.Tries[status.Booted] == 0 && status.Tries[status.Other] > 0
	if latest := status.Trials.Latest(); latest != nil && status.Pending {
		found.Ignored = latest.Ignored
	}
	if err := u.checkInstaller(); err != nil {
		found.Fault = err.Error()
	}
	return found, nil
}

// checkInstaller says why no update could be installed, though the boot variables can be read.
func (u *Updater) checkInstaller() error {
	if u.config.external() {
		_, err := tool.Find(u.config.InstallCommand[0])
		return err
	}
	if err := boot.CheckWritable(u.config.environment()); err != nil {
		return err
	}
	return u.slots.CheckSlots()
}

// ConfirmBoot marks the running slot as good. Until then nothing is installed,
// since the other slot is the way back. It refuses with ErrConflict after a
// Rollback, and for an update on trial that could never install another.
func (u *Updater) ConfirmBoot(ctx context.Context) error {
	if err := u.needSlots(); err != nil {
		return err
	}
	err := u.steer(ctx, func(status *boot.Status) error {
		if status.OnTrial(u.facts()) {
			if err := u.checkInstaller(); err != nil {
				return fmt.Errorf("%w: this update could never install another, so its boot is not confirmed: %w", ErrConflict, err)
			}
		}
		return u.selector.Confirm(ctx)
	})
	if err != nil {
		return err
	}
	u.change(func() {
		for _, e := range u.entries {
			if e.failure != nil && e.failure.Reason == reasonUnconfirmed {
				e.notBefore = time.Time{}
			}
		}
	})
	return nil
}

// Rollback makes the next boot leave the running slot for the other, and bars
// the running release until it is approved. It does not reboot. It refuses with
// ErrConflict unless the other slot is whole.
func (u *Updater) Rollback(ctx context.Context) error {
	if err := u.needSlots(); err != nil {
		return err
	}
	return u.steer(ctx, func(*boot.Status) error { return u.selector.Rollback(ctx, u.facts()) })
}

func (u *Updater) needSlots() error {
	if u.slots == nil {
		return errNoSlots
	}
	return u.unknownSlot
}
