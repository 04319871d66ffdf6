package module

import (
	"cmp"
	"fmt"
	"time"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/refused"
)

// DefaultTimeout stands in where a carousel signals none.
const DefaultTimeout = time.Minute

// Key is what a block says of its module. PIDs reuse keys.
type Key struct {
	Download uint32
	ID       uint16
	Version  uint8
}

func keyOf(id dsmcc.BlockID) Key { return Key{id.DownloadID, id.ModuleID, id.Version} }

// Identity is all that a DII says of a module's content.
type Identity struct {
	Key
	download.Format
	Objects    bool   // it holds BIOP messages
	ControlPID uint16 // of the DII
}

// Details may change without a new version.
type Details struct {
	Name      []byte
	Labels    []string
	MediaType string
	Link      *dsmcc.ModuleLink
	// Tag is the association tag of its blocks' stream, if HasTag.
	Tag    uint16
	HasTag bool

	priority              uint8
	timeout, blockTimeout time.Duration
}

// Module is one version of a module. A new version is a new Module.
type Module struct {
	Identity
	Details
	// PID is that of its blocks. If Unlocated, no PMT tells it, and others are tried too.
	PID       uint16
	Unlocated bool
	// Length is as announced, and Digest and Index are unknown, until it has been stored.
	Length int64
	Digest uint64
	Index  *index.Index

	store                  *Store
	cacheKey, cacheVersion string
	adopted                Moment
	owners                 int  // DIIs that list it
	previous               *Key // of the version before
	// Its early blocks count from earlyFrom on, and its own were all in by completed.
	earlyFrom, completed Moment

	planned   bool // to be fetched unasked, once
	fetched   bool
	renewal   bool // it replaces a version that was read, so its changes are of interest
	cancelled bool
	claims    int // readers that wait for it
	assembly  *assembly
	job       *job        // while a worker has it
	stored    bool        // it entered the cache, though it may have left since
	item      *cache.Item // pins it, for a capture or a waiting reader
	exported  bool        // it is stored by Options.Export

	refusal error // final for this version
	fault   error // why the last collection was no good
	faults  int
	faulty  uint64 // the fingerprint of that collection
	retryAt time.Time

	trust
	lastProgress time.Time
}

// Describe reads an entry of the DII on a PID. isdb lets descriptor 0xC2 have ISDB's meaning.
func Describe(pid uint16, dii *dsmcc.DII, entry dsmcc.Module, objects, isdb bool) (Identity, Details) {
	const tagLabel = 0x70
	// A damaged descriptor costs only itself: the content's own checks tell the rest.
	var info dsmcc.ModuleInfo
	var details Details
	attributes := &info.Attributes
	if objects {
		info, _ = dsmcc.ParseModuleInfo(entry.Info)
		tap, found := info.Taps.Find(dsmcc.UseObject)
		details.Tag, details.HasTag = tap.AssociationTag, found
	} else {
		info.Attributes, _ = dsmcc.ParseAttributes(entry.Info)
		if attributes.Location != nil {
			details.Tag, details.HasTag = uint16(*attributes.Location), true
		}
		if isdb {
			attributes.Compression = cmp.Or(attributes.Compression, attributes.ISDBCompression)
		}
	}
	details.Name, details.Link = attributes.Name, attributes.ModuleLink
	details.MediaType = cmp.Or(attributes.MediaType, attributes.ContentType)
	details.priority = attributes.CachingOrDefault().Priority
	details.timeout, details.blockTimeout = cmp.Or(info.ModuleTimeout, dii.Scenario, DefaultTimeout), info.BlockTimeout
	for _, descriptor := range attributes.Other {
		if descriptor.Tag == tagLabel {
			details.Labels = append(details.Labels, string(descriptor.Data))
		}
	}
	key := Key{dii.DownloadID, entry.ID, entry.Version}
	return Identity{key, download.FormatOf(entry, dii.BlockSize, attributes), objects, pid}, details
}

func (m *Module) String() string { return fmt.Sprintf("module 0x%04x", m.ID) }

// Replaces tells the module which one had its id in the DII's last version.
func (m *Module) Replaces(before *Module) {
	if before == nil || before == m {
		return
	}
	// Blocks from before that version are of an earlier use of this number.
	m.previous, m.renewal, m.earlyFrom = new(before.Key), before.fetched, before.adopted
	if before.previous != nil && *before.previous == m.Key {
		// So are those that trailed behind its DII, if the number has come straight back.
		m.earlyFrom = cmp.Or(before.completed, m.adopted)
	}
}

// MoveTo settles on which PID the module's blocks come.
func (m *Module) MoveTo(pid uint16) {
	if pid != m.PID {
		m.abandon()
	}
	m.PID, m.Unlocated = pid, false
}

