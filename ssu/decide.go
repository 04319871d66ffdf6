package ssu

import (
	"context"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
)

const reasonUser = string(manifest.ReasonUser)

// subject is the update that a decision of the user's is about.
type subject struct {
	Update
	identity
	// entry is nil for the update that was installed last, if that is not on offer.
	entry *entry
}

// bootChange is what a decision has to change in the boot variables.
type bootChange func(ctx context.Context) error

// Approve consents to an update that awaits approval, takes back a Reject, or
// has an update that was rolled back tried again.
func (u *Updater) Approve(id string) error {
	return u.decide(id, func(s subject) (bootChange, error) {
		switch {
		case s.State == AwaitingApproval, s.State == Scheduled && u.asksAbout(s.release):
			u.ledger.Staged.Approved, u.ledger.Approved = true, s.release
			return nil, nil
		case s.Reason == reasonUser, s.Reason == reasonRolledBack:
			return u.readmit(s), nil
		}
		return nil, fmt.Errorf("%w: the update is %s", ErrConflict, s.State)
	})
}

// asksAbout reports whether some variant of a release awaits approval.
func (u *Updater) asksAbout(release string) bool {
	return slices.ContainsFunc(u.entries, func(e *entry) bool { return e.release == release && u.needsApproval(e) })
}

func (u *Updater) readmit(s subject) bootChange {
	u.ledger.forget(s.digest)
	u.ledger.forget(s.release)
	if e := s.entry; e != nil {
		u.ledger.forget(e.noticeKey)
		e.wake()
		if s.Reason == reasonRolledBack {
			u.ledger.Approved = s.release
		}
	}
	if u.trials.Barring(s.SoftwareVersion, s.names()...) == nil {
		return nil
	}
	return func(ctx context.Context) error { return u.selector.Unbar(ctx, s.SoftwareVersion, s.names()...) }
}

// Reject refuses an update, and remembers it. One that is written and has not
// booted is taken out of the boot order. The refusal of a manual update does
// not hold against a later automatic offer of it.
func (u *Updater) Reject(id string) error {
	return u.decide(id, func(s subject) (bootChange, error) {
		written := u.ledger.Installed.is(s.identity)
		switch {
		case s.Running:
			return nil, fmt.Errorf("%w: the update is running, and only a rollback leaves it", ErrConflict)
		case s.State == Rejected:
			return nil, fmt.Errorf("%w: the update is %s", ErrConflict, s.State)
		case u.isTooLateToReject(s.release, written):
			return nil, fmt.Errorf("%w: the spare slot is being written", ErrConflict)
		}
		if u.ledger.Approved == s.release {
			u.ledger.Approved = ""
		}
		refused := refusal{Key: s.digest, Release: s.release, Reason: reasonUser, Detail: userDetail, OfManual: s.Manual}
		if written {
			name := u.ledger.Installed.trialName()
			return func(ctx context.Context) error { return u.cancelInstalled(ctx, name, refused) }, nil
		}
		if s.entry.plan == nil {
			refused.Key, refused.Release = s.entry.noticeKey, ""
		}
		s.entry.interrupt()
		u.ledger.refuse(refused)
		return nil, nil
	})
}

// isTooLateToReject is true while a release is being installed, and while another
// is written over it. Its own job only tidies up once it counts as written.
func (u *Updater) isTooLateToReject(release string, written bool) bool {
	switch {
	case !u.isWriting():
		return false
	case u.job.entry.release == release:
		return !written && u.job.state == Installing
	default:
		return written
	}
}

func (u *Updater) cancelInstalled(ctx context.Context, name string, refused refusal) error {
	outcome := boot.Cancelled
	if refused.OfManual {
		outcome = boot.Gone // without the ledger, the user is only asked again
	}
	if err := u.selector.Cancel(ctx, name, outcome); err != nil {
		return err
	}
	u.locked(func() { u.ledger.refuse(refused) })
	return nil
}

// decide applies the user's decision on an update, and stores it.
func (u *Updater) decide(id string, apply func(subject) (bootChange, error)) error {
	var then bootChange
	err := ErrNotFound
	u.change(func() {
		if s, found := u.subjectOf(id); found {
			then, err = apply(s)
		}
	})
	switch {
	case err != nil:
		return err
	case then != nil:
		ctx := context.Background()
		return u.steer(ctx, func(*boot.Status) error { return then(ctx) })
	}
	u.saveOrLog()
	return nil
}

func (u *Updater) subjectOf(id string) (s subject, found bool) {
	if e := u.find(id); e != nil {
		s = subject{Update: u.view(e), identity: e.identity, entry: e}
		s.Manual = e.offer.Manual
		return s, true
	}
	if last := u.ledger.Installed; last != nil && last.Notice.ID == id {
		return subject{Update: u.viewInstalled(), identity: last.identity()}, true
	}
	return subject{}, false
}
