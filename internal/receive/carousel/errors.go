package carousel

import (
	"errors"
	"fmt"
	"io/fs"

	"example.com/stbd/internal/format/dsmcc"
)

var (
	errRefused = errors.New("refused")
	// ErrElsewhere marks a name that leads out of the multiplex.
	ErrElsewhere = errors.New("not in this multiplex")
	// ErrGone ends a wait for a carousel that is no longer received.
	ErrGone = errors.New("the carousel is no longer received")
	// errUnknownKind marks an object of a kind that receivers are to pass over.
	errUnknownKind = fmt.Errorf("%w: it is an object of an unknown kind", fs.ErrNotExist)
)

// refuse returns the error for something on air that breaks a rule or a limit.
func refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errRefused, fmt.Sprintf(format, args...))
}

// IsRefusal reports whether err blames the broadcast's content, so that
// waiting will not help.
func IsRefusal(err error) bool { return errors.Is(err, errRefused) }

// missing is the error for what may yet arrive.
type missing struct {
	module *module // nil if no DII lists it
	reason string
	// delivery is the tap that leads to the DII, if that is what is missing.
	delivery *dsmcc.Delivery
}

func (e *missing) Error() string { return e.reason }

func asMissing(err error) *missing {
	gap, _ := err.(*missing) //nolint:errorlint // never wrapped, and on the path of every lookup
	return gap
}

// lacks explains why a module cannot be read.
func (mod *module) lacks() error {
	switch {
	case mod.refusal != nil:
		return mod.refusal
	case mod.fault != nil && isLocal(mod.fault) && mod.faults >= faultsBeforePause:
		return fmt.Errorf("%v cannot be stored: %w", mod, mod.fault)
	case mod.fault != nil && mod.faults > 1 && !isLocal(mod.fault):
		return refuse("%v is corrupt: %v", mod, mod.fault)
	case mod.fault != nil && isLocal(mod.fault):
		return &missing{module: mod, reason: fmt.Sprintf("%v cannot be stored: %v", mod, mod.fault)}
	case mod.fault != nil:
		return &missing{module: mod, reason: fmt.Sprintf("%v is corrupt: %v", mod, mod.fault)}
	case mod.ignored:
		return &missing{module: mod, reason: fmt.Sprintf("the download was cancelled before %v was whole", mod)}
	}
	return &missing{module: mod, reason: fmt.Sprintf("%v has %d of its %d blocks", mod, mod.received(), mod.blocks())}
}

func (mod *module) received() int {
	switch {
	case mod.stored || mod.decoding:
		return mod.blocks()
	case mod.assembly != nil:
		return mod.assembly.received
	}
	return 0
}
