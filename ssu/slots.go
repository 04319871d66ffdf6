package ssu

import "context"

// Slots steers a box's boots where no Updater runs. It needs neither the air nor
// the Updater's folder, which it only reads. The next Updater learns from the
// boot variables what was done.
type Slots struct{ updater *Updater }

// OpenSlots checks the configuration, and changes nothing.
func OpenSlots(config Config) (*Slots, error) {
	u, err := newUpdater(config)
	if err != nil {
		return nil, err
	}
	return &Slots{u}, nil
}

// Boot is like [Updater.Boot].
func (s *Slots) Boot(ctx context.Context) (Boot, error) { return s.updater.Boot(ctx) }

// ConfirmBoot is like [Updater.ConfirmBoot].
func (s *Slots) ConfirmBoot(ctx context.Context) error { return s.updater.ConfirmBoot(ctx) }

// Rollback is like [Updater.Rollback].
func (s *Slots) Rollback(ctx context.Context) error { return s.updater.Rollback(ctx) }

// Check says why this system could never install an update: its booted slot or
// boot variables are unknown, a slot is missing, shares storage or cannot be
// written, or the program that installs is not there. It changes nothing.
func (s *Slots) Check(ctx context.Context) error {
	if u := s.updater; !u.config.external() {
		if _, err := u.slots.Status(ctx); err != nil {
			return err
		}
	}
	return s.updater.checkInstaller()
}
