package update

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
)

// maxFindings bounds the updates that are listed for one multiplex.
const maxFindings = 1024

var (
	errNeedsTable = errors.New("its group is only for boxes that a UNT sends there")
	errPreceded   = errors.New("an earlier entry of the UNT is for this box")
)

// finding is one update on air, or announced.
type finding struct {
	stream
	unt.Operation
	compatibility dsmcc.Compatibility
	targets       si.Descriptors

	fit unt.Fit
	// passedOver tells that the entry is not the box's after all, or was refused, and so ends no search.
	passedOver bool
	// mismatch says why the update is not for the box, and unsupported why one
	// that is cannot be fetched.
	mismatch    error
	unsupported string

	carouselPID uint16
	group       *dsmcc.Group
	content     content
}

// search is one pass over all that the watcher holds (TS 102 006, 9.2).
type search struct {
	*watcher
	tablePIDs, carouselPIDs map[uint16]bool
	visited                 []stream
	found                   []finding
}

func (s *search) add(f finding) {
	if s.box != nil && !s.box.Heeds(f.OUI) {
		f.mismatch = fmt.Errorf("it is signalled for OUI %#06x", f.OUI)
	}
	if len(s.found) < maxFindings && (s.surveys || f.mismatch == nil) {
		s.found = append(s.found, f)
	}
}

func watch(pids map[uint16]bool, pid uint16) {
	if len(pids) < maxStreams {
		pids[pid] = true
	}
}

func (s *search) visit(signalled stream) {
	if len(s.visited) >= maxFindings || slices.ContainsFunc(s.visited, signalled.covers) {
		return
	}
	s.visited = append(s.visited, signalled)
	switch {
	case signalled.Type == unt.TypeCarousel:
		s.visitCarousel(signalled)
	case signalled.HasTable():
		s.visitTable(signalled)
	default:
		f := finding{stream: signalled, Operation: unt.Operation{Policy: unt.DefaultPolicy}}
		f.unsupported = fmt.Sprintf("update type %d is proprietary or reserved", signalled.Type)
		if signalled.OUI == dsmcc.DVBOUI {
			f.mismatch = errors.New("it is proprietary, and names no maker")
		}
		s.add(f)
	}
}

// covers reports whether visiting one stream finds all that another would.
// Services share PIDs, and a PID may be listed for many OUIs.
func (s stream) covers(other stream) bool {
	if s.HasTable() {
		return s.pid == other.pid && other.HasTable()
	}
	return s.pid == other.pid && s.Type == other.Type && (s.Type == unt.TypeCarousel || s.OUI == other.OUI)
}

func (s *search) match(c dsmcc.Compatibility, malformed error) (unt.Fit, error) {
	if malformed != nil || s.box == nil {
		return unt.Fit{}, malformed
	}
	return s.box.Match(c)
}

func (s *search) visitCarousel(signalled stream) {
	watch(s.carouselPIDs, signalled.pid)
	c := s.carousels[signalled.pid]
	if c == nil {
		return
	}
	for _, group := range c.groups() {
		f := finding{stream: signalled, Operation: unt.Operation{Policy: unt.DefaultPolicy}}
		f.carouselPID, f.group = signalled.pid, &group
		var wrapped bool
		f.compatibility, wrapped = unt.Unwrap(group.Compatibility)
		f.fit, f.mismatch = s.match(f.compatibility, group.CompatibilityErr)
		switch {
		case wrapped:
			f.mismatch = cmp.Or(f.mismatch, errNeedsTable)
		case c.dsi == nil && len(f.compatibility) == 0 && s.box != nil && signalled.OUI == s.box.OUI:
			f.mismatch = group.CompatibilityErr // the maker's own stream; the manifest decides
		}
		if f.mismatch == nil || s.surveys {
			f.content = s.gather(&f, s.multiplex.Service(signalled.service))
		}
		s.add(f)
	}
}

func (s *search) visitTable(signalled stream) {
	watch(s.tablePIDs, signalled.pid)
	t := s.tables[signalled.pid]
	if t == nil {
		return
	}
	var decided bool
	for _, section := range t.sections(s.box) {
		for _, platform := range section.Platforms {
			for _, entry := range platform.Entries {
				f := finding{stream: signalled, targets: entry.Target}
				f.compatibility, _ = unt.Unwrap(platform.Compatibility)
				s.judge(&f, section.OUI, cmp.Or(platform.Err, entry.Err), decided)
				if f.mismatch == nil || s.surveys {
					s.resolve(&f, section.Common, entry.Operational)
					f.passedOver = f.mismatch == nil && s.passesOver(&f)
					decided = decided || s.endsSearch(&f)
					s.add(f)
				}
			}
		}
	}
}

func (s *search) endsSearch(f *finding) bool {
	return s.box != nil && f.mismatch == nil && s.box.Heeds(f.OUI) && !f.passedOver
}

// judge decides whether an entry is the first that is for the box.
func (s *search) judge(f *finding, oui uint32, malformed error, decided bool) {
	f.fit, f.mismatch = s.match(f.compatibility, malformed)
	if s.box == nil || s.box.Heeds(f.OUI) {
		f.OUI = oui
	}
	switch {
	case s.box == nil || f.mismatch != nil || !s.box.Heeds(f.OUI):
	case !s.box.IsTarget(f.targets):
		f.mismatch = unt.ErrNotTargeted
	case decided:
		f.mismatch = errPreceded
	}
}
