// Package boot steers the boot loader between two slots, through the variables
// that RAUC uses: BOOT_ORDER, and BOOT_<slot>_LEFT for the tries left.
// Beside them it keeps a variable of its own, on how each release has fared.
package boot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
)

// FullTries is what a slot gets when it is installed or confirmed.
const (
	FullTries = 3
	fullTries = "3"
)

// ErrUnconfirmed means that the other slot is still the way back. It passes with [Selector.Confirm].
var ErrUnconfirmed = errors.New("the running slot is not confirmed yet")

const orderVariable = "BOOT_ORDER"

func triesVariable(slot string) string { return "BOOT_" + slot + "_LEFT" }

// Variables are boot variables by name.
type Variables map[string]string

// Environment is where the boot loader keeps its variables.
type Environment interface {
	// Get returns those of the named variables that are set.
	Get(ctx context.Context, names []string) (Variables, error)
	// Set stores the variables in one write, and leaves all others as they are.
	// An empty value unsets one.
	Set(ctx context.Context, changes Variables) error
}

// Selector chooses between the running slot and the other one. It is safe for concurrent use.
type Selector struct {
	Environment   Environment
	Booted, Other string

	mu sync.Mutex
	// trials stands in for the variable where the environment lacks it.
	trials string
}

// Remember gives the Selector a copy of the trials, for an environment that
// has lost them or has no room for them.
func (s *Selector) Remember(trials Trials) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.trials = trials.String()
}

// Status reads the state of the slots.
func (s *Selector) Status(ctx context.Context) (Status, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	variables, err := s.read(ctx)
	if err != nil {
		return Status{}, err
	}
	return s.statusOf(variables), nil
}

// MarkOtherBad takes the other slot out of the order. Zero tries alone would
// not do: boot scripts refill every slot in the order once all have run out.
func (s *Selector) MarkOtherBad(ctx context.Context) error {
	return s.change(ctx, func(status *Status) (Variables, error) {
		if !status.Confirmed {
			return nil, ErrUnconfirmed
		}
		status.Trials.vacate(s.Other)
		return status.withoutOther(), nil
	})
}

// ActivateOther makes the other slot the next to boot, with the running one to
// fall back on. The trial begins in the same write.
func (s *Selector) ActivateOther(ctx context.Context, trial Trial) error {
	return s.change(ctx, func(status *Status) (Variables, error) {
		trial.Slot, trial.Outcome = s.Other, Activated
		status.Trials = status.Trials.with(trial)
		return Variables{orderVariable: status.orderOf(s.Other, s.Booted), triesVariable(s.Other): fullTries}, nil
	})
}

// NoteActivated begins the trial of a release that a command has installed.
func (s *Selector) NoteActivated(ctx context.Context, trial Trial) error {
	return s.change(ctx, func(status *Status) (Variables, error) {
		status.Trials.vacate(s.Other)
		status.Trials = status.Trials.with(trial)
		return nil, nil
	})
}

// Confirm gives the running slot all its tries. It moves no slot in the order,
// so it neither undoes an activation nor hides a fallback.
func (s *Selector) Confirm(ctx context.Context) error {
	return s.change(ctx, func(status *Status) (Variables, error) {
		switch t := status.Running(); {
		case t == nil:
		case t.Outcome == Failed && status.Tries[s.Booted] == 0:
			return nil, fmt.Errorf("%w: slot %s has been rolled back, and the next boot leaves it", ErrRefused, s.Booted)
		case !t.isConfirmed():
			t.Outcome = Confirmed
		case !status.Confirmed: // a later boot has spent a try
			t.Outcome = Proven
		}
		wanted := Variables{}
		if !status.Confirmed {
			wanted[triesVariable(s.Booted)] = fullTries
		}
		if !slices.Contains(status.Order, s.Booted) {
			wanted[orderVariable] = strings.Join(append(status.Order, s.Booted), " ")
		}
		return wanted, nil
	})
}

func (s *Selector) read(ctx context.Context) (Variables, error) {
	variables, err := s.Environment.Get(ctx, []string{orderVariable, triesVariable(s.Booted), triesVariable(s.Other), trialsVariable})
	if err != nil {
		return nil, fmt.Errorf("read the boot environment: %w", err)
	}
	return variables, nil
}

func (s *Selector) statusOf(variables Variables) Status {
	status := newStatus(s.Booted, s.Other, variables)
	s.trials = cmp.Or(variables[trialsVariable], s.trials)
	status.Trials = ParseTrials(s.trials)
	return status
}

// change stores the variables that plan returns, and the trials as it leaves
// them. It writes only what differs, which spares the flash and keeps what
// another process has set meanwhile.
func (s *Selector) change(ctx context.Context, plan func(*Status) (Variables, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	before, err := s.read(ctx)
	if err != nil {
		return err
	}
	status := s.statusOf(before)
	known := status.Trials.String()
	wanted, err := plan(&status)
	if err != nil {
		return err
	}
	trials := status.Trials.String()
	if len(wanted.differingFrom(before)) == 0 && trials == known {
		return nil
	}
	ctx = context.WithoutCancel(ctx) // an interrupted write could tear the environment
	noted := Variables{}
	maps.Copy(noted, wanted)
	if len(status.Trials) > 0 {
		noted[trialsVariable] = trials
	}
	err = s.write(ctx, noted.differingFrom(before))
	if err != nil && noted[trialsVariable] != before[trialsVariable] {
		// A full environment must not stop an update, nor keep trials that are out of date.
		noted[trialsVariable] = ""
		err = s.write(ctx, noted.differingFrom(before))
	}
	if err == nil {
		s.trials = trials
	}
	return err
}

// write reads back, because fw_setenv reports success for a variable that it refused to set.
func (s *Selector) write(ctx context.Context, changes Variables) error {
	if len(changes) == 0 {
		return nil
	}
	if err := s.Environment.Set(ctx, changes); err != nil {
		return fmt.Errorf("write the boot environment: %w", err)
	}
	after, err := s.read(ctx)
	if err != nil {
		return err
	}
	for name, value := range changes.differingFrom(after) {
		return fmt.Errorf("write the boot environment: %s reads back as %q, not %q", name, after[name], value)
	}
	return nil
}
