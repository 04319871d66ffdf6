package appmgr

import (
	"fmt"
	"reflect"
	"slices"
)

// reconcile does whatever the entries now call for, and tells what changed.
func (m *Manager) reconcile() {
	m.keep(func(e *entry) bool { return e.standing == listed || e.run != nil }, "it is not in the service's AIT")
	m.autostart()
	for _, e := range m.entries {
		if e.run == nil {
			m.load(e)
		}
		if e.run == nil { // what stops is told before what starts
			m.tell(e, e.status())
		}
	}
	for _, e := range m.entries {
		if e.wanted && e.run == nil && e.via != nil && e.backoff == nil {
			m.launch(e)
		}
		m.tell(e, e.status())
	}
}

func (m *Manager) tell(e *entry, status Status) {
	if reflect.DeepEqual(&e.told, &status) {
		return
	}
	e.told = status
	if m.options.Changed != nil {
		m.options.Changed(status)
	}
}

// refusal says why an application may not be started, or is empty.
func (m *Manager) refusal(e *entry) string {
	app := &e.app
	local := func(t Transport) bool { return !t.remote() }
	switch {
	case !app.Control.allowsStart():
		return controlReason(app.Control)
	case len(app.Transports) > 0 && !slices.ContainsFunc(app.Transports, local):
		return "another service carries it" // TS 102 809, 5.3.6.1
	case app.Storage != nil && app.Storage.NotLaunchableFromBroadcast:
		return "it is not launchable from the broadcast" // 5.2.11.1.3
	case !m.supports(app):
		return fmt.Sprintf("this receiver does not run applications of type %#04x", app.Type)
	}
	return m.profileFault(app)
}

// autostart gives the best candidate its one turn. One that it displaces runs
// on until the better one has loaded.
func (m *Manager) autostart() {
	best := m.bestCandidate()
	if best == nil || m.autostartHold != nil {
		return
	}
	if !best.autostartSpent && !best.wanted {
		best.want(true)
	}
	best.autostartSpent = true
	takesOver := best.wanted && (best.via != nil || best.run != nil)
	for _, e := range m.entries {
		if e == best || !e.wanted || !e.automatic || e.app.Control != Autostart {
			continue
		}
		if e.run == nil {
			e.wanted, e.autostartSpent = false, false
		} else if takesOver {
			m.halt(e, "an autostart application has a higher priority")
			e.autostartSpent = false
		}
	}
}

func (m *Manager) bestCandidate() *entry {
	var best *entry
	for _, e := range m.entries {
		mayLoad := e.loadErr == nil || e.autostartSpent
		mayStart := mayLoad && e.crashes < maxCrashes && m.refusal(e) == ""
		able := e.run != nil || mayStart
		ours := e.standing == listed || e.standing == tableVanished && e.automatic
		better := best == nil || e.rank() > best.rank()
		if e.app.Control == Autostart && able && ours && better {
			best = e
		}
	}
	return best
}

// rank orders by priority. Among equals, the choice once made stands.
func (e *entry) rank() int {
	rank := int(e.app.Priority) << 2
	if e.wanted {
		rank |= 2
	}
	if e.autostartSpent {
		rank |= 1
	}
	return rank
}
