package update

import (
	"cmp"
	"context"
	"path/filepath"

	"example.com/stbd/ssu"
)

// Folder returns where the updater keeps its state and its download.
func (c *Config) Folder(stateFolder string) string {
	return cmp.Or(c.Update.Folder, filepath.Join(stateFolder, "update"))
}

// OpenSlots gives access to the box's slots and boot variables where no Manager runs.
func (c *Config) OpenSlots(stateFolder string) (*ssu.Slots, error) {
	if c.Device == nil {
		return nil, errNoDevice
	}
	config, err := c.Updater(stateFolder)
	if err != nil {
		return nil, err
	}
	return ssu.OpenSlots(config)
}

// Rollback is ssu.Updater's.
func (m *Manager) Rollback(ctx context.Context) error {
	if m.updater == nil {
		return errNoDevice
	}
	return m.updater.Rollback(ctx)
}
