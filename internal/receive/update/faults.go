package update

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
)

// Fault is update signalling from which no update can be read.
type Fault struct {
	// Of is "unt", "carousel" or "pmt".
	Of  string `json:"of"`
	PID uint16 `json:"pid"`
	// OUI is nil where none is named.
	OUI *uint32 `json:"oui,omitempty"`
	Why string  `json:"why"`
}

// Faults returns each UNT that cannot be used, and each stream that was
// announced in vain.
func (s *Survey) Faults() []Fault {
	w := s.watcher
	faults := []Fault{}
	add := func(f Fault) {
		isSame := func(other Fault) bool { return other.PID == f.PID && other.Why == f.Why && ouiOf(other) == ouiOf(f) }
		if len(faults) < maxFindings && !slices.ContainsFunc(faults, isSame) {
			faults = append(faults, f)
		}
	}
	for _, pid := range slices.Sorted(maps.Keys(w.tables)) {
		for _, r := range w.tables[pid].unusable() {
			add(Fault{"unt", pid, &r.oui, r.why})
		}
	}
	for _, signalled := range w.streams() {
		if why := w.whyEmpty(signalled); why != "" && signalled.HasTable() {
			add(Fault{Of: "unt", PID: signalled.pid, Why: why})
		} else if why != "" {
			add(Fault{Of: "carousel", PID: signalled.pid, Why: why})
		}
	}
	for _, service := range w.multiplex.Services {
		for _, component := range service.Streams {
			if component.DataBroadcastID == si.BroadcastSSU && len(infosOf(component)) == 0 && !s.leadsTo(component.PID) {
				add(Fault{Of: "pmt", PID: component.PID, Why: "its entry in the PMT names no OUI and no update_type, so a box does not look there"})
			}
		}
	}
	return faults
}

func ouiOf(f Fault) uint32 { return *cmp.Or(f.OUI, new(uint32)) }

// leadsTo reports whether a box is sent to a carousel.
func (s *Survey) leadsTo(pid uint16) bool {
	return slices.ContainsFunc(s.watcher.findings, func(f finding) bool { return f.carouselPID == pid && f.hidden == "" })
}

// whyEmpty says why a stream shows no update, where no refusal of a table does.
func (w *watcher) whyEmpty(signalled stream) string {
	t, c := w.tables[signalled.pid], w.carousels[signalled.pid]
	isCarousel := signalled.Type == unt.TypeCarousel
	switch {
	case signalled.HasTable() && t == nil, isCarousel && c == nil:
		return fmt.Sprintf("it is not read, as the limit is %d such PIDs", maxStreams)
	case signalled.HasTable() && len(t.latest)+len(t.refusals) == 0:
		return "the PMT announces it, but no section has come"
	case !isCarousel || len(c.groups()) > 0:
		return ""
	case c.dsi == nil:
		return "the PMT announces it, but no DSI has come"
	}
	return "its DSI lists no group"
}

// unusable says what is wrong with the tables that have come.
func (t *table) unusable() []refusal {
	list, inUse := slices.Clone(t.refusals), slices.Concat(t.whole...)
	for _, s := range t.latest {
		switch {
		case s.gone:
		case !slices.Contains(inUse, s):
			list = append(list, refusal{s.OUI, t.describeGap(s)})
		case s.fault != nil:
			list = append(list, refusal{s.OUI, "the rest of a section is lost: " + s.fault.Error()})
		case !slices.ContainsFunc(inUse, func(other *tableSection) bool { return other.OUI == s.OUI && other.hasEntry() }):
			list = append(list, refusal{s.OUI, "it lists no update"})
		}
	}
	list = slices.DeleteFunc(list, func(r refusal) bool { return r.why == "" })
	slices.SortStableFunc(list, func(a, b refusal) int { return cmp.Or(cmp.Compare(a.oui, b.oui), cmp.Compare(a.why, b.why)) })
	return list
}

func (s *tableSection) hasEntry() bool {
	return slices.ContainsFunc(s.Platforms, func(p unt.Platform) bool { return len(p.Entries) > 0 })
}

// describeGap is for a section that is not in use. It returns "" for one of an earlier version.
func (t *table) describeGap(s *tableSection) string {
	numbers := map[uint8]bool{}
	for key, other := range t.latest {
		if s.fits(other) {
			numbers[key.number] = true
		} else if other.OUI == s.OUI && other.firstSeen > s.lastSeen {
			return ""
		}
	}
	if all := int(s.header.Last) + 1; len(numbers) < all {
		return fmt.Sprintf("only %d of the %d sections of version %d have come", len(numbers), all, s.header.Version)
	}
	return fmt.Sprintf("the tables on its PID exceed %d bytes", maxTableBytes)
}
