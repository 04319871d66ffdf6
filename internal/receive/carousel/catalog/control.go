package catalog

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel/module"
)

// DII is a DownloadInfoIndication and its modules.
type DII struct {
	Modules []*module.Module
	// Unreferenced tells that no folder of any carousel leads to it.
	Unreferenced bool
	// Unselected tells that it is of another data carousel than the one that the service names.
	Unselected bool

	section     []byte // as last received
	transaction dsmcc.TransactionID
	lastSeen    time.Time
	feed        *Feed
	parsed      *dsmcc.DII
	objects     bool // its modules hold BIOP messages
	byID        map[uint16]*module.Module
	sightings   [sightingsToRetire]uint64 // its latest, in the feed's count, oldest first
	sightedAt   module.Moment
	cancelled   bool
	chosen      bool // a selector has named it
	// wasReached tells that a folder has led to it, and retired that the tree, or
	// the DSI, has let go of it since it was last seen.
	wasReached, retired bool
}

// provisional reports whether a PMT stood in for the DII.
func (d *DII) provisional() bool { return d.section == nil }

// Known returns the transaction ids of the DSI and the DIIs. It has none for a PID
// with several DSIs, where the repeats show that the named one is still on air.
func (f *Feed) Known() (ids []dsmcc.TransactionID) {
	if f.selection.shared {
		return nil
	}
	if f.dsi != nil {
		ids = append(ids, *f.dsi)
	}
	for _, d := range f.DIIs {
		if !d.provisional() {
			ids = append(ids, d.transaction)
		}
	}
	return ids
}

// Receive takes a section of table 0x3B, and reports whether it changed anything.
func (f *Feed) Receive(section []byte) (changed bool) {
	f.lastSeen = time.Now()
	if bytes.Equal(f.dsiSection, section) {
		f.selection.dsiSeen = f.lastSeen
		return false
	}
	for _, d := range f.DIIs {
		if !d.cancelled && bytes.Equal(d.section, section) {
			return d.sighted()
		}
	}
	section = bytes.Clone(section)
	control, err := dsmcc.ParseControl(section)
	if err != nil {
		if errors.Is(err, dsmcc.ErrOtherMessage) {
			f.catalog.Modules.Skips.Add(f.PID, "DSM-CC messages that are no part of a carousel", err)
		} else {
			f.catalog.Modules.Skips.Add(f.PID, "malformed DSIs and DIIs", err)
			f.complain(err)
		}
		return false
	}
	switch control := control.(type) {
	case *dsmcc.DSI:
		return f.onDSI(control, section)
	case *dsmcc.DII:
		return f.onDII(control, section)
	case *dsmcc.Cancel:
		return f.onCancel(control)
	}
	return false
}

func (f *Feed) beforeChange() {
	f.catalog.BeforeChange(f)
	if !f.catalog.KeepAll {
		f.Problems = nil
	}
}

func (f *Feed) onDSI(dsi *dsmcc.DSI, section []byte) (changed bool) {
	var gateway *dsmcc.ObjectLocation
	var groups dsmcc.GroupList
	var groupsErr error
	if dsi.IsObjectCarousel() {
		info, err := dsmcc.ParseGatewayInfo(dsi.PrivateData)
		if err != nil {
			f.complain(fmt.Errorf("DSI: %w", err))
			return false
		}
		gateway = &info.Gateway
	} else if len(dsi.PrivateData) > 0 {
		groups, groupsErr = dsmcc.ParseGroupList(dsi.PrivateData)
	}
	if f.passesOver(dsi.TransactionID, gateway, groups.Groups) {
		return f.noteShared()
	}
	f.forgetShared()
	if f.dsi != nil {
		f.beforeChange()
	}
	if groupsErr != nil {
		f.complain(fmt.Errorf("DSI: %w", groupsErr))
	}
	c := cmp.Or(f.Carousel, &Carousel{Feed: f})
	before := c.listedDIIs()
	f.dsi, f.dsiSection = new(dsi.TransactionID), section
	f.Carousel, c.Gateway, f.groups = c, gateway, groups.Groups
	after := c.listedDIIs()
	for _, d := range before {
		d.retired = !slices.Contains(after, d)
	}
	for _, d := range f.DIIs {
		if d.objects != f.holdsObjects(d.parsed) {
			d.describe(d.parsed)
		}
	}
	return true
}

func (f *Feed) onDII(dii *dsmcc.DII, section []byte) (changed bool) {
	d := f.predecessor(dii)
	var before map[uint16]*module.Module
	var lastSighted module.Moment
	if last := cmp.Or(d, f.renumbered(dii)); last != nil {
		before, lastSighted = last.byID, last.sightedAt
		f.beforeChange()
	}
	if d == nil {
		changed = f.catalog.makeRoom(len(dii.Modules))
		d = f.addDII()
	}
	if d == nil {
		return changed
	}
	d.section, d.transaction, d.cancelled, d.Unreferenced = section, dii.TransactionID, false, false
	d.describe(dii)
	d.doubtUnlessExplained(before, lastSighted)
	d.sighted()
	f.dropDIIs(func(other *DII) bool { return other.provisional() && d.byID[other.parsed.Modules[0].ID] != nil })
	if !d.objects && f.Carousel == nil {
		f.Carousel = &Carousel{Feed: f}
	}
	return true
}

