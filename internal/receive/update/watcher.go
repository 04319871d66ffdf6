package update

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/source/skipped"
)

// maxStreams bounds the UNT PIDs, and the carousel PIDs, that are watched.
const maxStreams = 16

// watcher follows the update signalling of a multiplex, whichever service is on.
type watcher struct {
	source demux.Source
	// box is nil if there is none to match.
	box *unt.Box
	// surveys reads other boxes' signalling too.
	surveys bool
	changed func()
	// passesOver reports whether an entry that matches the box is not to end the search.
	passesOver func(*finding) bool

	// now is the time for which something has been received, and sections the
	// source's count when that was last looked at.
	now      time.Duration
	sections uint64

	multiplex *si.Multiplex
	tables    map[uint16]*table
	carousels map[uint16]*carousel
	findings  []finding
	// strays are where a Survey has met update signalling that it was not watching.
	strays  []stream
	skipped skipped.Counts
}

// pidWatch is what following a UNT and following a carousel share.
type pidWatch struct {
	filter demux.Filter
	// box is the one for which alone signalling need be held, or nil.
	box     *unt.Box
	changed func()
	now     *time.Duration
	skipped *skipped.Counts
	// opened ages from the opening of the filter.
	opened presence
}

// stream is a PMT's word that a PID has to do with updates.
type stream struct {
	unt.Info
	service, pid uint16
	// hidden says why a box does not look there, if only a Survey does.
	hidden string
}

func (w *watcher) update(multiplex *si.Multiplex) {
	isAnother := multiplex.Empty() || w.multiplex.Empty() || multiplex.TransportStreamID != w.multiplex.TransportStreamID
	if w.surveys { // what came before the first table counts
		isAnother = multiplex.Replaces(w.multiplex)
	}
	if isAnother {
		w.close()
	}
	w.multiplex = multiplex
	w.refresh()
}

func (w *watcher) close() {
	w.multiplex, w.strays = new(si.Multiplex), nil
	w.keep(nil, nil)
}

// refresh works out the findings, and keeps the filters that they call for.
func (w *watcher) refresh() {
	s := search{watcher: w, tablePIDs: map[uint16]bool{}, carouselPIDs: map[uint16]bool{}}
	for _, signalled := range w.streams() {
		s.visit(signalled)
	}
	w.findings = s.found
	w.keep(s.tablePIDs, s.carouselPIDs)
	w.changed()
}

// age is to be called each ageTick. It drops what has left the air.
func (w *watcher) age() {
	sections := w.source.Stats().Sections
	if sections == w.sections {
		return
	}
	w.now, w.sections = w.now+ageTick, sections
	for _, t := range w.tables {
		t.age()
	}
	for _, c := range w.carousels {
		c.age()
	}
}

// awaitedPIDs returns those on which a DII for the box may be about to come.
func (w *watcher) awaitedPIDs() (pids []uint16) {
	for pid, c := range w.carousels {
		lacksDII := func(g dsmcc.Group) bool {
			return g.Attributes.Location == nil && c.needs(g.ID) && c.listing(g.ID) == nil
		}
		isSilent := c.dsi == nil && len(c.diis) == 0
		if isSilent || slices.ContainsFunc(c.listed, lacksDII) {
			pids = append(pids, pid)
		}
	}
	return pids
}

func (w *watcher) isWatching() bool { return len(w.tables)+len(w.carousels) > 0 }

// streams returns those under the box's own OUI first, then other makers', and hidden ones last.
func (w *watcher) streams() []stream {
	var streams, hidden []stream
	for _, service := range w.multiplex.Services {
		for _, component := range service.Streams {
			for _, info := range infosOf(component) {
				s := stream{Info: info, service: service.ID, pid: component.PID}
				switch {
				case w.surveys && service.OmittedFromPAT:
					s.hidden = fmt.Sprintf("the PAT omits service %d, so a box does not read its PMT", service.ID)
					hidden = append(hidden, s)
				case w.surveys || w.box.Heeds(info.OUI):
					streams = append(streams, s)
				}
			}
		}
	}
	slices.SortStableFunc(streams, func(a, b stream) int { return distance(w.box, a.OUI) - distance(w.box, b.OUI) })
	return slices.Concat(streams, hidden, w.strays)
}

func distance(box *unt.Box, oui uint32) int {
	switch {
	case box == nil || oui == box.OUI:
		return 0
	case box.Heeds(oui):
		return 1
	default:
		return 2
	}
}

func infosOf(component *si.Stream) (infos []unt.Info) {
	for _, broadcast := range component.Descriptors.DataBroadcastIDs() {
		if broadcast.ID == si.BroadcastSSU {
			infos = append(infos, unt.ParseInfos(broadcast.Selector)...)
		}
	}
	return infos
}

func (w *watcher) newPIDWatch() pidWatch {
	p := pidWatch{changed: w.refresh, now: &w.now, skipped: &w.skipped, opened: presence{heard: w.now}}
	if !w.surveys {
		p.box = w.box
	}
	return p
}

func (w *watcher) keep(tablePIDs, carouselPIDs map[uint16]bool) {
	maps.DeleteFunc(w.tables, func(pid uint16, t *table) bool { return closeUnless(tablePIDs[pid], t.filter) })
	maps.DeleteFunc(w.carousels, func(pid uint16, c *carousel) bool { return closeUnless(carouselPIDs[pid], c.filter) })
	for pid := range tablePIDs {
		if w.tables[pid] == nil {
			t := &table{pidWatch: w.newPIDWatch(), latest: map[sectionKey]*tableSection{}}
			w.tables[pid], t.filter = t, w.source.OpenSections(t.selection(pid), t.receive)
		}
	}
	for pid := range carouselPIDs {
		if w.carousels[pid] == nil {
			c := &carousel{pidWatch: w.newPIDWatch(), diis: map[uint16]*listing{}}
			w.carousels[pid], c.filter = c, w.source.OpenSections(demux.Table(pid, dsmcc.TableControl), c.receive)
		}
	}
}

func closeUnless(wanted bool, filter demux.Filter) bool {
	if !wanted {
		filter.Close()
	}
	return !wanted
}

// isRead reports whether something has come on each stream that announces updates.
func (w *watcher) isRead() bool {
	for _, s := range w.streams() {
		if t := w.tables[s.pid]; s.HasTable() && (t == nil || !t.isRead()) {
			return false
		}
		if c := w.carousels[s.pid]; s.Type == unt.TypeCarousel && (c == nil || !c.isRead()) {
			return false
		}
	}
	return true
}

func newWatcher(source demux.Source, box *unt.Box, changed func()) *watcher {
	return &watcher{
		source: source, box: box, changed: changed, multiplex: new(si.Multiplex),
		tables: map[uint16]*table{}, carousels: map[uint16]*carousel{},
	}
}
