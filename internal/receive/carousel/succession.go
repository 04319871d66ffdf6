package carousel

import (
	"bytes"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
)

// sightingsToRetire is how often a DII must be seen in another's place, under a
// new downloadId, for that other to count as gone.
const sightingsToRetire = 3

// predecessor returns the download that a DII is a new version of, or nil.
func (f *feed) predecessor(dii *dsmcc.DII) (found *download) {
	for _, d := range f.downloads {
		switch {
		case d.provisional() || d.dii.DownloadID != dii.DownloadID:
		case d.transaction == dii.TransactionID:
			return d
		case found == nil && d.isReplacedBy(dii):
			found = d
		}
	}
	return found
}

// isReplacedBy goes by bits 1 to 15 of the transactionId, except where a data
// carousel's head-end simply counts: its versions, as in ISDB, or its groups.
func (d *download) isReplacedBy(dii *dsmcc.DII) bool {
	f, matches := d.feed, d.transaction.Matches(dii.TransactionID)
	switch {
	case d.objects:
		return matches
	case f.dsi == nil && d.sharesModule(dii):
		return true
	case f.listsGroup(d.transaction) && f.listsGroup(dii.TransactionID):
		return false
	case d.transaction^dii.TransactionID == 1 && d.transaction.Identification() != 0:
		return d.sharesModule(dii) || len(d.modules) == 0
	}
	return matches
}

// sharesModule reports whether a data carousel's DII lists one of d's modules, by id and name.
func (d *download) sharesModule(dii *dsmcc.DII) bool {
	return slices.ContainsFunc(dii.Modules, func(entry dsmcc.Module) bool {
		attributes, _ := dsmcc.ParseAttributes(entry.Info)
		mod := d.byID[entry.ID]
		return mod != nil && bytes.Equal(mod.name, attributes.Name)
	})
}

// listsGroup reports whether the DSI on this PID names exactly this transactionId.
func (f *feed) listsGroup(id dsmcc.TransactionID) bool {
	return f.carousel != nil && slices.ContainsFunc(f.carousel.groups, func(g dsmcc.Group) bool { return g.ID == id })
}

// retireRivals notes a sighting of d, and drops a download whose place it has
// taken: in ISDB a new downloadId is a new carousel. Those that take turns all stay.
func (m *Manager) retireRivals(d *download) (retired bool) {
	f := d.feed
	f.sightings++
	copy(d.sightings[:], d.sightings[1:])
	d.sightings[sightingsToRetire-1] = f.sightings
	for i := len(f.downloads) - 1; i >= 0 && m.options.Mode == Live; i-- {
		rival := f.downloads[i]
		if rival.sightings[sightingsToRetire-1] >= d.sightings[0] || rival.provisional() {
			continue
		}
		samePlace := rival.transaction.Matches(d.transaction) || f.dsi == nil && !d.objects && m.isISDB(f.pid)
		if samePlace && (rival.transaction == d.transaction || !f.listsGroup(rival.transaction)) {
			m.dropDownload(rival)
			retired = true
		}
	}
	return retired
}