// onCancel stops some DIIs until they come again.
func (f *Feed) onCancel(cancel *dsmcc.Cancel) (changed bool) {
	var diis []*dsmcc.DII
	for _, d := range f.DIIs {
		diis = append(diis, d.parsed)
	}
	stopped := download.Cancelled(cancel, f.dsi, diis)
	for _, d := range f.DIIs {
		if d.cancelled || !slices.Contains(stopped, d.parsed) {
			continue
		}
		if !changed {
			f.beforeChange()
		}
		changed, d.cancelled = true, true
		for _, m := range d.Modules {
			m.Cancel()
		}
	}
	f.dropDIIs(func(d *DII) bool { return d.cancelled && !f.catalog.KeepAll })
	return changed
}

// bootEarly starts on the gateway's module from what a carousel_identifier of
// FormatId 1 says, without waiting for the DSI and the DII (TR 101 202, 4.7.7.1).
func (f *Feed) bootEarly(identifier *si.CarouselIdentifier) {
	if identifier == nil || identifier.Gateway == nil || f.Carousel != nil {
		return
	}
	gateway := identifier.Gateway
	root := &dsmcc.ObjectLocation{CarouselID: identifier.CarouselID, ModuleID: gateway.ModuleID, Key: string(gateway.ObjectKey)}
	f.Carousel = &Carousel{Feed: f, Gateway: root}
	info := dsmcc.ModuleInfo{ModuleTimeout: time.Duration(gateway.TimeoutSeconds) * time.Second}
	if gateway.CompressionMethod != 0 {
		info.Attributes.Compression = &dsmcc.Compression{Method: gateway.CompressionMethod, OriginalSize: gateway.OriginalSize}
	}
	encoded, err := info.Bytes()
	if err != nil || len(f.DIIs) > 0 || gateway.BlockSize == 0 {
		return
	}
	if d := f.addDII(); d != nil {
		d.describe(&dsmcc.DII{
			DownloadID: identifier.CarouselID, BlockSize: gateway.BlockSize,
			Modules: []dsmcc.Module{{ID: gateway.ModuleID, Size: gateway.ModuleSize, Version: gateway.ModuleVersion, Info: encoded}},
		})
	}
}

// holdsObjects tells which kind of carousel a DII belongs to, which its DSI may
// not have said yet. A loop of descriptors does not read as a tap by chance.
func (f *Feed) holdsObjects(dii *dsmcc.DII) bool {
	c := f.Carousel
	isTapped := c.HasObjects() && c.Gateway.Delivery != nil && c.Gateway.Delivery.TransactionID.Matches(dii.TransactionID)
	return isTapped || c.HasID(dii.DownloadID) || slices.ContainsFunc(dii.Modules, func(entry dsmcc.Module) bool {
		info, _ := dsmcc.ParseModuleInfo(entry.Info)
		_, found := info.Taps.Find(dsmcc.UseObject)
		return found
	})
}

// describe takes on the modules that a DII lists, and keeps those that have not changed.
func (d *DII) describe(dii *dsmcc.DII) {
	c, pid, old, oldByID := d.feed.catalog, d.feed.PID, d.Modules, d.byID
	d.parsed, d.objects = dii, d.feed.holdsObjects(dii)
	d.Modules, d.byID = nil, make(map[uint16]*module.Module, len(dii.Modules))
	prefix, mayBeISDB := d.cachePrefix(), !c.Lineup.Mux.Lists(pid) || c.Lineup.isISDB(pid)
	for _, entry := range dii.Modules {
		if d.byID[entry.ID] != nil {
			continue
		}
		identity, details := module.Describe(pid, dii, entry, d.objects, mayBeISDB)
		m := c.Modules.Adopt(identity, details, fmt.Sprintf("%s/%04x", prefix, entry.ID), len(old))
		if m == nil {
			d.feed.complain(fmt.Errorf("more than %d modules", module.MaxModules))
			break
		}
		m.Replaces(oldByID[entry.ID])
		d.Modules, d.byID[entry.ID] = append(d.Modules, m), m
	}
	for _, m := range old {
		m.Withdraw()
	}
}

// cachePrefix is part of the stored format: other names would orphan a box's cache.
func (d *DII) cachePrefix() string {
	c := d.feed.catalog
	var stream, group uint16
	if c.Lineup.Mux != nil {
		stream = c.Lineup.Mux.TransportStreamID
	}
	if !d.objects && !c.Lineup.isISDB(d.feed.PID) { // groups of one download may reuse a module id
		group = d.transaction.Identification()
	}
	return fmt.Sprintf("%s/%04x/%04x/%08x/%04x", c.Place, stream, d.feed.PID, d.parsed.DownloadID, group)
}
