package ssu

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"go.uber.org/zap"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/ssu/internal/boot"
)

const (
	ledgerName   = "state.json"
	ledgerFormat = 1

	// maxRefusals is how many refusals of each of the two kinds are kept.
	maxRefusals = 16

	// ledgerRoom is what a full disk is asked to give up for the ledger.
	ledgerRoom = 512 << 10

	userDetail = "the user refused it"
)

// ledger is what outlasts a restart, if the folder does. It is a note: of what
// was installed, the boot variables have the last word. A verdict on a manifest
// is not in it: that is reached again for the price of two small files, and so
// a forged broadcast causes no write to storage.
type ledger struct {
	Format    int        `json:"format"`
	Staged    *staged    `json:"staged,omitempty"`
	Installed *installed `json:"installed,omitempty"`
	Refusals  []*refusal `json:"refusals,omitempty"`
	Undone    undone     `json:"undone,omitzero"`
	// Approved is the release that the user has agreed to, in whichever variant.
	Approved string `json:"approved,omitempty"`
	// Trials is a copy of those in the boot variables. Release d2e9edf drops
	// it, which shows that it may have installed what they do not know.
	Trials string `json:"trials,omitempty"`
}

// undone is where d2e9edf counts the losses of an update.
type undone struct {
	Digest string `json:"digest"`
	Times  int    `json:"times"`
}

// staged is the update that has the download's folder.
type staged struct {
	Notice   Notice `json:"notice"`
	Origin   string `json:"origin"`
	Revision string `json:"revision"`
	Index    Index  `json:"index"`
	// Ready tells that the images were verified, first during the boot BootID,
	// and have not been withdrawn since. For a direct install, the index was.
	Ready    bool   `json:"ready"`
	BootID   string `json:"boot_id"`
	Approved bool   `json:"approved"`
	Method   Method `json:"method,omitempty"`
	// Intent is the installation that has begun.
	Intent *installed `json:"intent,omitempty"`

	plan *plan
	// chunks is the index of a direct install that is Ready.
	chunks bundle.Index
}

func (s *staged) isDirect() bool {
	return s != nil && (s.Method == Direct || s.Method == DirectInOrder)
}

type refusal struct {
	Key string `json:"key"`
	// Release, if set, makes the refusal hold for every variant.
	Release string `json:"release,omitempty"`
	Reason  string `json:"reason"`
	Detail  string `json:"detail"`
	// OfManual marks a user's answer to a question, which holds only while there is one.
	OfManual bool `json:"of_manual,omitempty"`
	// OfImages marks a refusal that holds only while the images keep their
	// Fingerprint. Checks counts the times that a server said they had.
	OfImages    bool   `json:"of_images,omitempty"`
	Fingerprint string `json:"fingerprint,omitempty"`
	Checks      int    `json:"checks,omitempty"`
}

func (r *refusal) isFor(key string) bool { return key != "" && (r.Key == key || r.Release == key) }

func (l *ledger) refusal(key string) *refusal {
	for _, r := range l.Refusals {
		if r.isFor(key) {
			return r
		}
	}
	return nil
}

func (l *ledger) forget(key string) {
	l.Refusals = slices.DeleteFunc(l.Refusals, func(r *refusal) bool { return r.isFor(key) })
}

// refuse makes room among refusals of the same kind only. Anyone can broadcast
// bad images, and that must not make the box forget a fallback.
func (l *ledger) refuse(added refusal) {
	l.forget(added.Key)
	l.forget(added.Release)
	alike := slices.DeleteFunc(slices.Clone(l.Refusals), func(r *refusal) bool { return r.OfImages != added.OfImages })
	if len(alike) >= maxRefusals {
		l.forget(alike[0].Key)
	}
	l.Refusals = append(l.Refusals, &added)
}

func (u *Updater) ledgerPath() string { return filepath.Join(u.config.Folder, ledgerName) }

// load reads the ledger. One that is damaged gives an error, and counts as empty.
func (u *Updater) load() error {
	loaded, err := readLedger(u.ledgerPath())
	if err != nil {
		loaded = ledger{Format: ledgerFormat}
	}
	u.locked(func() { u.ledger, u.trials = loaded, boot.ParseTrials(loaded.Trials) })
	if u.selector != nil {
		u.selector.Remember(boot.ParseTrials(loaded.Trials))
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	}
	return err
}

func readLedger(path string) (l ledger, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return l, err
	}
	if err := json.Unmarshal(data, &l); err != nil {
		return l, err
	}
	if l.Format != ledgerFormat {
		return l, fmt.Errorf("format %d is unknown", l.Format)
	}
	l.Refusals = slices.DeleteFunc(l.Refusals, func(r *refusal) bool { return r == nil || r.Key == "" })
	return l, nil
}

// save stores the ledger if it differs from what is stored.
func (u *Updater) save() (err error) {
	u.saving.Lock()
	defer u.saving.Unlock()
	var data []byte
	var keeps, empty bool
	u.locked(func() {
		data, err = json.Marshal(u.ledger)
		keeps = u.keepsLedger
		empty = u.ledger.Staged == nil && u.ledger.Installed == nil && len(u.ledger.Refusals)+len(u.trials) == 0
	})
	if err != nil {
		return fmt.Errorf("encode the state of updates: %w", err)
	}
	stored, err := os.ReadFile(u.ledgerPath())
	needless := empty && err != nil
	if !keeps || needless || bytes.Equal(stored, data) {
		return nil
	}
	return u.withRoom(func() error { return durable.WriteFile(u.ledgerPath(), data, 0o600) })
}

func (u *Updater) saveOrLog() {
	if err := u.save(); err != nil {
		u.log.Error("cannot store the state of updates", zap.Error(err))
	}
}

// saveSoon is for those who hold the lock.
func (u *Updater) saveSoon() { u.workers.Go(u.saveOrLog) }

// withRoom tries again what needs a small write, after a full disk has been asked for room.
func (u *Updater) withRoom(write func() error) error {
	err := write()
	if !errors.Is(err, syscall.ENOSPC) || u.config.MakeRoom == nil {
		return err
	}
	u.config.MakeRoom(u.config.Folder, ledgerRoom)
	return write()
}
