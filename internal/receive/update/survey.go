package update

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/receive/update/group"
	"example.com/stbd/internal/receive/update/web"
	"example.com/stbd/internal/source/skipped"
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
	probes   []demux.Filter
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
	// Hidden tells that no box finds the update, as the PAT and the PMTs do not lead to it.
	Hidden bool `json:"hidden,omitempty"`
	// ForThisBox is nil without a device to match. Why explains it, and says
	// what would keep any box from the update.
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
	w.surveys, w.passesOver = true, func(f *finding) bool { return f.fit.Private } // it may be another box's
	s.watcher = w
	s.lookEverywhere()
	return s, nil
}

// Follow watches the whole multiplex.
func (s *Survey) Follow(multiplex *si.Multiplex, _ ...uint16) {
	s.watcher.update(multiplex.WithAllPMTs())
}

// SetTime takes the broadcast's UTC.
func (s *Survey) SetTime(utc time.Time) { s.now = utc }

// Close closes the filters. What was found can still be listed.
func (s *Survey) Close() {
	for _, probe := range s.probes {
		probe.Close()
	}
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
		if s.watcher.isReached(f) {
			continue
		}
		sighting := f.sighting()
		sighting.Why = s.explain(f)
		sighting.Bundle = bundleOf(s.previews[f.groupKey()])
		if s.watcher.box != nil {
			sighting.ForThisBox = new(f.mismatch == nil)
		}
		if sighting.Bundle != nil && s.watcher.box != nil && f.mismatch == nil {
			sighting.Install = s.settings.foresee(s.previews[f.groupKey()].Manifest)
		}
		sightings = append(sightings, sighting)
	}
	return sightings
}

// Skipped returns the update signalling that was of no use.
func (s *Survey) Skipped() []skipped.Count { return s.watcher.skipped.List() }

func (s *Survey) explain(f *finding) string {
	const matches = "it matches this box"
	switch hindrance := s.hindrance(f); {
	case f.mismatch != nil && f.hidden != "":
		return f.mismatch.Error() + "; " + f.hidden
	case f.mismatch != nil:
		return f.mismatch.Error()
	case s.watcher.box == nil:
		return hindrance
	case hindrance != "":
		return matches + ", but " + hindrance
	case f.fit.Private:
		return matches + " if its signed manifest does: a model or version is sent privately"
	}
	return matches
}

// hindrance says what keeps a box that an update is for from fetching it now.
func (s *Survey) hindrance(f *finding) string {
	const notOnAir = "its group is not on air: "
	onAir, next := f.Schedule.At(s.now)
	switch unsupported := f.obstacle(s.client); {
	case f.hidden != "" && unsupported != "":
		return f.hidden + "; " + unsupported
	case f.hidden != "", unsupported != "":
		return f.hidden + unsupported
	case !onAir && next.IsZero():
		return "its schedule is over"
	case !onAir && s.now.IsZero():
		return "it has a schedule, and the broadcast has not given the time"
	case !onAir:
		return "it is scheduled for " + next.Format(time.RFC3339)
	case f.Server != nil || f.groupKey() != "":
		return ""
	case f.carouselPID == 0 && f.Carousel != nil:
		return notOnAir + fmt.Sprintf("no stream of the service has the association tag 0x%04x", *f.Carousel)
	case f.group == nil:
		return notOnAir + fmt.Sprintf("no DSI on PID 0x%04x lists one that fits the entry", f.carouselPID)
	}
	return notOnAir + "no DII with its modules has come"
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
		Notice: f.notice(), Service: f.service, PID: f.pid, OUI: f.OUI, Type: f.Type, Profile: "proprietary", Hidden: f.hidden != "",
		Compatibility: requirementsOf(f.compatibility), Targets: targetsOf(f.targets),
	}
	if f.HasTable() {
		s.Profile = "unt"
	} else if f.Type == unt.TypeCarousel {
		s.Profile = "simple"
	}
	if f.hidden == strayGroup && len(s.Compatibility) > 0 {
		s.OUI = s.Compatibility[0].OUI // no PMT gives one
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
