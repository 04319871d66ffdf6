package carousel

import (
	"cmp"
	"fmt"
	"iter"
	"time"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// moduleKey is what a block says of its module. PIDs reuse keys.
type moduleKey struct {
	download uint32
	id       uint16
	version  uint8
}

// moduleFormat is all else that decides what a module's blocks turn into.
type moduleFormat struct {
	size, inflatedSize uint32
	blockSize          uint16
	compression        dsmcc.Compression
	compressed         bool
	crc                uint32
	hasCRC             bool
	objects            bool
}

// module is one version of a module. A new version is a new module.
type module struct {
	key moduleKey
	moduleFormat
	feed                   *feed // of its DII
	cacheKey, cacheVersion string
	sequence               uint64
	owners                 int // downloads that list it
	previous               *moduleKey
	previousSequence       uint64

	moduleDetails
	pid     uint16 // of its blocks
	roaming bool   // no PMT tells that PID, so others are tried too

	planned  bool // to be fetched unasked, once
	fetched  bool
	renewal  bool // it replaces a version that was read, so its changes are of interest
	ignored  bool // its download is cancelled
	demand   int  // readers that wait for it
	assembly *assembly
	decoding bool
	stored   bool        // it entered the cache, though it may have left since
	item     *cache.Item // pins it, for a capture or a waiting reader
	length   int64       // once stored
	digest   uint64
	index    *index

	refusal   error // final for this version
	fault     error // why the last collection was no good
	faults    int
	faultyCRC uint32
	paused    time.Time

	progressed   bool // since the last tick
	lastProgress time.Time
	cycle        cycleMeter
}

// moduleDetails may change without a new version.
type moduleDetails struct {
	name                  []byte
	labels                [][]byte
	mediaType             string
	link                  *dsmcc.ModuleLink
	priority              uint8
	tag                   uint16
	hasTag                bool
	timeout, blockTimeout time.Duration
}

func (mod *module) String() string { return fmt.Sprintf("module 0x%04x", mod.key.id) }

func (mod *module) blocks() int {
	return int(dsmcc.Module{Size: mod.size}.Blocks(mod.blockSize))
}

// wanted reports whether the module's blocks are being collected.
func (mod *module) wanted() bool {
	if mod.decoding || mod.ignored || mod.refusal != nil || !mod.paused.IsZero() || mod.stored && mod.fault == nil {
		return false
	}
	return mod.demand > 0 || mod.planned && (!mod.fetched || mod.fault != nil)
}

func (m *Manager) allModules() iter.Seq[*module] {
	return func(yield func(*module) bool) {
		for _, modules := range m.modules {
			for _, mod := range modules {
				if !yield(mod) {
					return
				}
			}
		}
	}
}

// holdsObjects tells which kind of carousel a DII belongs to, which its DSI may
// not have said yet. A loop of descriptors does not read as a tap by chance.
func holdsObjects(f *feed, dii *dsmcc.DII) bool {
	if c := f.carousel; c != nil && c.gateway != nil && (c.gateway.CarouselID == dii.DownloadID ||
		c.gateway.Delivery != nil && c.gateway.Delivery.TransactionID.Matches(dii.TransactionID)) {
		return true
	}
	for _, entry := range dii.Modules {
		info, _ := dsmcc.ParseModuleInfo(entry.Info)
		if _, found := info.Taps.Find(dsmcc.UseObject); found {
			return true
		}
	}
	return false
}

// describe gives a download the modules that its DII lists, and keeps those
// that have not changed.
func (m *Manager) describe(d *download, dii *dsmcc.DII) {
	old, oldByID := d.modules, d.byID
	d.dii, d.objects = dii, holdsObjects(d.feed, dii)
	d.modules, d.byID = nil, make(map[uint16]*module, len(dii.Modules))
	for _, entry := range dii.Modules {
		if d.byID[entry.ID] != nil {
			continue
		}
		format, details := m.readModuleInfo(d, entry)
		mod := m.adopt(d, moduleKey{dii.DownloadID, entry.ID, entry.Version}, format, len(old))
		if mod == nil {
			m.complain(d.feed, fmt.Errorf("more than %d modules", maxModules))
			break
		}
		mod.moduleDetails, mod.ignored = details, false
		if before := oldByID[entry.ID]; before != nil && before != mod {
			mod.previous, mod.previousSequence, mod.renewal = new(before.key), before.sequence, before.fetched
		}
		d.modules, d.byID[entry.ID] = append(d.modules, mod), mod
	}
	for _, mod := range old {
		m.disown(mod)
	}
}

func (m *Manager) readModuleInfo(d *download, entry dsmcc.Module) (moduleFormat, moduleDetails) {
	// A damaged descriptor costs only itself: the content's own checks tell the rest.
	var info dsmcc.ModuleInfo
	var details moduleDetails
	if d.objects {
		info, _ = dsmcc.ParseModuleInfo(entry.Info)
		tap, found := info.Taps.Find(dsmcc.UseObject)
		details.tag, details.hasTag = tap.AssociationTag, found
	} else {
		info.Attributes, _ = dsmcc.ParseAttributes(entry.Info)
		if location := info.Attributes.Location; location != nil {
			details.tag, details.hasTag = uint16(*location), true
		}
	}
	attributes := &info.Attributes
	details.name, details.link = attributes.Name, attributes.ModuleLink
	details.mediaType = cmp.Or(attributes.MediaType, attributes.ContentType)
	details.priority, details.labels = attributes.CachingOrDefault().Priority, labelsOf(attributes)
	details.timeout, details.blockTimeout = cmp.Or(info.ModuleTimeout, d.dii.Scenario), info.BlockTimeout

	format := moduleFormat{size: entry.Size, inflatedSize: entry.Size, blockSize: d.dii.BlockSize, objects: d.objects}
	compression := attributes.Compression
	if compression == nil && !d.objects && m.mayBeISDB(d.feed.pid) {
		compression = attributes.ISDBCompression
	}
	if compression != nil && entry.Size > 0 {
		format.compressed, format.inflatedSize = true, compression.OriginalSize
		if !compression.IsZlib() {
			format.compression = *compression
		}
	}
	if attributes.CRC != nil {
		format.crc, format.hasCRC = *attributes.CRC, true
	}
	return format, details
}

// mayBeISDB reports whether descriptor 0xC2 can have ISDB's meaning on a PID.
func (m *Manager) mayBeISDB(pid uint16) bool {
	return !m.mux.Lists(pid) || m.isISDB(pid)
}

// isISDB reports whether the signalling says that a PID follows ARIB STD-B24.
func (m *Manager) isISDB(pid uint16) bool {
	if m.mux == nil || m.mux.Systems.Has(si.ISDB) {
		return m.mux != nil
	}
	for _, service := range m.mux.Services {
		if stream := service.Stream(pid); stream != nil && stream.Descriptors.Has(si.TagDataComponent) {
			return true
		}
	}
	return false
}

// adopt returns the module for one more download, or nil past the limit.
// leaving is how many are about to be disowned.
func (m *Manager) adopt(d *download, key moduleKey, format moduleFormat, leaving int) *module {
	for _, mod := range m.modules[key] {
		if mod.feed == d.feed && mod.moduleFormat == format {
			mod.owners++
			return mod
		}
	}
	if m.population-leaving >= maxModules {
		return nil
	}
	m.population++
	m.sequence++
	mod := &module{key: key, moduleFormat: format, feed: d.feed, pid: d.feed.pid, sequence: m.sequence, owners: 1}
	mod.refusal = m.admit(mod)
	m.nameInCache(mod, d)
	if m.options.Mode == Live {
		m.options.Cache.Expire(mod.cacheKey, mod.cacheVersion)
	}
	m.modules[key] = append(m.modules[key], mod)
	return mod
}

// nameInCache is part of the stored format: other names would orphan a box's cache.
func (m *Manager) nameInCache(mod *module, d *download) {
	var stream, group uint16
	if m.mux != nil {
		stream = m.mux.TransportStreamID
	}
	if !mod.objects && !m.isISDB(mod.feed.pid) { // groups of one download may reuse a module id
		group = d.transaction.Identification()
	}
	mod.cacheKey = fmt.Sprintf("%s/%04x/%04x/%08x/%04x/%04x", m.place, stream, mod.feed.pid, mod.key.download, group, mod.key.id)
	mod.cacheVersion = fmt.Sprintf("%d/%d/%d/%08x", mod.key.version, mod.size, mod.inflatedSize, mod.crc)
}

// admit checks the lengths from the air before they size anything.
func (m *Manager) admit(mod *module) error {
	switch size := max(mod.size, mod.inflatedSize); {
	case size > maxModuleSize:
		return refuse("%v claims %d bytes, above the limit of %d", mod, size, maxModuleSize)
	case mod.blockSize > dsmcc.MaxBlockSize && mod.size > dsmcc.MaxBlockSize || mod.blocks() > dsmcc.MaxBlocks:
		return refuse("%v claims %d bytes, which blocks of %d bytes cannot carry", mod, mod.size, mod.blockSize)
	case mod.compression != dsmcc.Compression{}:
		return refuse("%v has compression method 0x%02x, which is not zlib", mod, mod.compression.Method)
	case m.options.Cache != nil && m.options.Cache.Charge(int64(size)) > m.options.Cache.Capacity():
		return refuse("%v has %d bytes, more than the whole cache", mod, size)
	}
	return nil
}

// disown forgets a module that no download lists any more.
func (m *Manager) disown(mod *module) {
	mod.owners--
	if mod.owners > 0 {
		return
	}
	m.population--
	m.release(mod)
	var others []*module
	for _, other := range m.modules[mod.key] {
		if other != mod {
			others = append(others, other)
		}
	}
	m.modules[mod.key] = others
	if others == nil {
		delete(m.modules, mod.key)
	}
}

func (mod *module) unpin() {
	if mod.item != nil {
		mod.item.Close()
		mod.item = nil
	}
}
