// Package durable changes storage so that a power cut leaves it in a known
// state. Every change that an update makes passes through [Do], where a test
// can fail it or cut the power (see package powercut).
package durable

import "sync/atomic"

// Kind is a kind of change to storage.
type Kind string

// Changes to files, which a power cut may undo until they are synced.
const (
	OpCreate     Kind = "create"
	OpWrite      Kind = "write"
	OpTruncate   Kind = "truncate"
	OpSync       Kind = "sync"
	OpRename     Kind = "rename"
	OpRemove     Kind = "remove"
	OpSyncFolder Kind = "sync folder"
)

// Changes that have reached the medium when they return.
const (
	OpErase   Kind = "erase"
	OpProgram Kind = "program"
	OpMarkBad Kind = "mark bad"
	OpCommand Kind = "command" // another program writes, such as fw_setenv
)

// Op is one change to storage.
type Op struct {
	Kind    Kind
	Path    string
	NewPath string // of a rename
}

// Interceptor stands between a change and its execution. It may call perform or not.
type Interceptor func(op Op, perform func() error) error

var interceptor atomic.Pointer[Interceptor]

// Intercept routes every change in this process through f until restore is called.
// It is for tests, which therefore must not run in parallel.
func Intercept(f Interceptor) (restore func()) {
	previous := interceptor.Swap(&f)
	return func() { interceptor.Store(previous) }
}

// Do carries out a change.
func Do(op Op, perform func() error) error {
	if f := interceptor.Load(); f != nil {
		return (*f)(op, perform)
	}
	return perform()
}
