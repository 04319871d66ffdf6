package catalog

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel/module"
)

const (
	// sightingsToRetire is how often a DII must be seen in another's place, under a
	// new downloadId, for that other to count as gone.
	sightingsToRetire = 3
	// staleAfter is how long a DII that has left the air is remembered.
	staleAfter = time.Minute
)

// addDII returns nil past the limit.
func (f *Feed) addDII() *DII {
	if f.catalog.diis == maxDIIs {
		f.complain(fmt.Errorf("more than %d DIIs", maxDIIs))
		return nil
	}
	f.catalog.diis++
	d := &DII{feed: f}
	f.DIIs = append(f.DIIs, d)
	return d
}

func (f *Feed) dropDIIs(isGone func(*DII) bool) (dropped bool) {
	f.DIIs = slices.DeleteFunc(f.DIIs, func(d *DII) bool {
		if !isGone(d) {
			return false
		}
		dropped = true
		f.catalog.diis--
		for _, m := range d.Modules {
			m.Withdraw()
		}
		return true
	})
	return dropped
}

// predecessor returns the DII that dii is a new version of, or nil.
func (f *Feed) predecessor(dii *dsmcc.DII) (found *DII) {
	for _, d := range f.DIIs {
		switch {
		case d.provisional() || d.parsed.DownloadID != dii.DownloadID:
		case d.transaction == dii.TransactionID:
			return d
		case found == nil && d.isReplacedBy(dii):
			found = d
		}
	}
	return found
}

// renumbered returns the latest DII of an object carousel that lists the same
// modules as dii under another identification, or nil.
func (f *Feed) renumbered(dii *dsmcc.DII) (found *DII) {
	for _, d := range f.DIIs {
		isNew := func(entry dsmcc.Module) bool { return d.byID[entry.ID] == nil }
		sameCarousel := d.objects && !d.provisional() && d.parsed.DownloadID == dii.DownloadID
		if sameCarousel && len(d.Modules) == len(dii.Modules) && !slices.ContainsFunc(dii.Modules, isNew) {
			found = d
		}
	}
	return found
}

// doubtUnlessExplained compares a DII's modules with those that it had. A change
// is explained if modules have come, gone or moved on to a later version.
// Anything else is the mark of a head-end that has restarted.
func (d *DII) doubtUnlessExplained(before map[uint16]*module.Module, lastSighted module.Moment) {
	explained, wentBack, sameVersion := len(before) != len(d.Modules), false, false
	for _, m := range d.Modules {
		last := before[m.ID]
		explained = explained || last != m
		if last != nil && last != m {
			wentBack = wentBack || int8(m.Version-last.Version) < 0
			sameVersion = sameVersion || m.Version == last.Version
		}
	}
	store, restarted := d.feed.catalog.Modules, wentBack || sameVersion
	switch {
	case before == nil:
		for _, m := range d.Modules {
			m.Recheck() // it may be held already, from another DII
		}
	case restarted || !explained:
		store.Doubt(d.Modules, sameVersion)
	}
	if restarted && d.objects {
		store.DoubtRelated(d.Modules[0], lastSighted, sameVersion)
	}
}

// isReplacedBy goes by bits 1 to 15 of the transactionId, except where a data
// carousel's head-end simply counts: its versions, as in ISDB, or its groups.
func (d *DII) isReplacedBy(dii *dsmcc.DII) bool {
	f, matches := d.feed, d.transaction.Matches(dii.TransactionID)
	switch {
	case d.objects:
		return matches
	case f.dsi == nil && d.sharesModule(dii):
		return true
	case f.listsGroup(d.transaction) && f.listsGroup(dii.TransactionID):
		return false
	case d.transaction^dii.TransactionID == 1 && d.transaction.Identification() != 0:
		return d.sharesModule(dii) || len(d.Modules) == 0
	}
	return matches
}

// sharesModule reports whether a data carousel's DII lists one of d's modules, by id and name.
func (d *DII) sharesModule(dii *dsmcc.DII) bool {
	return slices.ContainsFunc(dii.Modules, func(entry dsmcc.Module) bool {
		attributes, _ := dsmcc.ParseAttributes(entry.Info)
		m := d.byID[entry.ID]
		return m != nil && bytes.Equal(m.Name, attributes.Name)
	})
}

// listsGroup reports whether the DSI on this PID names exactly this transactionId.
func (f *Feed) listsGroup(id dsmcc.TransactionID) bool {
	return slices.ContainsFunc(f.groups, func(g dsmcc.Group) bool { return g.ID == id })
}

// sighted notes that d is on air, and drops the DIIs whose place it has taken:
// in ISDB a new downloadId is a new carousel. Those that take turns all stay.
func (d *DII) sighted() (retiredOthers bool) {
	f := d.feed
	f.sightings++
	d.sightedAt = f.catalog.Modules.Now()
	copy(d.sightings[:], d.sightings[1:])
	d.sightings[sightingsToRetire-1], d.lastSeen, d.retired = f.sightings, f.lastSeen, false
	return !f.catalog.KeepAll && f.dropDIIs(func(other *DII) bool {
		if !d.overtakes(other) || f.isSelected(other) && !f.isSelected(d) {
			return false
		}
		samePlace := other.transaction.Matches(d.transaction) || f.dsi == nil && !d.objects && f.catalog.Lineup.isISDB(f.PID)
		return samePlace && (other.transaction == d.transaction || !f.listsGroup(other.transaction))
	})
}

// overtakes reports whether d has come sightingsToRetire times since other last did.
func (d *DII) overtakes(other *DII) bool {
	return !other.provisional() && other.sightings[sightingsToRetire-1] < d.sightings[0]
}

// SetReached tells whether a whole tree leads to the DII.
func (d *DII) SetReached(reached bool) {
	d.wasReached = d.wasReached || reached
	d.retired = d.wasReached && !reached
}

// dropRetired keeps a capture's retired groups, as their files count too,
// unless another DII has taken their modules over.
func (f *Feed) dropRetired() {
	all := slices.Clone(f.DIIs)
	f.dropDIIs(func(d *DII) bool {
		tookOver := func(other *DII) bool {
			return !other.retired && other.parsed.DownloadID == d.parsed.DownloadID && d.sharesModule(other.parsed)
		}
		return d.retired && (d.objects || !f.catalog.KeepAll || slices.ContainsFunc(all, tookOver))
	})
}

// makeRoom drops DIIs that have left the air, if the limits leave no room for
// another of so many modules.
func (c *Catalog) makeRoom(modules int) (dropped bool) {
	if c.diis < maxDIIs && c.Modules.Count()+modules <= module.MaxModules {
		return false
	}
	gone := map[*DII]bool{}
	for _, f := range c.SortedFeeds() {
		before := len(gone)
		for _, d := range f.DIIs {
			if d.retired || slices.ContainsFunc(f.DIIs, func(other *DII) bool { return other.overtakes(d) }) {
				gone[d] = true
			}
		}
		if len(gone) > before {
			c.BeforeChange(f)
		}
	}
	for _, f := range c.Feeds {
		f.dropDIIs(func(d *DII) bool { return gone[d] })
	}
	return len(gone) > 0
}

// DropStale forgets DIIs that have stopped while others on their PID go on.
// Without the others the signal is lost, and what is held still serves.
func (f *Feed) DropStale(listeningSince time.Time) (dropped bool) {
	return f.dropDIIs(func(d *DII) bool {
		return !d.provisional() && min(f.lastSeen.Sub(d.lastSeen), f.lastSeen.Sub(listeningSince)) > staleAfter
	})
}
