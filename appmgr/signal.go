package appmgr

import (
	"reflect"
	"slices"
	"time"
)

const (
	// autostartWait is how long autostart waits for a service's other tables.
	// A higher priority that comes later still takes over.
	autostartWait = time.Second
	// carryOverWait is how long an application outlives a service change without
	// word from the new service. MHP repeats an AIT at least every 10 s.
	carryOverWait = 11 * time.Second
)

// ChangeService begins a change of service. Running applications that are not
// service-bound stay until Signal tells their fate, or 11 s have passed.
func (m *Manager) ChangeService() {
	m.change(func() {
		m.tables = nil
		cancel(&m.autostartHold)
		m.keep(func(e *entry) bool { return e.run != nil && !e.app.ServiceBound }, "the service changed")
		for _, e := range m.entries {
			e.standing, e.automatic, e.autostartSpent = carriedOver, false, false
			e.unload()
		}
		m.after(&m.carryOverHold, carryOverWait, m.review)
	})
}

// Signal gives all the tables that the selected service now has, which the
// caller must not change afterwards. complete tells that no other table is
// expected: the PMT announces none that is still to come.
func (m *Manager) Signal(tables []Table, complete bool) {
	tables = slices.DeleteFunc(slices.Clone(tables), func(t Table) bool { return t.Test && !m.options.Test })
	m.change(func() {
		if complete {
			m.release()
		} else if len(m.tables) == 0 && len(tables) > 0 {
			m.after(&m.autostartHold, autostartWait, func() {})
		}
		m.tables = tables
		m.review()
	})
}

func (m *Manager) release() {
	cancel(&m.autostartHold)
	cancel(&m.carryOverHold)
}

type offer struct {
	app    *Application
	source source
}

// review brings the entries into line with the tables.
func (m *Manager) review() {
	offers := m.offers()
	m.keep(func(e *entry) bool {
		return slices.ContainsFunc(offers, func(o offer) bool { return o.app.ID == e.app.ID }) || m.mayStay(e)
	}, "it is not in the service's AIT")
	for _, o := range offers {
		if e := m.find(o.app.ID); e != nil {
			m.revise(e, o)
		} else if len(m.entries) < MaxApplications {
			m.entries = append(m.entries, &entry{app: *o.app, source: o.source, stale: true})
		}
	}
}

// offers returns one signalling for each id: of a type that can run, and then
// of the highest priority (TS 102 809, 5.2.7.1).
func (m *Manager) offers() []offer {
	var offers []offer
	index := map[ID]int{}
	for _, table := range m.tables {
		for i := range table.Applications {
			o := offer{&table.Applications[i], table.source()}
			if at, seen := index[o.app.ID]; !seen && len(offers) < MaxApplications {
				index[o.app.ID], offers = len(offers), append(offers, o)
			} else if seen && m.prefers(o.app, offers[at].app) {
				offers[at] = o
			}
		}
	}
	return offers
}

func (m *Manager) prefers(a, b *Application) bool {
	if m.supports(a) != m.supports(b) {
		return m.supports(a)
	}
	return a.Priority > b.Priority
}

// mayStay decides on an application that no table lists, and notes its standing.
func (m *Manager) mayStay(e *entry) bool {
	if e.run == nil {
		return false
	}
	for _, table := range m.tables {
		if priority, ok := table.authorises(&e.app); ok {
			e.standing, e.app.Priority, e.source = authorised, priority, table.source()
			return true
		}
	}
	if e.standing == carriedOver {
		return m.carryOverHold != nil
	}
	// Removal from a table stops it, but the loss of the table does not (5.3.4.2).
	e.standing = tableVanished
	return !slices.ContainsFunc(m.tables, func(t Table) bool { return t.source() == e.source })
}

// revise applies an application's new signalling (TS 102 809, table 3).
func (m *Manager) revise(e *entry, o offer) {
	old, wasCarriedOver := e.app, e.standing == carriedOver
	e.app, e.source, e.standing = *o.app, o.source, listed
	if !sameLocation(&old, o.app) {
		e.unload()
	}
	control := o.app.Control
	if control == Autostart && old.Control != Autostart {
		e.autostartSpent, e.crashes = false, 0
	}
	lostAutostart := e.automatic && control != Autostart
	switch {
	case control.ends(), control == PlaybackAutostart, wasCarriedOver && control.known() && !control.allowsStart():
		m.halt(e, controlReason(control))
	case old.Type != o.app.Type && e.wanted:
		m.halt(e, "its type changed")
		e.autostartSpent = false
	case e.run == nil && (m.refusal(e) != "" || lostAutostart):
		e.wanted = false
	}
	if control == Kill {
		m.kill(e.app.ID)
	}
}

func sameLocation(a, b *Application) bool {
	return a.Type == b.Type && a.BaseDirectory == b.BaseDirectory && a.InitialPath == b.InitialPath &&
		a.InitialClass == b.InitialClass && slices.Equal(a.ClassPath, b.ClassPath) &&
		reflect.DeepEqual(a.Transports, b.Transports)
}

// keep stops and forgets the entries that do not stay.
func (m *Manager) keep(stays func(*entry) bool, reason string) {
	m.entries = slices.DeleteFunc(m.entries, func(e *entry) bool {
		if stays(e) {
			return false
		}
		m.halt(e, reason)
		e.unload()
		last := e.status()
		last.Removed, last.External = true, e.told.External
		m.tell(e, last)
		return true
	})
}
