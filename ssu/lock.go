package ssu

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/durable"
)

const lockRetry = 100 * time.Millisecond

var errLocked = errors.New("another updater is still at work")

// lockFolder makes the folder, and keeps other Updaters out of it. After a
// reload the closed one may still be writing, and has yet to record that.
func (u *Updater) lockFolder() error {
	u.saving.Lock()
	defer u.saving.Unlock()
	err := u.withRoom(func() error { return durable.MkdirAll(u.config.Folder, 0o700) })
	if err != nil {
		return fmt.Errorf("make the folder for updates: %w", err)
	}
	if u.lock != nil {
		return nil
	}
	folder, err := os.Open(u.config.Folder)
	if err != nil {
		return err
	}
	// On a file system without locks, installations still take turns.
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return errors.Join(errLocked, folder.Close())
	}
	u.lock = folder
	return nil
}

func (u *Updater) unlockFolder() {
	u.saving.Lock()
	defer u.saving.Unlock()
	u.locked(func() { u.keepsLedger = false })
	if u.lock != nil {
		// Closing alone leaves the lock with a child that is between fork and exec.
		_ = unix.Flock(int(u.lock.Fd()), unix.LOCK_UN)
		_ = u.lock.Close()
		u.lock = nil
	}
}

// resumeWhenUnlocked waits for the last Updater to end.
func (u *Updater) resumeWhenUnlocked() {
	for errors.Is(u.lockFolder(), errLocked) {
		select {
		case <-time.After(lockRetry):
		case <-u.lifetime.Done():
			return
		}
	}
	u.resume()
}
