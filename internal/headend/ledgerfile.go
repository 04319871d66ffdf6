package headend

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/durable"
)

const ledgerFormat = 1

type ledgerFile struct {
	Format int                  `json:"format"`
	Sent   map[string][]sending `json:"sent"`
}

// LedgerPath returns the file of one multiplex's ledger. The default folder is
// that of the XDG Base Directory Specification.
func LedgerPath(folder string, networkID, transportStreamID uint16) (string, error) {
	if folder == "" {
		state := os.Getenv("XDG_STATE_HOME")
		if !filepath.IsAbs(state) {
			home, err := os.UserHomeDir()
			if err != nil {
				return "", err
			}
			state = filepath.Join(home, ".local", "state")
		}
		folder = filepath.Join(state, "stbcast")
	}
	return filepath.Join(folder, fmt.Sprintf("%04x.%04x.json", networkID, transportStreamID)), nil
}

// Use runs build, which gives out versions, between reading the File and
// writing it, and keeps other processes out meanwhile. A File that cannot be
// used must not keep a broadcast off the air: the ledger goes on in memory.
func (l *Ledger) Use(build func() error) error {
	if l == nil || l.File == "" {
		return build()
	}
	lock, stored, err := l.open()
	if err != nil {
		l.abandonFile(err)
		return build()
	}
	defer lock.Close()
	if err := build(); err != nil {
		return err
	}
	data, err := json.Marshal(ledgerFile{ledgerFormat, l.sent})
	if err == nil && !bytes.Equal(data, stored) {
		err = durable.WriteFile(l.File, data, 0o644)
	}
	if err != nil {
		l.abandonFile(err)
	}
	return nil
}

func (l *Ledger) abandonFile(err error) {
	l.Say("versions may repeat those of other runs, as the history is not kept: %v", err)
	l.File = ""
}

// open locks the File's folder, since the File itself is replaced, and reads it.
func (l *Ledger) open() (lock *os.File, stored []byte, err error) {
	folder := filepath.Dir(l.File)
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return nil, nil, err
	}
	lock, err = os.Open(folder)
	if err != nil {
		return nil, nil, err
	}
	err = awaitLock(lock)
	if err == nil {
		stored, err = l.read()
	}
	if err != nil {
		return nil, nil, errors.Join(err, lock.Close())
	}
	return lock, stored, nil
}

// awaitLock gives up on a process that has stopped with the lock in hand.
func awaitLock(folder *os.File) error {
	const longestWait, retry = 30 * time.Second, 10 * time.Millisecond
	for start := time.Now(); time.Since(start) < longestWait; time.Sleep(retry) {
		if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); !errors.Is(err, unix.EWOULDBLOCK) {
			return err
		}
	}
	return fmt.Errorf("another process has held %s for %v", folder.Name(), longestWait)
}

func (l *Ledger) read() ([]byte, error) {
	stored, err := os.ReadFile(l.File)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var file ledgerFile
	err = json.Unmarshal(stored, &file)
	switch {
	case file.Format > ledgerFormat:
		return nil, fmt.Errorf("%s has format %d, from a later release", l.File, file.Format)
	case err != nil:
		l.Say("%s is damaged, so the history of versions starts afresh: %v", l.File, err)
	default:
		l.sent = file.Sent
	}
	return stored, nil
}
