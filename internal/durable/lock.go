package durable

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ErrLocked tells that a folder's lock has another holder.
var ErrLocked = errors.New("its lock is still held elsewhere")

// LockFolder takes a folder's advisory lock, and waits at most so long for it.
// A file system that has no locks lets everybody in.
func LockFolder(path string, wait time.Duration) (unlock func(), err error) {
	const retry = 5 * time.Millisecond
	folder, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(wait)
	for errors.Is(unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		if !time.Now().Before(deadline) {
			return nil, errors.Join(fmt.Errorf("%s: %w", path, ErrLocked), folder.Close())
		}
		time.Sleep(retry)
	}
	return func() {
		// Closing alone leaves the lock with a child that is between fork and exec.
		_ = unix.Flock(int(folder.Fd()), unix.LOCK_UN)
		_ = folder.Close()
	}, nil
}
