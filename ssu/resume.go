package ssu

import (
	"errors"
	"io/fs"

	"go.uber.org/zap"
)

// resume takes up the state that the last run left. Nothing else runs yet.
func (u *Updater) resume() {
	if err := u.load(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		u.log.Warn("the stored state of updates is discarded", zap.Error(err))
	}
	u.adoptIntent()
	u.reviewInstalled(u.lifetime)
	if last := u.ledger.Installed; last != nil && last.Running {
		// An image whose configuration understates its version must not be
		// offered itself again.
		u.config.Device.SoftwareVersion = max(u.config.Device.SoftwareVersion, last.Notice.SoftwareVersion)
	}
	if !u.resumeDownload() {
		u.clearDownload()
	}
	u.saveOrLog()
}

// adoptIntent counts an interrupted installation as done if the box runs it.
// Any other is simply made again.
func (u *Updater) adoptIntent() {
	if u.ledger.Staged == nil || u.ledger.Staged.Intent == nil {
		return
	}
	intent, last := u.ledger.Staged.Intent, u.ledger.Installed
	// The slot may still hold the update that this one was to replace.
	ambiguous := last.pending() && u.config.Device.SoftwareVersion < intent.Notice.SoftwareVersion
	if !ambiguous && u.fateOf(u.lifetime, intent) == fateRunning {
		u.ledger.Installed, u.ledger.Staged = intent, nil
		return
	}
	u.ledger.Staged.Intent = nil
}

// resumeDownload verifies the stored manifest anew, as keys and version may
// have changed. A finished download needs no offer to be installed.
func (u *Updater) resumeDownload() bool {
	s := u.ledger.Staged
	if s == nil {
		return false
	}
	p, err := u.examine(s.Index, s.Notice, s.Revision)
	if err != nil {
		u.log.Info("a stored download is discarded", zap.Error(err))
		return false
	}
	s.plan, s.Ready = p, s.Ready && p.isWhole()
	if s.Ready {
		u.add(Offer{Notice: s.Notice, Origin: s.Origin, Revision: s.Revision})
	}
	return true
}
