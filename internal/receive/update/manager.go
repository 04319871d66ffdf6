// Package update joins the updater of package ssu to reception: it follows a
// multiplex's update signalling (ETSI TS 102 006), and offers what is for this
// box.
package update

import (
	"context"
	"fmt"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/update/group"
	"example.com/stbd/internal/receive/update/web"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/skipped"
	"example.com/stbd/ssu"
)

// Options is what a Manager is made from.
type Options struct {
	Config      Config
	StateFolder string
	Source      demux.Source
	Loop        *loop.Loop
	Log         *zap.Logger
	// InputWaits tells that the input can wait, as a regular file can. A download
	// then holds it up, where otherwise it drops blocks.
	InputWaits bool
	// OnChange, if set, is called on the loop with each change of an update.
	OnChange func(ssu.Update)
	// MakeRoom, if set, is told before a download how many bytes it is to write
	// to a folder, and frees what it can. It may block, and is not called on the loop.
	MakeRoom func(folder string, bytes int64)
	// Tuner is nil where no other multiplex can be reached.
	Tuner Tuner
}

// Manager takes updates for a box. Follow, SetTime and Close belong to the
// loop; any goroutine may call the other methods.
type Manager struct {
	// updater is nil in a box that takes no updates.
	updater *ssu.Updater
	loop    *loop.Loop
	offers  *offerer
	roamer  *roamer
	closed  bool
}

var errNoDevice = fmt.Errorf("%w: the configuration has no [device]", ssu.ErrConflict)

// New returns a Manager, which does nothing if the configuration has no device.
// It reads the stored state and the boot variables, and opens no filter yet.
func New(o Options) (*Manager, error) {
	m := &Manager{loop: o.Loop}
	box, err := o.Config.box()
	if box == nil || err != nil {
		return m, err
	}
	config, err := o.Config.Updater(o.StateFolder)
	if err != nil {
		return nil, err
	}
	settings := o.Config.Update
	commandVerifies := len(settings.InstallCommand) > 0 && len(settings.PublicKeys) == 0
	m.offers = &offerer{
		loop: o.Loop, client: web.NewClient(settings.AllowedHosts), bundles: settings.AllowUnsigned || commandVerifies,
		reception: &group.Reception{Source: o.Source, Loop: o.Loop, InputWaits: o.InputWaits, Room: o.MakeRoom},
	}
	m.offers.watcher = newWatcher(o.Source, box, m.offers.announce)
	m.offers.watcher.passesOver = m.offers.passesOver
	m.roamer = &roamer{tuner: o.Tuner, loop: o.Loop, log: o.Log, offers: m.offers, list: m.List}

	config.Logger, config.MakeRoom = o.Log, o.MakeRoom
	config.OnChange = func(update ssu.Update) {
		o.Loop.Post(func() {
			if m.isActive() {
				m.roamer.notice(update)
				m.offers.notice(update)
			}
			if o.OnChange != nil {
				o.OnChange(update)
			}
		})
	}
	m.updater, err = ssu.New(config)
	if err != nil {
		return nil, err
	}
	m.offers.updater = m.updater
	return m, nil
}

func (m *Manager) isActive() bool { return m.updater != nil && !m.closed }

// Follow watches the whole multiplex, whichever services are on.
func (m *Manager) Follow(multiplex *si.Multiplex, _ ...uint16) {
	if m.isActive() {
		m.offers.watcher.update(multiplex)
	}
}

// SetTime takes the broadcast's UTC, by which schedules go.
func (m *Manager) SetTime(utc time.Time) {
	if m.isActive() {
		m.offers.setTime(utc)
	}
}

// Skipped returns, on the loop, the box's update signalling and blocks that were of no use.
func (m *Manager) Skipped() []skipped.Count {
	if !m.isActive() {
		return nil
	}
	return skipped.Join(m.offers.watcher.skipped.List(), m.offers.reception.Skipped())
}

// Close ends all work within two seconds. It is safe during an installation,
// and may also be called once the loop has stopped.
func (m *Manager) Close() {
	if m.isActive() {
		m.closed = true
		m.updater.Close()
		m.roamer.ticker.Stop()
		m.offers.close()
	}
}

// List returns the updates for this box.
func (m *Manager) List() []ssu.Update {
	if m.updater == nil {
		return []ssu.Update{}
	}
	return m.updater.List()
}

// Approve is ssu.Updater's.
func (m *Manager) Approve(id string) error {
	if m.updater == nil {
		return ssu.ErrNotFound
	}
	return m.updater.Approve(id)
}

// Reject is ssu.Updater's.
func (m *Manager) Reject(id string) error {
	if m.updater == nil {
		return ssu.ErrNotFound
	}
	return m.updater.Reject(id)
}

// Boot is ssu.Updater's.
func (m *Manager) Boot(ctx context.Context) (ssu.Boot, error) {
	if m.updater == nil {
		return ssu.Boot{}, errNoDevice
	}
	return m.updater.Boot(ctx)
}

// ConfirmBoot is ssu.Updater's.
func (m *Manager) ConfirmBoot(ctx context.Context) error {
	if m.updater == nil {
		return errNoDevice
	}
	return m.updater.ConfirmBoot(ctx)
}

// SetIdle tells whether the box may be rebooted, or tuned elsewhere, unnoticed.
func (m *Manager) SetIdle(idle bool) {
	if m.updater == nil {
		return
	}
	m.updater.SetIdle(idle)
	m.loop.Post(func() {
		if m.isActive() {
			m.roamer.setIdle(idle)
		}
	})
}
