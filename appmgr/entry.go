package appmgr

import (
	"context"
	"time"
)

// State is where an application stands in its life cycle.
type State string

// The states.
const (
	Signalled State = "signalled" // in the AIT, and not to be loaded or unable to
	Loading   State = "loading"
	Ready     State = "ready"
	Running   State = "running"
	Stopped   State = "stopped"
)

// Status is an application and its state.
type Status struct {
	Application
	State State `json:"state"`
	// Reason says why it stopped, or why it cannot load.
	Reason string `json:"reason,omitempty"`
	// Via is the transport through which it loaded.
	Via *Transport `json:"via,omitempty"`
	// Crashes counts those in a row.
	Crashes int `json:"crashes,omitempty"`
	// External tells that it runs although this service does not list it.
	External bool `json:"external,omitempty"`
	// Removed is set in the last change that is told of an application.
	Removed bool `json:"removed,omitempty"`
}

// source identifies a sub-table.
type source struct {
	pid, applicationType uint16
	test                 bool
}

func (t *Table) source() source { return source{t.PID, t.Type, t.Test} }

// standing is an application's footing in the selected service.
type standing int

const (
	listed        standing = iota // a table has it
	tableVanished                 // its table has vanished
	carriedOver                   // from the last service, awaiting this one's tables
	authorised                    // by an external application authorisation
)

type entry struct {
	app      Application
	source   source
	standing standing
	told     Status
	// profileFault says why the receiver's profile rules it out.
	profileFault string

	via        *Transport // set once loaded
	loadErr    error
	stale      bool // a load is due
	cancelLoad context.CancelFunc
	retry      *time.Timer

	wanted         bool // to be run once loaded
	automatic      bool // wanted by autostart, and not by request
	autostartSpent bool // autostart is not to pick it again
	run            *run
	stopped        string // why
	crashes        int
	backoff        *time.Timer
}

func (e *entry) status() Status {
	s := Status{Application: e.app, Via: e.via, Crashes: e.crashes, External: e.standing != listed}
	switch {
	case e.run != nil:
		s.State, s.Via = Running, &e.run.via
	case e.stopped != "":
		s.State, s.Reason = Stopped, e.stopped
	case e.app.Control.ends():
		s.State, s.Reason = Stopped, controlReason(e.app.Control)
	case e.via != nil:
		s.State = Ready
	case e.loadErr != nil:
		s.State, s.Reason = Signalled, e.loadErr.Error()
	case e.cancelLoad != nil:
		s.State = Loading
	default:
		s.State, s.Reason = Signalled, e.profileFault
	}
	return s
}

func controlReason(c Control) string { return "its control code is " + c.String() }

func (e *entry) want(automatic bool) {
	e.wanted, e.automatic, e.stopped, e.crashes = true, automatic, "", 0
	cancel(&e.backoff)
}

// unload forgets what was loaded, and abandons a load in progress.
func (e *entry) unload() {
	if e.cancelLoad != nil {
		e.cancelLoad()
	}
	cancel(&e.retry)
	e.via, e.loadErr, e.cancelLoad, e.stale = nil, nil, nil, true
}
