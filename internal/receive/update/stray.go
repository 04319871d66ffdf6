package update

import (
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
)

const (
	strayTable = "no PMT signals a UNT on its PID, so a box does not look there"
	strayGroup = "no PMT or UNT leads to its group, so a box does not look there"
)

// lookEverywhere finds, by their table ids, the UNTs and the groups for boxes
// that the signalling does not lead to.
func (s *Survey) lookEverywhere() {
	w := s.watcher
	tables := demux.Table(demux.AllPIDs, unt.TableID)
	tables.Wanted = func(pid uint16, head []byte) bool {
		hasCRC := head[1]&0x80 != 0
		return hasCRC && w.tables[pid] == nil
	}
	control := demux.Table(demux.AllPIDs, dsmcc.TableControl)
	control.Wanted = func(pid uint16, _ []byte) bool { return !w.hasStray(pid, unt.TypeCarousel) }
	s.probes = []demux.Filter{w.source.OpenSections(tables, w.takeStrayTable), w.source.OpenSections(control, w.takeStrayControl)}
}

func (w *watcher) hasStray(pid uint16, updateType uint8) bool {
	return slices.ContainsFunc(w.strays, func(s stream) bool { return s.pid == pid && s.Type == updateType })
}

func (w *watcher) addStray(pid uint16, updateType uint8, hidden string) {
	if w.hasStray(pid, updateType) {
		return
	}
	if len(w.strays) == maxStrays {
		w.skipped.Add(pid, "update sections on PIDs past the limit", nil)
		return
	}
	stray := stream{Info: unt.Info{OUI: dsmcc.DVBOUI, Type: updateType}, pid: pid, hidden: hidden}
	if at := slices.IndexFunc(w.multiplex.Services, func(s *si.Service) bool { return s.Stream(pid) != nil }); at >= 0 {
		stray.service = w.multiplex.Services[at].ID
	}
	w.strays = append(w.strays, stray)
	w.refresh()
}

// maxStrays leaves room for every PID that can be watched, of both kinds.
const maxStrays = 2 * maxStreams

func (w *watcher) takeStrayTable(pid uint16, section []byte) {
	w.addStray(pid, unt.TypeNotified, strayTable)
	if t := w.tables[pid]; t != nil { // its own filter has missed this section
		t.receive(pid, section)
	}
}

func (w *watcher) takeStrayControl(pid uint16, section []byte) {
	if !namesBoxes(section) {
		return
	}
	wasWatched := w.carousels[pid] != nil
	w.addStray(pid, unt.TypeCarousel, strayGroup)
	if c := w.carousels[pid]; c != nil && !wasWatched {
		c.receive(pid, section)
	}
}

// namesBoxes tells an update's top-level message from that of another data carousel.
func namesBoxes(section []byte) bool {
	message, _ := dsmcc.ParseControl(section) // the carousel's receiver counts a malformed one
	switch message := message.(type) {
	case *dsmcc.DSI:
		if message.IsObjectCarousel() {
			return false
		}
		list, _ := dsmcc.ParseGroupList(message.PrivateData) // the groups before a fault still count
		return slices.ContainsFunc(list.Groups, func(g dsmcc.Group) bool { return len(requirementsOf(g.Compatibility)) > 0 })
	case *dsmcc.DII:
		return message.TransactionID.Identification() == 0 && len(requirementsOf(message.Compatibility)) > 0
	}
	return false
}

// isReached reports whether a stray group is that of another finding after all.
func (w *watcher) isReached(stray *finding) bool {
	return stray.hidden == strayGroup && slices.ContainsFunc(w.findings, func(f finding) bool {
		return f.hidden != strayGroup && f.group != nil && f.carouselPID == stray.carouselPID && f.group.ID == stray.group.ID
	})
}
