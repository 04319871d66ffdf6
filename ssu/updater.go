package ssu

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/install"
)

const closeTimeout = 1500 * time.Millisecond

// Updater is the state machine of a box's updates. Any goroutine may call its
// methods. Announce, SetIdle and List never wait for storage.
type Updater struct {
	config Config
	log    *zap.Logger
	slots  *install.Installer // nil where only a command installs
	bootID string

	lifetime context.Context
	stop     context.CancelFunc
	workers  sync.WaitGroup
	saving   sync.Mutex // taken before mu

	mu        sync.Mutex
	offers    []Offer
	complete  string
	entries   []*entry
	ledger    ledger
	job       *job
	idle      bool
	timer     *time.Timer
	published map[string]publication
}

// New returns an Updater that goes on from the state in config.Folder.
func New(config Config) (*Updater, error) {
	u := &Updater{config: config, log: config.Logger, bootID: bootID()}
	if u.log == nil {
		u.log = zap.NewNop()
	}
	if len(config.PublicKeys) == 0 && !config.admitsUnsigned() {
		return nil, errors.New("no public key to verify updates with")
	}
	if config.AllowUnsigned {
		u.log.Warn("unsigned updates are allowed: whoever can transmit to this box can replace its software")
	}
	if err := u.openSlots(); err != nil {
		return nil, err
	}
	// A full disk must not keep the boot from being confirmed. Each download makes the folder again.
	if err := durable.MkdirAll(config.Folder, 0o700); err != nil && !errors.Is(err, syscall.ENOSPC) {
		return nil, fmt.Errorf("make the folder for updates: %w", err)
	}
	u.lifetime, u.stop = context.WithCancel(context.Background())
	u.resume()
	u.change(func() {})
	return u, nil
}

// Close stops all work, and waits for that briefly. An interrupted download or
// installation leaves the box bootable, and the next Updater finishes it.
func (u *Updater) Close() {
	u.change(u.stop)
	done := make(chan struct{})
	go func() {
		u.workers.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(closeTimeout):
		u.log.Warn("an update step is still waiting for storage")
	}
}

// Announce replaces the offers, and keeps the slice. complete, unless empty, is
// an origin all of whose signalling has been read: a download from there that
// is no longer offered has been withdrawn, and is removed. Other downloads are
// kept, and a finished one can be installed without its offer.
func (u *Updater) Announce(offers []Offer, complete string) {
	u.change(func() { u.offers, u.complete = offers, complete })
}

// SetIdle tells whether a reboot would go unnoticed. At first it would not.
func (u *Updater) SetIdle(idle bool) {
	u.change(func() { u.idle = idle })
}

// List returns the updates that are offered or downloaded, and the one that
// was installed last. The lists within them must not be changed.
func (u *Updater) List() []Update {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.list()
}

// Approve consents to an update that awaits approval, or takes back a Reject.
func (u *Updater) Approve(id string) error {
	return u.decide(id, func(e *entry, now Update) error {
		switch {
		case now.State == AwaitingApproval:
			u.ledger.Staged.Approved = true
		case now.Reason == string(manifest.ReasonUser):
			u.ledger.forget(e.consentKey())
			e.notBefore = time.Time{}
			e.holdOff()
		default:
			return fmt.Errorf("%w: the update is %s", ErrConflict, now.State)
		}
		return nil
	})
}

// Reject refuses an update whose installation has not begun, and remembers it.
func (u *Updater) Reject(id string) error {
	return u.decide(id, func(e *entry, now Update) error {
		if u.isInstalling(e) || now.State == Installed || now.State == Rejected {
			return fmt.Errorf("%w: the update is %s", ErrConflict, now.State)
		}
		e.interrupt()
		u.ledger.refuse(refusal{Key: e.consentKey(), Reason: string(manifest.ReasonUser), Detail: "the user refused it"})
		return nil
	})
}

// decide applies the user's decision on an update, and stores it.
func (u *Updater) decide(id string, apply func(*entry, Update) error) error {
	err := ErrNotFound
	u.change(func() {
		if e := u.find(id); e != nil {
			err = apply(e, u.view(e))
		} else if slices.ContainsFunc(u.list(), func(past Update) bool { return past.ID == id }) {
			err = fmt.Errorf("%w: the update has been installed", ErrConflict)
		}
	})
	if err == nil {
		u.saveOrLog()
	}
	return err
}

// change alters the state under the lock, and starts whatever follows.
func (u *Updater) change(alter func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	alter()
	if u.timer != nil {
		u.timer.Stop()
	}
	if u.lifetime.Err() == nil {
		u.advance()
	}
}

// locked alters or reads the state where nothing follows from it yet.
func (u *Updater) locked(access func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	access()
}
