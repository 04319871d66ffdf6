package update

import (
	"maps"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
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

	multiplex *si.Multiplex
	tables    map[uint16]*table
	carousels map[uint16]*carousel
	findings  []finding
}

// stream is a PMT's word that a PID has to do with updates.
type stream struct {
	unt.Info
	service, pid uint16
}

func (w *watcher) update(multiplex *si.Multiplex) {
	if multiplex.Empty() || w.multiplex.Empty() || multiplex.TransportStreamID != w.multiplex.TransportStreamID {
		w.close()
	}
	w.multiplex = multiplex
	w.refresh()
}

func (w *watcher) close() {
	w.multiplex = new(si.Multiplex)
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

// streams returns those under the box's own OUI first, and other makers' last.
func (w *watcher) streams() (streams []stream) {
	for _, service := range w.multiplex.Services {
		for _, component := range service.Streams {
			for _, info := range infosOf(component) {
				if w.surveys || w.box.Heeds(info.OUI) {
					streams = append(streams, stream{Info: info, service: service.ID, pid: component.PID})
				}
			}
		}
	}
	slices.SortStableFunc(streams, func(a, b stream) int { return distance(w.box, a.OUI) - distance(w.box, b.OUI) })
	return streams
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

// narrowTo returns the box for which alone tables need be held, or nil.
func (w *watcher) narrowTo() *unt.Box {
	if w.surveys {
		return nil
	}
	return w.box
}

func (w *watcher) keep(tablePIDs, carouselPIDs map[uint16]bool) {
	maps.DeleteFunc(w.tables, func(pid uint16, t *table) bool { return closeUnless(tablePIDs[pid], t.filter) })
	maps.DeleteFunc(w.carousels, func(pid uint16, c *carousel) bool { return closeUnless(carouselPIDs[pid], c.filter) })
	for pid := range tablePIDs {
		if w.tables[pid] == nil {
			t := &table{box: w.narrowTo(), changed: w.refresh, collector: si.Collector{KeyBytes: 4}, whole: map[uint32][]unt.Section{}}
			w.tables[pid], t.filter = t, w.source.OpenSections(t.selection(pid), t.receive)
		}
	}
	for pid := range carouselPIDs {
		if w.carousels[pid] == nil {
			c := &carousel{box: w.narrowTo(), changed: w.refresh, diis: map[uint16]*listing{}}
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
		if t := w.tables[s.pid]; s.HasTable() && (t == nil || len(t.whole) == 0) {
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
