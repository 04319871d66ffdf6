package ssu

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/install"
)

const closeTimeout = 1500 * time.Millisecond

// Updater is the state machine of a box's updates. Any goroutine may call its
// methods. Announce, SetIdle and List never wait for storage.
type Updater struct {
	config Config
	log    *zap.Logger
	bootID string
	slots  *install.Installer // nil where only a command installs
	// selector keeps the trials. unknownSlot says why it cannot steer the boot loader, if it cannot.
	selector    *boot.Selector
	unknownSlot error

	lifetime context.Context
	stop     context.CancelFunc
	workers  sync.WaitGroup

	// The locks are taken in this order.
	steering      sync.Mutex // over a change of the boot variables and its reviews
	saving        sync.Mutex
	releaseFolder func() // set while its lock is held; guarded by saving

	mu sync.Mutex
	// keepsLedger is false while another Updater may. reviewed tells that this
	// one has read the boot variables, and resumed that steps may begin.
	keepsLedger, reviewed, resumed bool

	ledger ledger
	trials boot.Trials
	// runningVersion is that of the running release's manifest, which an image
	// may understate in its configuration.
	runningVersion uint16

	offers    []Offer
	complete  string
	entries   []*entry
	job       *job
	idle      bool
	timer     *time.Timer
	published map[string]publication
}

// New returns an Updater that goes on from the boot variables and the state in
// config.Folder. It waits in the background for a closed Updater that is still
// at work there. A folder that cannot be made stops only downloads.
func New(config Config) (*Updater, error) {
	u, err := newUpdater(config)
	if err != nil {
		return nil, err
	}
	if config.AllowUnsigned {
		u.log.Warn("unsigned updates are allowed: whoever can transmit to this box can replace its software")
	}
	err = u.lockFolder()
	if errors.Is(err, durable.ErrLocked) {
		u.log.Info("updates wait", zap.Error(err))
		u.workers.Go(u.resumeWhenUnlocked)
		return u, nil
	}
	if err != nil {
		u.log.Error("no update can be downloaded for now", zap.Error(err))
	}
	u.resume()
	return u, nil
}

// newUpdater returns an Updater that neither takes steps nor stores its ledger.
func newUpdater(config Config) (*Updater, error) {
	u := &Updater{config: config, log: config.Logger, bootID: bootID()}
	if u.log == nil {
		u.log = zap.NewNop()
	}
	if len(config.PublicKeys) == 0 && !config.admitsUnsigned() {
		return nil, errors.New("no public key to verify updates with")
	}
	if !slices.Contains([]Staging{"", StageIfRoom, StageAlways, StageNever}, config.Staging) {
		return nil, fmt.Errorf("staging %q is not auto, always or never", config.Staging)
	}
	if err := u.openSlots(); err != nil {
		return nil, err
	}
	u.lifetime, u.stop = context.WithCancel(context.Background())
	_ = u.load() // resume reads it again, and reports
	return u, nil
}

// Close stops all work, and waits for that briefly. An interrupted download or
// installation leaves the box bootable, and the next Updater finishes it.
func (u *Updater) Close() {
	u.change(u.stop)
	done := make(chan struct{})
	go func() {
		u.workers.Wait()
		u.unlockFolder()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(closeTimeout):
		u.log.Warn("an update step is still waiting for storage")
	}
}

// Announce replaces the offers, and keeps the slice. complete, unless empty, is
// an origin all of whose signalling has been read: an update from there that is
// no longer offered has been withdrawn, and is not installed. Any other can be
// installed without its offer once it has arrived. Either way its download is
// kept until another update needs the room.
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

// change alters the state under the lock, and starts whatever follows.
func (u *Updater) change(alter func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	alter()
	if u.timer != nil {
		u.timer.Stop()
	}
	if u.resumed && u.lifetime.Err() == nil {
		u.advance()
	}
}

// locked alters or reads the state where nothing follows from it yet.
func (u *Updater) locked(access func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	access()
}
