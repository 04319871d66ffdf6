package tuner

import (
	"errors"
	"io/fs"
	"syscall"

	"example.com/stbd/dvbapi"
)

// State says in a word or two what the tuner is doing.
type State string

// In every state but Idle and Locked, the tuner keeps trying.
const (
	// Idle is without a channel, and without another program's lock to share.
	Idle         State = "idle"
	Tuning       State = "tuning"
	Locked       State = "locked"
	NoLock       State = "no lock"
	Busy         State = "busy"
	NoDevice     State = "no device"
	NoPermission State = "no permission"
	// Failed is any other error, such as a channel that the frontend cannot tune.
	Failed State = "failed"
)

// Status is a snapshot of the tuner.
type Status struct {
	State State  `json:"state"`
	Error string `json:"error,omitempty"`
	// Frontend is the driver's name for the device.
	Frontend string `json:"frontend,omitempty"`
	// Shared tells that the frontend is only being watched.
	Shared  bool          `json:"shared"`
	Channel string        `json:"channel,omitempty"`
	System  dvbapi.System `json:"system,omitempty"`
	// Frequency is in Hz, or in kHz for a satellite. When Shared, a satellite's
	// is the one on the cable.
	Frequency uint32        `json:"frequency,omitempty"`
	Signal    dvbapi.Signal `json:"signal"`
}

// Event is a change of State or Error, or a move to another multiplex.
type Event struct {
	Status
	// Retuned comes with Locked, and tells that this may be another multiplex
	// than at the last lock. It is false when a signal merely returns.
	Retuned bool `json:"retuned"`

	target *dvbapi.Tuning
}

// Error is why WaitLock gave up.
type Error struct{ Status }

func (e *Error) Error() string {
	if e.Status.Error == "" {
		return string(e.State)
	}
	return string(e.State) + ": " + e.Status.Error
}

func stateOf(err error) State {
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENODEV), errors.Is(err, syscall.ENXIO):
		return NoDevice
	case errors.Is(err, syscall.EBUSY):
		return Busy
	case errors.Is(err, fs.ErrPermission):
		return NoPermission
	}
	return Failed
}
