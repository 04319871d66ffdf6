package update

import (
	"cmp"
	"encoding/hex"
	"slices"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/receive/update/group"
	"example.com/stbd/internal/receive/update/web"
	"example.com/stbd/ssu"
)

// Survey lists the updates on air without taking any. It belongs to the loop.
type Survey struct {
	settings Settings
	watcher  *watcher
	client   *web.Client
	now      time.Time
	// previews are by the keys of their groups.
	previews map[string]*group.Preview
}

// Sighting is one update that a multiplex signals.
type Sighting struct {
	ssu.Notice
	Service uint16 `json:"service"`
	PID     uint16 `json:"pid"`
	OUI     uint32 `json:"oui"`
	// Type is update_type, and Profile "simple", "unt" or "proprietary".
	Type          uint8         `json:"update_type"`
	Profile       string        `json:"profile"`
	Compatibility []Requirement `json:"compatibility"`
	Targets       []Target      `json:"targets"`
	// Group is nil unless a carousel lists the update.
	Group *Group `json:"group,omitempty"`
	// Bundle is nil unless the group's manifest has come. No server is asked.
	Bundle *Bundle `json:"bundle,omitempty"`
	// ForThisBox is nil without a device to match. Why explains it.
	ForThisBox *bool  `json:"for_this_box,omitempty"`
	Why        string `json:"why,omitempty"`
	// Install says how this box would take the bundle, or why it could not.
	Install string `json:"install,omitempty"`
}

// Requirement is a compatibility descriptor of the type "hardware" or "software".
type Requirement struct {
	Type    string `json:"type"`
	OUI     uint32 `json:"oui"`
	Model   uint16 `json:"model"`
	Version uint16 `json:"version"`
}

// Target is a target descriptor.
type Target struct {
	Type string `json:"type"`
	Data string `json:"data"`
}

// Group is where a carousel carries an update.
type Group struct {
	PID     uint16 `json:"pid"`
	ID      uint32 `json:"id"`
	Size    uint32 `json:"size"`
	Modules int    `json:"modules"`
}

// NewSurvey returns a Survey. If config has a device, each update is matched
// against it as the daemon would; no keys or slots are needed.
func NewSurvey(source demux.Source, config Config) (*Survey, error) {
	box, err := config.box()
	if err != nil {
		return nil, err
	}
	s := &Survey{settings: config.Update, client: web.NewClient(config.Update.AllowedHosts)}
	w := newWatcher(source, box, s.preview)
	w.surveys, w.isOthers = true, func(string) bool { return true } // any may be
	s.watcher = w
	return s, nil
}

// Follow watches the whole multiplex.
func (s *Survey) Follow(multiplex *si.Multiplex, _ ...uint16) { s.watcher.update(multiplex) }

// SetTime takes the broadcast's UTC.
func (s *Survey) SetTime(utc time.Time) { s.now = utc }

// Close closes the filters. What was found can still be listed.
func (s *Survey) Close() {
	s.watcher.close()
	for _, p := range s.previews {
		p.Close()
	}
}

// Sightings returns what has been found so far.
func (s *Survey) Sightings() []Sighting {
	sightings := []Sighting{}
	for i := range s.watcher.findings {
		f := &s.watcher.findings[i]
		sighting := f.sighting()
		sighting.Bundle = bundleOf(s.previews[f.groupKey()])
		if s.watcher.box != nil {
			sighting.ForThisBox, sighting.Why = new(f.mismatch == nil), s.explain(f)
		} else if f.mismatch != nil {
			sighting.Why = f.mismatch.Error()
		}
		if sighting.Bundle != nil && s.watcher.box != nil && f.mismatch == nil {
			sighting.Install = s.settings.foresee(s.previews[f.groupKey()].Manifest)
		}
		sightings = append(sightings, sighting)
	}
	return sightings
}

func (s *Survey) explain(f *finding) string {
	const matches = "it matches this box"
	onAir, next := f.Schedule.At(s.now)
	switch unsupported := f.obstacle(s.client); {
	case f.mismatch != nil:
		return f.mismatch.Error()
	case unsupported != "":
		return matches + ", but " + unsupported
	case !onAir && next.IsZero():
		return matches + ", but its schedule is over"
	case !onAir:
		return matches + ", and is scheduled for " + next.Format(time.RFC3339)
	case f.Server == nil && f.groupKey() == "":
		return matches + ", but its group is not on air"
	case f.fit.Private:
		return matches + " if its signed manifest does: a model or version is sent privately"
	default:
		return matches
	}
}

// obstacle says why an update cannot be fetched, if it cannot.
func (f *finding) obstacle(client *web.Client) string {
	if f.Server != nil && f.unsupported == "" {
		if _, err := client.Parse(f.Server.URI); err != nil {
			return err.Error()
		}
	}
	isManifest := func(m *group.Module) bool { return m.Name == manifest.FileName }
	if f.fit.Private && f.groupKey() != "" && !slices.ContainsFunc(f.content.modules, isManifest) {
		return "a model or version is sent privately, and there is no manifest to tell it"
	}
	return f.unsupported
}

func (f *finding) sighting() Sighting {
	s := Sighting{
		Notice: f.notice(), Service: f.service, PID: f.pid, OUI: f.OUI, Type: f.Type, Profile: "proprietary",
		Compatibility: requirementsOf(f.compatibility), Targets: targetsOf(f.targets),
	}
	if f.HasTable() {
		s.Profile = "unt"
	} else if f.Type == unt.TypeCarousel {
		s.Profile = "simple"
	}
	for _, q := range s.Compatibility {
		if q.Type == "software" && f.fit.Version == 0 {
			s.SoftwareVersion = max(s.SoftwareVersion, q.Version)
		}
	}
	if f.group != nil {
		s.Group = &Group{PID: f.carouselPID, ID: uint32(f.group.ID), Size: max(f.group.Size, f.content.size), Modules: len(f.content.modules)}
	}
	return s
}

func requirementsOf(c dsmcc.Compatibility) []Requirement {
	types := map[uint8]string{dsmcc.RequireHardware: "hardware", dsmcc.RequireSoftware: "software"}
	list := []Requirement{}
	for _, q := range c {
		if name := types[q.Type]; name != "" {
			list = append(list, Requirement{Type: name, OUI: q.OUI, Model: q.Model, Version: q.Version})
		}
	}
	return list
}

func targetsOf(loop si.Descriptors) []Target {
	types := map[uint8]string{unt.TagSmartcard: "smartcard", unt.TagMAC: "mac", unt.TagSerial: "serial", unt.TagIP: "ip", unt.TagIPv6: "ipv6"}
	list := []Target{}
	for _, d := range loop {
		list = append(list, Target{Type: cmp.Or(types[d.Tag], "unknown"), Data: hex.EncodeToString(d.Data)})
	}
	return list
}
