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
	var stored []byte
	unlock, err := l.lock()
	if err == nil {
		defer unlock()
		stored, err = l.read()
	}
	if err != nil {
		l.abandonFile(err)
		return build()
	}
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

// lock is on the File's folder, since the File itself is replaced. It gives up
// on a process that has stopped with the lock in hand.
func (l *Ledger) lock() (unlock func(), err error) {
	const longestWait = 30 * time.Second
	folder := filepath.Dir(l.File)
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return nil, err
	}
	unlock, err = durable.LockFolder(folder, longestWait)
	if errors.Is(err, durable.ErrLocked) {
		err = fmt.Errorf("another process has held %s for %v", folder, longestWait)
	}
	return unlock, err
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
