// Package catalog keeps the DSIs and DIIs that are on air, and works out which
// carousels they make up. It hands the modules that they list to a module.Store
// at once, whichever carousel they turn out to belong to.
package catalog

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/refused"
)

const (
	// MaxFeeds bounds the PIDs that carry carousels.
	MaxFeeds = 256
	maxDIIs  = 512
)

// Catalog is the control messages of some PIDs. Relink must follow each change.
type Catalog struct {
	Lineup  Lineup
	Modules *module.Store
	Log     *zap.Logger
	// KeepAll holds on to the PIDs and DIIs that leave the air, and to their
	// problems.
	KeepAll bool
	// FetchUpdates has software updates fetched unasked, like all else.
	FetchUpdates bool
	// Place tells multiplexes apart in the cache.
	Place string
	// BeforeChange is called while the version that is about to be replaced still stands.
	BeforeChange func(*Feed)

	// Feeds is by PID, and RefusedPID the first past MaxFeeds.
	Feeds      map[uint16]*Feed
	RefusedPID *uint16
	diis       int
}

// Feed is one PID, with the control messages that came on it.
type Feed struct {
	PID    uint16
	Opened time.Time
	Tags   Tags
	DIIs   []*DII
	// Carousel is the one that starts here, if any.
	Carousel *Carousel
	// Problems are faults that belong to no single file.
	Problems []error
	// Discovered tells that it was found by table id.
	Discovered bool

	catalog    *Catalog
	signalled  bool                 // a PMT lists it
	updates    bool                 // its signalling points to software updates
	wasOwned   bool                 // a followed service has had it, though it may have departed
	dsi        *dsmcc.TransactionID // nil without a DSI
	groups     []dsmcc.Group        // that the DSI lists
	dsiSection []byte
	selection  selection
	lastSeen   time.Time // of any control message
	sightings  uint64    // of DIIs
}

// Open returns the feed of a PID, which is new if need be, or nil past the limit.
func (c *Catalog) Open(pid uint16) *Feed {
	switch {
	case c.Feeds[pid] != nil:
	case len(c.Feeds) == MaxFeeds:
		c.Log.Warn("too many carousel PIDs", zap.Uint16("pid", pid), zap.Int("limit", MaxFeeds))
		c.RefusedPID = cmp.Or(c.RefusedPID, new(pid))
	default:
		c.Feeds[pid] = &Feed{PID: pid, Opened: time.Now(), Tags: c.Lineup.tags(pid), catalog: c}
	}
	return c.Feeds[pid]
}

// SortedFeeds returns them in the order of their PIDs.
func (c *Catalog) SortedFeeds() []*Feed {
	return slices.SortedFunc(maps.Values(c.Feeds), func(a, b *Feed) int { return cmp.Compare(a.PID, b.PID) })
}

// Follow takes new signalling, or other services.
func (c *Catalog) Follow(mux *si.Multiplex, services []uint16) {
	// The cache names modules by the transport stream, even before the PAT gives it.
	if old := c.Lineup.Mux; !c.KeepAll && old != nil && old.TransportStreamID != mux.TransportStreamID {
		c.Clear()
	}
	moved := c.Lineup.follow(mux, services)
	streams := c.Lineup.streams()
	for pid, f := range c.Feeds {
		// One that only a tap led to goes with its service.
		needsPMT := f.signalled || moved && !f.Discovered || f.Discovered && mux.Lists(pid)
		if !c.KeepAll && needsPMT && streams[pid] == nil {
			f.drop()
		}
	}
}

func (c *Catalog) openSignalled() {
	streams := c.Lineup.streams()
	for _, pid := range slices.Sorted(maps.Keys(streams)) {
		if f := c.Open(pid); f != nil {
			f.signalled, f.updates = true, !c.FetchUpdates && c.Lineup.carriesUpdates(streams[pid])
			f.wasOwned = c.KeepAll && f.Listed()
			f.bootEarly(streams[pid].Carousel)
		}
	}
}

// IsUnclaimed reports whether a PID is for a search by table id to open.
func (c *Catalog) IsUnclaimed(pid uint16) bool {
	return c.Feeds[pid] == nil && (c.KeepAll || !c.Lineup.Mux.Lists(pid))
}

