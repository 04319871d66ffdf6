// Package module collects the blocks of modules, and decodes them into the
// cache. It knows nothing of filters or carousels.
package module

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/refused"
	"example.com/stbd/internal/source/skipped"
)

const (
	// MaxModules bounds those of all DIIs together.
	MaxModules = 16384
	// maxSize, inflated, is just above the most that 65,536 blocks can carry.
	maxSize = 256 << 20

	// moduleOverhead is about what a module takes in memory, here and in the
	// cache's list. freeOverhead is not charged, so that a small cache stays of use.
	moduleOverhead = 1024
	freeOverhead   = 256 << 10

	// A module that is corrupt this many times running is left alone for retryPause.
	faultsBeforePause = 3
	retryPause        = 10 * time.Minute
)

// Policy says how a Store treats modules.
type Policy struct {
	// KeepAll fetches every module from the air and holds on to it, where
	// otherwise the cache decides what stays, and may have it from an earlier run.
	KeepAll bool
	// Digests has content hashed, for entity tags and for telling what changed.
	Digests bool
	// WaitForWorkers holds reception up rather than lose a block, so that the
	// result is the same at any speed.
	WaitForWorkers bool
	// IndexOnly, with KeepAll, collects only the modules that may hold folders,
	// and keeps nothing of them but their index.
	IndexOnly bool
}

// Options configure a Store.
type Options struct {
	Policy
	Cache *cache.Cache
	// ScratchDir takes modules too large to assemble in memory. It may be empty.
	ScratchDir string
	Log        *zap.Logger
	// HasDSI rules a PID out for the blocks of an Unlocated module.
	HasDSI func(pid uint16) bool
	// Related returns the modules that must be of one edition with this one.
	Related func(*Module) []*Module
	// BeforeDiscard is called while a module that the air has contradicted still stands.
	BeforeDiscard func(*Module)
	// Export, if set with KeepAll, is offered each small module of objects on a
	// worker's goroutine. If it sets Exported for all its files and returns
	// true, the module bypasses the cache.
	Export func(Identity, *index.Index, []byte) bool
	// OnFinished asks, from a worker's goroutine, for a call of Collect.
	OnFinished func()
	// OnChange tells that modules have become readable, or have failed.
	OnChange func()
}

// Store holds the modules that DIIs list. Calls of its methods, and of those of
// its Modules, must not overlap.
type Store struct {
	Options
	// Skips counts the blocks and messages that were of no use.
	Skips skipped.Counts

	all        map[*Module]bool
	modules    map[Key][]*Module
	clock      Moment
	early      earlyPool
	assembling assemblyUse
	indexes    index.Builder
	treeBytes  int64
	workers    *workers
}

// NewStore returns an empty Store.
func NewStore(options Options) *Store {
	s := &Store{Options: options, clock: always, all: map[*Module]bool{}, modules: map[Key][]*Module{}}
	backlog := MaxModules
	if s.WaitForWorkers {
		backlog = waitingBacklog
	}
	s.workers = newWorkers(backlog, s.OnFinished)
	s.indexes.Digests, s.early.held = s.Digests, map[earlyID]bool{}
	if s.KeepAll && s.ScratchDir != "" {
		s.early.file = s.newSpill()
	}
	removeScratchFiles(s.ScratchDir)
	return s
}

// Close ends the workers, once every module has been dropped.
func (s *Store) Close() {
	s.workers.stop()
	s.Collect()
}

// Moment orders what happens to modules and blocks.
type Moment uint64

// Now returns a Moment that is later than all before.
func (s *Store) Now() Moment {
	s.clock++
	return s.clock
}

// All yields every module.
func (s *Store) All() iter.Seq[*Module] { return maps.Keys(s.all) }

// Adopt returns the module for one more DII, or nil past the limit. leaving is
// how many are about to be dropped.
func (s *Store) Adopt(identity Identity, details Details, cacheKey string, leaving int) *Module {
	for _, m := range s.modules[identity.Key] {
		if m.Identity == identity {
			m.owners++
			m.Details, m.cancelled = details, false
			m.earlyFrom = s.Now() // any that still wait are from before this DII changed
			return m
		}
	}
	if len(s.all)-leaving >= MaxModules {
		return nil
	}
	m := &Module{Identity: identity, Details: details, PID: identity.ControlPID, Length: int64(identity.PlainSize), store: s, adopted: s.Now(), owners: 1}
	// The version is part of the stored format: another would orphan a box's cache.
	m.cacheKey, m.cacheVersion = cacheKey, fmt.Sprintf("%d/%d/%d/%08x", m.Version, m.Size, m.PlainSize, m.CRC)
	m.refusal = m.admit()
	if s.Cache != nil && !s.KeepAll {
		// What the DII has replaced would pass for current when its number comes round again.
		s.Cache.Expire(m.cacheKey, m.cacheVersion)
	}
	s.all[m], s.modules[m.Key] = true, append(s.modules[m.Key], m)
	return m
}

