package ssu

import (
	"go.uber.org/zap"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
)

// resume takes up the state that the last run left. No step runs before its end.
func (u *Updater) resume() {
	u.steering.Lock()
	if err := u.load(); err != nil {
		u.log.Warn("the stored state of updates is discarded", zap.String("path", u.ledgerPath()), zap.Error(err))
	}
	u.locked(func() { u.keepsLedger = true })
	u.steering.Unlock()

	if err := u.steer(u.lifetime, nil); err != nil {
		u.log.Warn("cannot tell whether the last update booted", zap.Error(err))
	}
	u.cancelIfRevoked()
	var kept bool
	u.locked(func() { kept = u.resumeDownload() })
	if !kept {
		u.clearDownload()
	}
	u.saveOrLog()
	u.change(func() { u.resumed = true })
}

// cancelIfRevoked keeps an update from its first boot if its key is no longer trusted.
func (u *Updater) cancelIfRevoked() {
	var last installed
	u.locked(func() {
		if u.ledger.Installed.pending() {
			last = *u.ledger.Installed
		}
	})
	if last.Index == nil {
		return
	}
	_, rejection := u.examine(*last.Index, last.Notice, last.Revision)
	if manifest.ReasonOf(rejection) != manifest.ReasonSignature {
		return
	}
	err := u.steer(u.lifetime, func(*boot.Status) error { return u.selector.Cancel(u.lifetime, last.trialName(), boot.Gone) })
	if err != nil {
		u.log.Error("an update whose key is no longer trusted will boot all the same", zap.Error(err))
		return
	}
	u.log.Warn("an installed update is cancelled, since its key is no longer trusted", zap.Error(rejection))
}

// resumeDownload verifies the stored manifest anew, as keys and version may
// have changed. A finished download needs no offer to be installed.
func (u *Updater) resumeDownload() bool {
	s := u.ledger.Staged
	if s == nil {
		return false
	}
	p, err := u.examine(s.Index, s.Notice, s.Revision)
	if last := u.ledger.Installed; last.is(s.Index.identify(s.Notice.ID, s.Revision)) && !last.RolledBack {
		return false
	}
	if err != nil {
		u.log.Info("a stored download is discarded", zap.Error(err))
		return false
	}
	s.plan, s.Ready = p, s.Ready && !s.isDirect() && p.isWhole()
	if s.Ready {
		u.add(Offer{Notice: s.Notice, Origin: s.Origin, Revision: s.Revision})
	}
	return true
}
