// Package refused marks the errors that blame a broadcast's content, so that
// waiting will not help.
package refused

import (
	"errors"
	"fmt"
)

// MaxListed is how many of them a folder, a PID or a carousel's status keeps.
const MaxListed = 100

var errRefused = errors.New("refused")

// Because returns the error for something on air that breaks a rule or a limit.
func Because(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errRefused, fmt.Sprintf(format, args...))
}

// Is reports whether err is a refusal.
func Is(err error) bool { return errors.Is(err, errRefused) }