// admit checks the lengths from the air before they size anything.
func (m *Module) admit() error {
	size, held := int64(max(m.Size, m.PlainSize)), m.store.Cache
	switch err := m.Check(); {
	case size > maxSize:
		return refused.Because("%v claims %d bytes, above the limit of %d", m, size, maxSize)
	case err != nil:
		return refused.Because("%v %v", m, err)
	case held != nil && held.Charge(size) > held.Capacity():
		return refused.Because("%v has %d bytes, more than the whole cache", m, size)
	}
	return nil
}

// Drop undoes one Adopt. A module that no DII lists is the first to leave the cache.
func (m *Module) Drop() {
	m.owners--
	if m.owners > 0 {
		return
	}
	s := m.store
	delete(s.all, m)
	s.modules[m.Key] = slices.DeleteFunc(s.modules[m.Key], func(other *Module) bool { return other == m })
	if len(s.modules[m.Key]) == 0 {
		delete(s.modules, m.Key)
	}
	if m.job != nil {
		m.job.cancelled.Store(true)
	}
	m.abandon()
	m.setIndex(nil)
	m.unpin()
	if m.stored && m.inCache() {
		s.Cache.SetPriority(m.cacheKey, 0)
	}
}

// Withdraw is Drop for a module that has left the air. It leaves the cache too,
// since its id and version may come back with other content.
func (m *Module) Withdraw() {
	m.Drop()
	if m.owners == 0 && m.Begun() {
		m.expire()
	}
}

func (m *Module) expire() {
	if m.inCache() {
		m.store.Cache.Expire(m.cacheKey, "")
	}
}

// Count returns the number of modules.
func (s *Store) Count() int { return len(s.all) }

// Plan chooses among the eligible modules those to fetch unasked: by
// preference, then by caching priority, then in the order announced, until the
// cache is full. eligible has an entry for every module.
func (s *Store) Plan(eligible map[*Module]bool, preference map[*Module]uint8) {
	ranked := slices.SortedFunc(maps.Keys(eligible), func(a, b *Module) int {
		return cmp.Or(cmp.Compare(preference[b], preference[a]), cmp.Compare(b.priority, a.priority), cmp.Compare(a.adopted, b.adopted))
	})
	room, allFit := s.chargeOverhead(), true
	for _, m := range ranked {
		charge, candidate := s.Cache.Charge(int64(m.PlainSize)), eligible[m] && m.refusal == nil && !m.passedOver()
		m.planned = candidate && (charge <= room || m.renewal)
		if m.planned {
			room -= charge
		}
		allFit = allFit && room >= 0 && m.planned == candidate
	}
	for _, m := range ranked {
		if allFit && !m.Held() {
			m.fetched = false
		}
	}
	s.Begin(ranked)
}

// SetTreeBytes tells what is kept in memory about the names that the modules hold.
func (s *Store) SetTreeBytes(bytes int64) {
	s.treeBytes = bytes
	s.chargeOverhead()
}

// chargeOverhead lets the cache's budget cover all that grows with a carousel,
// and returns the room for content.
func (s *Store) chargeOverhead() (room int64) {
	if s.KeepAll || s.Cache == nil {
		return math.MaxInt64
	}
	bytes := s.indexes.Bytes() + s.treeBytes + int64(len(s.all))*moduleOverhead
	// Such small objects cost as much again in gaps, and in the garbage of making them.
	return s.Cache.SetOverhead(2*bytes - freeOverhead)
}

// CheckRoom refuses modules that cannot all be in the cache at once.
func (s *Store) CheckRoom(modules []*Module) error {
	var charge int64
	for _, m := range modules {
		charge += s.Cache.Charge(int64(m.PlainSize))
	}
	if charge > s.Cache.Capacity() {
		return refused.Because("its modules have %d bytes, more than the whole cache", charge)
	}
	return nil
}

// Claim is one reader's claim on modules. They are fetched, and stay in the cache.
type Claim struct{ modules []*Module }

// Set replaces the claim. It reports whether a module waits for Begin.
func (c *Claim) Set(modules ...*Module) (fetch bool) {
	for _, m := range modules {
		m.claims++
		if m.mayBeEvicted() {
			m.item, _ = m.store.Cache.Get(m.cacheKey, m.cacheVersion)
			m.stored = m.item != nil
		}
		fetch = fetch || m.claims == 1 && m.Wanted()
	}
	for _, m := range c.modules {
		m.claims--
		m.unpinIfUnclaimed()
	}
	c.modules = modules
	return fetch
}

// Readable reports whether a module which is claimed or kept can be read now.
func (m *Module) Readable() bool {
	return (m.item != nil || m.exported) && m.job == nil && m.refusal == nil && !m.unconfirmed()
}

// Content opens that of a Readable module whose files were not exported.
func (m *Module) Content() *cache.Item { return m.item.Clone() }

func (m *Module) unpinIfUnclaimed() {
	if m.claims == 0 && !m.store.KeepAll {
		m.unpin()
	}
}

func (m *Module) unpin() {
	if m.item != nil {
		m.item.Close()
		m.item = nil
	}
}

func (m *Module) setIndex(next *index.Index) {
	m.store.indexes.Release(m.Index)
	m.Index = next
}
