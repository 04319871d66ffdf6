package carousel

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// download is a DII and its modules.
type download struct {
	message
	feed    *feed
	dii     *dsmcc.DII
	objects bool // its modules hold BIOP messages
	modules []*module
	byID    map[uint16]*module

	sightings    [sightingsToRetire]uint64 // its latest, in the feed's count, oldest first
	cancelled    bool
	unreferenced bool // no folder of any carousel leads to it
}

// provisional reports whether the download came from a PMT, not from a DII.
func (d *download) provisional() bool { return d.section == nil }

func (m *Manager) onControl(pid uint16, section []byte) {
	m.mu.Lock()
	defer m.unlock()
	f := m.feeds[pid]
	if f == nil || m.isRepeat(f, section) {
		return
	}
	section = bytes.Clone(section)
	control, err := dsmcc.ParseControl(section)
	if err != nil {
		if !errors.Is(err, dsmcc.ErrOtherMessage) {
			m.complain(f, err)
		}
		return
	}
	var changed bool
	switch control := control.(type) {
	case *dsmcc.DSI:
		changed = m.onDSI(f, control, section)
	case *dsmcc.DII:
		changed = m.onDII(f, control, section)
	case *dsmcc.Cancel:
		changed = m.onCancel(f, control)
	}
	if changed {
		m.wake(f)
		m.restructure()
	}
}

func (m *Manager) isRepeat(f *feed, section []byte) bool {
	if f.dsi != nil && bytes.Equal(f.dsi.section, section) {
		f.dsi.seen()
		return true
	}
	for _, d := range f.downloads {
		if !d.cancelled && bytes.Equal(d.section, section) {
			d.seen()
			if m.retireRivals(d) {
				m.restructure()
			}
			return true
		}
	}
	return false
}

func (message *message) seen() {
	message.repeats++
	message.lastSeen = time.Now()
}

func (m *Manager) onDSI(f *feed, dsi *dsmcc.DSI, section []byte) (changed bool) {
	var gateway *dsmcc.ObjectLocation
	var groups dsmcc.GroupList
	var err error
	if dsi.IsObjectCarousel() {
		var info dsmcc.GatewayInfo
		info, err = dsmcc.ParseGatewayInfo(dsi.PrivateData)
		if err != nil {
			m.complain(f, fmt.Errorf("DSI: %w", err))
			return false
		}
		gateway = &info.Gateway
	} else if len(dsi.PrivateData) > 0 {
		groups, err = dsmcc.ParseGroupList(dsi.PrivateData)
	}
	if f.dsi != nil {
		m.beforeChange(f)
	}
	if err != nil {
		m.complain(f, fmt.Errorf("DSI: %w", err))
	}
	c := m.carouselOn(f)
	before := c.listedDownloads()
	f.dsi = &message{section: section, transaction: dsi.TransactionID, lastSeen: time.Now()}
	c.gateway, c.groups = gateway, groups.Groups
	after := c.listedDownloads()
	for _, d := range before {
		if m.options.Mode == Live && !slices.Contains(after, d) {
			m.dropDownload(d)
		}
	}
	for _, d := range f.downloads {
		if d.objects != holdsObjects(f, d.dii) {
			m.describe(d, d.dii)
		}
	}
	return true
}

func (m *Manager) onDII(f *feed, dii *dsmcc.DII, section []byte) (changed bool) {
	d := f.predecessor(dii)
	if d != nil {
		m.beforeChange(f)
	} else if d = m.addDownload(f); d == nil {
		return false
	}
	d.message = message{section: section, transaction: dii.TransactionID, lastSeen: time.Now()}
	d.cancelled, d.unreferenced = false, false
	m.describe(d, dii)
	m.retireRivals(d)
	for _, other := range slices.Clone(f.downloads) {
		if other.provisional() && d.byID[other.dii.Modules[0].ID] != nil {
			m.dropDownload(other)
		}
	}
	if !d.objects {
		m.carouselOn(f)
	}
	return true
}

// onCancel stops a group, or with the DSI's transaction id all of them
// (EN 301 192, 10.1.5), until its DII comes again.
func (m *Manager) onCancel(f *feed, cancel *dsmcc.Cancel) (changed bool) {
	named := func(d *download) bool { return d.dii.DownloadID == cancel.DownloadID }
	all := f.dsi != nil && f.dsi.transaction == dsmcc.TransactionID(cancel.DownloadID) && !slices.ContainsFunc(f.downloads, named)
	for _, d := range slices.Clone(f.downloads) {
		if d.cancelled || !all && !named(d) {
			continue
		}
		m.beforeChange(f)
		changed, d.cancelled = true, true
		for _, mod := range d.modules {
			m.abandon(mod)
			m.early.purge(mod.key)
			mod.ignored = mod.owners == 1
		}
		if m.options.Mode == Live {
			m.dropDownload(d)
		}
	}
	return changed
}

// bootEarly starts on the gateway's module from what a carousel_identifier of
// FormatId 1 says, without waiting for the DSI and the DII (TR 101 202, 4.7.7.1).
func (m *Manager) bootEarly(f *feed, identifier *si.CarouselIdentifier) {
	if identifier == nil || identifier.Gateway == nil || f.carousel != nil {
		return
	}
	gateway := identifier.Gateway
	m.carouselOn(f).gateway = &dsmcc.ObjectLocation{CarouselID: identifier.CarouselID, ModuleID: gateway.ModuleID, Key: string(gateway.ObjectKey)}
	var info dsmcc.ModuleInfo
	info.ModuleTimeout = time.Duration(gateway.TimeoutSeconds) * time.Second
	if gateway.CompressionMethod != 0 {
		info.Attributes.Compression = &dsmcc.Compression{Method: gateway.CompressionMethod, OriginalSize: gateway.OriginalSize}
	}
	encoded, err := info.Bytes()
	if err != nil || len(f.downloads) > 0 || gateway.BlockSize == 0 {
		return
	}
	if d := m.addDownload(f); d != nil {
		m.describe(d, &dsmcc.DII{
			DownloadID: identifier.CarouselID, BlockSize: gateway.BlockSize,
			Modules: []dsmcc.Module{{ID: gateway.ModuleID, Size: gateway.ModuleSize, Version: gateway.ModuleVersion, Info: encoded}},
		})
	}
}

// beforeChange lets a capture keep the version that is about to be replaced.
func (m *Manager) beforeChange(f *feed) {
	if m.options.Patient {
		m.settle()
	}
	if m.options.Mode == Capture {
		for _, c := range m.allCarousels() {
			if c.feed == f || slices.Contains(c.pids(), f.pid) {
				c.keepComplete()
			}
		}
		return
	}
	if m.reviewedNames <= promptReviewNames {
		m.review() // changes are told against what was known until now
	}
	f.problems = nil
}

func (m *Manager) addDownload(f *feed) *download {
	if m.downloads == maxDownloads {
		m.complain(f, fmt.Errorf("more than %d DIIs", maxDownloads))
		return nil
	}
	m.downloads++
	d := &download{feed: f}
	f.downloads = append(f.downloads, d)
	return d
}

func (m *Manager) dropDownload(d *download) {
	at := slices.Index(d.feed.downloads, d)
	if at < 0 {
		return
	}
	d.feed.downloads = slices.Delete(d.feed.downloads, at, at+1)
	m.downloads--
	for _, mod := range d.modules {
		m.disown(mod)
	}
}
