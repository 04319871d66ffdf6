package appmgr

import (
	"fmt"
	"slices"
)

func (p Profile) String() string {
	return fmt.Sprintf("profile %#04x, version %d.%d.%d", p.Profile, p.Major, p.Minor, p.Micro)
}

// runs reports whether a receiver of this profile runs an application that
// needs another (TS 102 809, 5.2.5.1).
func (p Profile) runs(needed Profile, applicationType uint16) bool {
	hasFeatures := needed.Profile <= p.Profile // each MHP profile contains those before it
	if applicationType == TypeHbbTV {
		hasFeatures = needed.Profile&^p.Profile == 0 // each bit is a feature (TS 102 796, table 5)
	}
	return hasFeatures && slices.Compare(needed.version(), p.version()) <= 0
}

func (p Profile) version() []uint8 { return []uint8{p.Major, p.Minor, p.Micro} }

// profileFault says why the receiver's profile rules an application out, or is empty.
func (m *Manager) profileFault(app *Application) string {
	own, isSet := m.options.Profiles[app.Type]
	fits := func(needed Profile) bool { return own.runs(needed, app.Type) }
	if !isSet || len(app.Profiles) == 0 || slices.ContainsFunc(app.Profiles, fits) {
		return ""
	}
	return fmt.Sprintf("it needs %v, and this receiver has %v", app.Profiles[0], own)
}
