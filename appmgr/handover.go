package appmgr

import "fmt"

// HandOver closes an application down and starts another in its place, as when
// an HbbTV application creates one (TS 102 796, 6.2.2.6). If the other may not
// start, or is known not to load, the first runs on.
func (m *Manager) HandOver(from, to ID) (Status, error) {
	return m.command(to, func(next *entry) error {
		reason := m.refusal(next)
		if reason == "" && next.loadErr != nil {
			reason = next.loadErr.Error()
		}
		if reason != "" {
			return fmt.Errorf("application %s %w: %s", to, ErrForbidden, reason)
		}
		if e := m.find(from); e != nil {
			e.autostartSpent = true
			m.halt(e, "it started application "+to.String())
		}
		next.want(false)
		return nil
	})
}

// Exit closes down an application that asks for it. Unlike after Stop, the
// autostart application then starts anew (TS 102 796, 6.2.2.3), after a pause
// that keeps one which exits at once from spinning.
func (m *Manager) Exit(id ID) (Status, error) {
	return m.command(id, func(e *entry) error {
		m.halt(e, "it exited")
		for _, other := range m.entries {
			other.autostartSpent = other.autostartSpent && other.wanted
		}
		m.after(&m.autostartHold, autostartWait, func() {})
		return nil
	})
}
