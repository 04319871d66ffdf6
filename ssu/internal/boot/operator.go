package boot

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// ErrRefused is wrapped by the error of a change that the state of the slots does not allow.
var ErrRefused = errors.New("not possible now")

// Cancel takes a release that awaits its first boot out of the order.
// With Cancelled as the outcome it stays barred, and with Gone it does not.
func (s *Selector) Cancel(ctx context.Context, digest string, outcome Outcome) error {
	return s.change(ctx, func(status *Status) (Variables, error) {
		t := status.Trials.Of(digest)
		if !t.Stands() || t == status.Running() || !status.Pending {
			return nil, fmt.Errorf("%w: the boot variables do not show the update waiting for its first boot", ErrRefused)
		}
		t.end(outcome)
		return status.withoutOther(), nil
	})
}

// Unbar lets a release that failed, or was cancelled, be installed again.
func (s *Selector) Unbar(ctx context.Context, version uint16, digests ...string) error {
	return s.change(ctx, func(status *Status) (Variables, error) {
		for {
			t := status.Trials.Barring(version, digests...)
			switch {
			case t == nil:
				return nil, nil
			case t.Slot == s.Booted:
				t.Outcome, t.Losses = Activated, 0
			default:
				t.Outcome, t.Losses = Gone, 0
			}
		}
	})
}

// Rollback takes the running slot's tries away and bars its release, just as
// three failed boots would. Every release of stbd knows that for a fallback.
func (s *Selector) Rollback(ctx context.Context, facts Facts) error {
	return s.change(ctx, func(status *Status) (Variables, error) {
		if err := status.checkWayBack(facts); err != nil {
			return nil, fmt.Errorf("%w: slot %s %w", ErrRefused, s.Other, err)
		}
		if t := status.Running(); t != nil {
			t.Outcome, t.Slot = Failed, s.Booted
		} else {
			unknown := Trial{Version: facts.Version, Slot: s.Booted, Outcome: Failed, Stated: true}
			status.Trials = slices.Insert(status.Trials.withRoom(), 0, unknown)
		}
		return Variables{triesVariable(s.Booted): "0", triesVariable(s.Other): fullTries}, nil
	})
}

// OnTrial reports whether the running software has yet to show that it works.
// Software with no record counts as such while the box could still leave it.
func (s *Status) OnTrial(facts Facts) bool {
	if t := s.Running(); t != nil {
		return !t.isConfirmed()
	}
	return !s.Confirmed && s.checkWayBack(facts) == nil
}

func (s *Status) checkWayBack(facts Facts) error {
	held := s.Trials.in(s.Other)
	switch {
	case !slices.Contains(s.Order, s.Other):
		return errors.New("is marked bad: it holds no whole system")
	case s.Tries[s.Other] == 0:
		return errors.New("has used up its tries")
	case held != nil && !held.Stands():
		return errors.New("holds a release that has failed")
	case held.isOverwritten(facts.Head):
		return errors.New("has changed since it was installed")
	case facts.Head(s.Other) == BlankHead:
		return errors.New("is empty")
	}
	return nil
}
