package durable

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestLockFolderWaitsOnlySoLong(t *testing.T) {
	folder := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		unlock, err := LockFolder(folder, 0)
		if err != nil {
			t.Fatal(err)
		}
		time.AfterFunc(2*time.Second, unlock)
		for _, wait := range []time.Duration{0, time.Second} {
			if _, err := LockFolder(folder, wait); !errors.Is(err, ErrLocked) {
				t.Fatalf("after %v: got %v, want ErrLocked", wait, err)
			}
		}
		unlockNext, err := LockFolder(folder, time.Minute)
		if err != nil {
			t.Fatal(err)
		}
		unlockNext()
	})
}
