package ssu

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"go.uber.org/zap"

	"example.com/stbd/internal/durable"
)

const (
	ledgerName   = "state.json"
	ledgerFormat = 1

	// maxRefusals is how many refusals of each of the two kinds are kept.
	maxRefusals = 16

	// maxUndone is how often an update may vanish from the boot order over a
	// reboot, unconfirmed, before that counts as a fallback.
	maxUndone = 3

	rolledBackDetail = "the box did not confirm a boot of this update, and fell back"
)

// ledger is what outlasts a restart. A verdict on a manifest is not in it:
// that is reached again for the price of two small files, and so a forged
// broadcast causes no write to storage.
type ledger struct {
	Format    int        `json:"format"`
	Staged    *staged    `json:"staged,omitempty"`
	Installed *installed `json:"installed,omitempty"`
	Refusals  []*refusal `json:"refusals,omitempty"`
	Undone    undone     `json:"undone,omitzero"`
}

// undone counts the reboots that one update's activation did not outlast.
type undone struct {
	Digest string `json:"digest"`
	Times  int    `json:"times"`
}

// countUndone reports whether the update has now had all its chances. Some boot
// loaders fall back by rewriting the order, which leaves no other trace.
func (l *ledger) countUndone(digest string) bool {
	if l.Undone.Digest != digest {
		l.Undone = undone{Digest: digest}
	}
	l.Undone.Times++
	return l.Undone.Times >= maxUndone
}

// staged is the update that has the download's folder.
type staged struct {
	Notice   Notice `json:"notice"`
	Origin   string `json:"origin"`
	Revision string `json:"revision"`
	Index    Index  `json:"index"`
	// Ready tells that the images were verified, during the boot BootID.
	Ready    bool   `json:"ready"`
	BootID   string `json:"boot_id"`
	Approved bool   `json:"approved"`
	// Intent is the installation that has begun.
	Intent *installed `json:"intent,omitempty"`

	plan *plan
}

// installed is the update that was installed last, during the boot BootID.
type installed struct {
	Notice   Notice `json:"notice"`
	Revision string `json:"revision"`
	Digest   string `json:"digest"`
	Size     int64  `json:"size"`
	// Slot is empty if a command installed it.
	Slot   string `json:"slot"`
	BootID string `json:"boot_id"`
	// Reboot becomes NextRestart once a reboot was asked for.
	Reboot     Timing `json:"reboot"`
	Running    bool   `json:"running"`
	Confirmed  bool   `json:"confirmed"`
	RolledBack bool   `json:"rolled_back"`
}

func (i *installed) pending() bool { return i != nil && !i.Running && !i.RolledBack }

func (i *installed) view() Update {
	update := Update{Notice: i.Notice.listed(), State: Installed, Slot: i.Slot, Running: i.Running, Progress: Progress{i.Size, i.Size}}
	if i.RolledBack {
		update.State, update.Reason, update.Detail = Rejected, reasonRolledBack, rolledBackDetail
	}
	return update
}

type refusal struct {
	Key    string `json:"key"`
	Reason string `json:"reason"`
	Detail string `json:"detail"`
	// OfImages marks a refusal that holds only while the images keep their
	// Fingerprint. Checks counts the times that a server said they had.
	OfImages    bool   `json:"of_images,omitempty"`
	Fingerprint string `json:"fingerprint,omitempty"`
	Checks      int    `json:"checks,omitempty"`
}

func (l *ledger) refusal(keys ...string) *refusal {
	for _, r := range l.Refusals {
		if slices.Contains(keys, r.Key) {
			return r
		}
	}
	return nil
}

func (l *ledger) forget(key string) {
	l.Refusals = slices.DeleteFunc(l.Refusals, func(r *refusal) bool { return r.Key == key })
}

// refuse makes room among refusals of the same kind only. Anyone can broadcast
// bad images, and that must not make the box forget a fallback.
func (l *ledger) refuse(added refusal) {
	l.forget(added.Key)
	alike := slices.DeleteFunc(slices.Clone(l.Refusals), func(r *refusal) bool { return r.OfImages != added.OfImages })
	if len(alike) >= maxRefusals {
		l.forget(alike[0].Key)
	}
	l.Refusals = append(l.Refusals, &added)
}

func (u *Updater) ledgerPath() string { return filepath.Join(u.config.Folder, ledgerName) }

func (u *Updater) load() error {
	u.ledger = ledger{Format: ledgerFormat}
	data, err := os.ReadFile(u.ledgerPath())
	if err != nil {
		return err
	}
	var loaded ledger
	if err := json.Unmarshal(data, &loaded); err != nil {
		return fmt.Errorf("%s: %w", u.ledgerPath(), err)
	}
	if loaded.Format != ledgerFormat {
		return fmt.Errorf("%s: format %d is unknown", u.ledgerPath(), loaded.Format)
	}
	loaded.Refusals = slices.DeleteFunc(loaded.Refusals, func(r *refusal) bool { return r == nil || r.Key == "" })
	u.ledger = loaded
	return nil
}

// save stores the ledger if it differs from what is stored.
func (u *Updater) save() (err error) {
	u.saving.Lock()
	defer u.saving.Unlock()
	var data []byte
	var empty bool
	u.locked(func() {
		data, err = json.Marshal(u.ledger)
		empty = u.ledger.Staged == nil && u.ledger.Installed == nil && len(u.ledger.Refusals) == 0
	})
	if err != nil {
		return fmt.Errorf("encode the state of updates: %w", err)
	}
	stored, err := os.ReadFile(u.ledgerPath())
	needless := empty && os.IsNotExist(err)
	if needless || bytes.Equal(stored, data) {
		return nil
	}
	return durable.WriteFile(u.ledgerPath(), data, 0o600)
}

func (u *Updater) saveOrLog() {
	if err := u.save(); err != nil {
		u.log.Error("cannot store the state of updates", zap.Error(err))
	}
}
