package ssu

import (
	"errors"
	"fmt"
	"time"

	"example.com/stbd/internal/durable"
)

const lockRetry = 100 * time.Millisecond

// lockFolder makes the folder, and keeps other Updaters out of it. After a
// reload the closed one may still be writing, and has yet to record that.
func (u *Updater) lockFolder() error {
	u.saving.Lock()
	defer u.saving.Unlock()
	err := u.withRoom(func() error { return durable.MkdirAll(u.config.Folder, 0o700) })
	if err != nil {
		return fmt.Errorf("make the folder for updates: %w", err)
	}
	if u.releaseFolder == nil {
		// On a file system without locks, installations still take turns.
		u.releaseFolder, err = durable.LockFolder(u.config.Folder, 0)
	}
	return err
}

func (u *Updater) unlockFolder() {
	u.saving.Lock()
	defer u.saving.Unlock()
	u.locked(func() { u.keepsLedger = false })
	if u.releaseFolder != nil {
		u.releaseFolder()
		u.releaseFolder = nil
	}
}

// resumeWhenUnlocked waits for the last Updater to end.
func (u *Updater) resumeWhenUnlocked() {
	for errors.Is(u.lockFolder(), durable.ErrLocked) {
		select {
		case <-time.After(lockRetry):
		case <-u.lifetime.Done():
			return
		}
	}
	u.resume()
}
