// Package boot steers the boot loader between two slots, through the variables
// that RAUC uses: BOOT_ORDER, and BOOT_<slot>_LEFT for the tries left.
package boot

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// FullTries is what a slot gets when it is installed or confirmed.
const FullTries = 3

const orderVariable = "BOOT_ORDER"

func triesVariable(slot string) string { return "BOOT_" + slot + "_LEFT" }

// Variables are boot variables by name.
type Variables map[string]string

// Environment is where the boot loader keeps its variables.
type Environment interface {
	// Get returns those of the named variables that are set.
	Get(ctx context.Context, names []string) (Variables, error)
	// Set stores the variables in one write, and leaves all others as they are.
	Set(ctx context.Context, changes Variables) error
}

// Selector chooses between the running slot and the other one. It is safe for concurrent use.
type Selector struct {
	Environment   Environment
	Booted, Other string

	mu sync.Mutex
}

// Status reads the state of the slots.
func (s *Selector) Status(ctx context.Context) (Status, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	variables, err := s.read(ctx)
	if err != nil {
		return Status{}, err
	}
	return newStatus(s.Booted, s.Other, variables), nil
}

// MarkOtherBad takes the other slot out of the order. Zero tries alone would
// not do: boot scripts refill every slot in the order once all have run out.
func (s *Selector) MarkOtherBad(ctx context.Context) error {
	return s.change(ctx, func(status Status) Variables {
		return Variables{
			orderVariable:          strings.Join(append([]string{s.Booted}, status.foreignSlots()...), " "),
			triesVariable(s.Other): "0",
		}
	})
}

// ActivateOther makes the other slot the next to boot, with the running one to fall back on.
func (s *Selector) ActivateOther(ctx context.Context) error {
	return s.change(ctx, func(status Status) Variables {
		return Variables{
			orderVariable:          strings.Join(append([]string{s.Other, s.Booted}, status.foreignSlots()...), " "),
			triesVariable(s.Other): strconv.FormatInt(FullTries, 16),
		}
	})
}

// Confirm gives the running slot all its tries. It moves no slot in the order,
// so it neither undoes an activation nor hides a fallback.
func (s *Selector) Confirm(ctx context.Context) error {
	return s.change(ctx, func(status Status) Variables {
		wanted := Variables{}
		if !status.Confirmed {
			wanted[triesVariable(s.Booted)] = strconv.FormatInt(FullTries, 16)
		}
		if !slices.Contains(status.Order, s.Booted) {
			wanted[orderVariable] = strings.Join(append(status.Order, s.Booted), " ")
		}
		return wanted
	})
}

func (s *Selector) read(ctx context.Context) (Variables, error) {
	variables, err := s.Environment.Get(ctx, []string{orderVariable, triesVariable(s.Booted), triesVariable(s.Other)})
	if err != nil {
		return nil, fmt.Errorf("read the boot environment: %w", err)
	}
	return variables, nil
}

// change writes only what differs, which spares the flash and keeps what
// another process has set meanwhile. It then reads back, because fw_setenv
// reports success for a variable that it refused to set.
func (s *Selector) change(ctx context.Context, plan func(Status) Variables) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	before, err := s.read(ctx)
	if err != nil {
		return err
	}
	changes := plan(newStatus(s.Booted, s.Other, before))
	maps.DeleteFunc(changes, func(name, value string) bool { return before[name] == value })
	if len(changes) == 0 {
		return nil
	}
	ctx = context.WithoutCancel(ctx) // an interrupted write could tear the environment
	if err := s.Environment.Set(ctx, changes); err != nil {
		return fmt.Errorf("write the boot environment: %w", err)
	}
	after, err := s.read(ctx)
	if err != nil {
		return err
	}
	for name, value := range changes {
		if after[name] != value {
			return fmt.Errorf("write the boot environment: %s reads back as %q, not %q", name, after[name], value)
		}
	}
	return nil
}