// Cancel drops the blocks so far, and takes no more until a DII lists the module again.
func (m *Module) Cancel() {
	m.abandon()
	m.store.early.remove(func(block earlyBlock) bool { return keyOf(block.BlockID) == m.Key })
	m.cancelled = m.owners == 1
}

// Begun reports whether any of the module has been received.
func (m *Module) Begun() bool { return m.assembly != nil || m.fetched || m.job != nil }

// Wanted reports whether the module's blocks are being collected.
func (m *Module) Wanted() bool {
	storedSound := m.stored && m.fault == nil
	fetchedSound := m.fetched && m.fault == nil
	if m.barred() || storedSound {
		return false
	}
	dueUnasked := m.planned && !fetchedSound
	return m.claims > 0 || dueUnasked
}

func (m *Module) barred() bool {
	paused := !m.retryAt.IsZero() && time.Now().Before(m.retryAt)
	return m.job != nil || m.cancelled || m.refusal != nil || paused
}

// UnderWay reports whether the module is being collected, decoded or confirmed.
func (m *Module) UnderWay() bool { return m.Wanted() || m.job != nil || m.unconfirmed() }

// Held reports whether the module can be read now.
func (m *Module) Held() bool {
	if m.mayBeEvicted() {
		m.stored = m.inCache()
	}
	return m.stored && m.job == nil
}

func (m *Module) mayBeEvicted() bool { return m.stored && m.item == nil && !m.exported && m.job == nil }

func (m *Module) inCache() bool { return m.store.Cache.Has(m.cacheKey, m.cacheVersion) }

// Absent reports whether the module is neither held nor given up.
func (m *Module) Absent() bool {
	return (!m.Held() || m.unconfirmed()) && m.refusal == nil && m.faults < 2
}

// Sound reports whether the module has come whole, though the cache may have evicted it since.
func (m *Module) Sound() bool {
	return m.fetched && m.refusal == nil && m.fault == nil && !m.unconfirmed()
}

// Overdue applies the signalled timeouts (TR 101 202, 4.7.5.1), given how long
// the module's PID has been silent. They run from the first call.
func (m *Module) Overdue(silence time.Duration) bool {
	if !m.Wanted() && !m.unconfirmed() {
		m.lastProgress = time.Time{}
		return false
	}
	m.lastProgress = cmp.Or(m.lastProgress, time.Now())
	// A module joined in its middle waits a cycle for its start, so the block
	// timeout runs only while its PID is silent.
	blockOverdue := m.assembly != nil && m.blockTimeout > 0 && silence > m.blockTimeout
	return blockOverdue || time.Since(m.lastProgress) > m.timeout
}

// Missing is the error for what may yet arrive.
type Missing struct {
	Module *Module // nil if no DII lists it
	Reason string
	// Delivery is the tap that leads to the DII, if that is what is missing.
	Delivery *dsmcc.Delivery
}

func (e *Missing) Error() string { return e.Reason }

// AsMissing returns nil for any other error.
func AsMissing(err error) *Missing {
	gap, _ := err.(*Missing) //nolint:errorlint // never wrapped, and on the path of every lookup
	return gap
}

func (m *Module) missing(format string, args ...any) error {
	return &Missing{Module: m, Reason: fmt.Sprintf(format, args...)}
}

// Lack explains why the module cannot be read.
func (m *Module) Lack() error {
	switch local := isLocal(m.fault); {
	case m.refusal != nil:
		return m.refusal
	case local && m.faults >= faultsBeforePause:
		return fmt.Errorf("%v cannot be stored: %w", m, m.fault)
	case local:
		return m.missing("%v cannot be stored: %v", m, m.fault)
	case m.faults > 1:
		return refused.Because("%v is corrupt: %v", m, m.fault)
	case m.fault != nil:
		return m.missing("%v is corrupt: %v", m, m.fault)
	case m.unconfirmed():
		return m.missingConfirmation()
	case m.cancelled:
		return m.missing("the download was cancelled before %v was whole", m)
	}
	return m.missing("%v has %d of its %d blocks", m, m.received(), m.Blocks())
}

// Object returns the object with this key, which may hold an error of its own.
func (m *Module) Object(key string) (*index.Object, error) {
	if m.Index == nil || m.unconfirmed() {
		return nil, m.Lack()
	}
	switch o := m.Index.Objects[key]; {
	case (o == nil || o.Err != nil) && m.fault != nil:
		return nil, m.Lack()
	case o == nil: // while DIIs change one by one, a folder and a module may disagree
		m.missKey()
		return nil, m.missing("%v has no object with key %x", m, key)
	default:
		return o, nil
	}
}
