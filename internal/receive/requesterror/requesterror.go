// Package requesterror makes the errors for requests that reception cannot serve.
// Each reads as its own text, and errors.Is tells its kind.
package requesterror

import (
	"errors"
	"fmt"
	"io/fs"
)

// ErrUnavailable is the kind of error for a request that may succeed later.
var ErrUnavailable = errors.New("not available now")

// ErrForbidden is the kind of error for a request that its sender may not make.
var ErrForbidden = errors.New("forbidden")

type failure struct {
	kind error
	text string
}

func (f failure) Error() string { return f.text }
func (f failure) Unwrap() error { return f.kind }

// NotFound returns an fs.ErrNotExist.
func NotFound(format string, args ...any) error {
	return failure{fs.ErrNotExist, fmt.Sprintf(format, args...)}
}

// Invalid returns an fs.ErrInvalid.
func Invalid(format string, args ...any) error {
	return failure{fs.ErrInvalid, fmt.Sprintf(format, args...)}
}

// Unavailable returns an ErrUnavailable.
func Unavailable(format string, args ...any) error {
	return failure{ErrUnavailable, fmt.Sprintf(format, args...)}
}

// Forbidden returns an ErrForbidden.
func Forbidden(format string, args ...any) error {
	return failure{ErrForbidden, fmt.Sprintf(format, args...)}
}