// HasDSI reports whether one has come on a PID.
func (c *Catalog) HasDSI(pid uint16) bool { return c.Feeds[pid] != nil && c.Feeds[pid].dsi != nil }

// Clear forgets the multiplex, except for some feeds.
func (c *Catalog) Clear(spared ...*Feed) {
	for _, f := range c.Feeds {
		if !slices.Contains(spared, f) {
			f.drop()
		}
	}
	c.RefusedPID = nil
	c.Lineup.follow(nil, nil)
}

func (f *Feed) drop() {
	for _, d := range f.DIIs {
		for _, m := range d.Modules {
			m.Drop() // it may still be on air, so the cache keeps it
		}
	}
	f.catalog.diis -= len(f.DIIs)
	f.DIIs, f.Carousel = nil, nil
	f.catalog.Modules.ForgetEarlyBlocks(f.PID)
	delete(f.catalog.Feeds, f.PID)
}

// Listed reports whether the PID is the followed services' own, or no service's.
func (f *Feed) Listed() bool { return f.Discovered || f.wasOwned || f.catalog.Lineup.owns(f.PID) }

// Signalled reports whether a PMT has listed the PID.
func (f *Feed) Signalled() bool { return f.signalled }

// OnDemand reports whether nothing is fetched unasked.
func (f *Feed) OnDemand() bool { return f.updates && !f.Carousel.HasObjects() }

func (f *Feed) complain(err error) {
	known := slices.ContainsFunc(f.Problems, func(old error) bool { return old.Error() == err.Error() })
	if !known && len(f.Problems) < refused.MaxListed {
		f.Problems = append(f.Problems, err)
		f.catalog.Log.Warn("carousel data refused", zap.Uint16("pid", f.PID), zap.Error(err))
	}
}

// Relink works out anew which PIDs to listen on, which DIIs belong to which
// carousel, and on which PID each module comes.
func (c *Catalog) Relink() {
	c.openSignalled()
	for _, f := range c.Feeds {
		f.dropRetired()
		f.Tags = c.Lineup.tags(f.PID)
		f.applySelectors()
		if f.Carousel != nil {
			f.Carousel.diis = nil
		}
		if f.dsi == nil && len(f.DIIs) == 0 && !f.Carousel.HasObjects() {
			f.Carousel = nil
		}
	}
	for _, f := range c.SortedFeeds() {
		for _, d := range f.DIIs {
			for _, m := range d.Modules {
				d.locate(m)
			}
		}
		for _, group := range f.groups {
			if pid, located := f.groupPID(group); located {
				c.Open(pid)
			}
		}
	}
}

// locate works out on which PID a module's blocks come.
func (d *DII) locate(m *module.Module) {
	if !m.HasTag {
		return
	}
	if pid, ok := d.feed.Tags.Resolve(m.Tag); ok {
		m.MoveTo(pid)
		d.feed.catalog.Open(pid)
	} else if !m.Begun() {
		m.PID, m.Unlocated = d.guessPID(m)
	}
}

// guessPID places a module whose tag no PMT resolves. Carousels on different
// PIDs often use the same ids and tags, so in doubt it stays with its DII.
func (d *DII) guessPID(m *module.Module) (pid uint16, unlocated bool) {
	if !m.Objects {
		return d.feed.PID, true
	}
	owner := d.feed.Carousel
	if !owner.HasObjects() {
		owner = d.feed.catalog.onlyCarouselWithID(m.Download)
	}
	switch {
	case owner == nil || owner.Gateway.Delivery == nil:
		return d.feed.PID, false
	case m.Tag != owner.Gateway.Delivery.AssociationTag:
		return d.feed.PID, true
	case slices.ContainsFunc(d.Modules, func(other *module.Module) bool { return other.Tag != m.Tag }):
		// A DII of several streams is not of a carousel with the same id whose DSI is still to come.
		return owner.Feed.PID, false
	}
	return d.feed.PID, false
}

func (c *Catalog) onlyCarouselWithID(id uint32) (found *Carousel) {
	for _, f := range c.Feeds {
		if f.Carousel.HasID(id) {
			if found != nil {
				return nil
			}
			found = f.Carousel
		}
	}
	return found
}
