// Package carousel receives DSM-CC object and data carousels, follows their
// versions, and presents each as a tree of files.
//
// The work is done by the packages below it. filter listens, catalog keeps the
// DSIs and DIIs, module turns blocks into cached modules, index lists a module's
// objects, and tree joins those by name. This package wires them together under
// one lock, by the rules in policy.go.
package carousel

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/filter"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/source/loop"
)

// Options configure a Manager. Callbacks run on the loop.
type Options struct {
	Mode  Mode
	Cache *cache.Cache
	// ScratchDir takes modules too large to assemble in memory. It may be empty.
	ScratchDir string
	// Export lets a Capture put files where they belong; see module.Options.
	Export func(module.Identity, *index.Index, []byte) bool
	// InputWaits has reception wait for the workers rather than lose a block,
	// so that the result is the same at any speed.
	InputWaits bool
	// FetchUpdates has a Live Manager fetch software updates unasked too.
	FetchUpdates bool
	// Quiet watches known DSIs and DIIs by negative match, so that a kernel
	// demux does not wake the process for their repeats.
	Quiet bool
	// AuditInterval is how often a live carousel is compared with one cycle on
	// air, to find a change that nothing announces. Zero is 15 minutes.
	AuditInterval time.Duration
	Log           *zap.Logger

	// OnState reports that a carousel appeared, went, or changed its State.
	OnState func(c *Carousel, state State)
	// OnChange reports how a new version differs from the one before.
	OnChange func(c *Carousel, changes []Change)
	// OnStreams reports a carousel's stream and stream-event objects when they change.
	OnStreams func(c *Carousel, streams []Stream)
}

// Manager receives the carousels of some services. Methods that say "on the
// loop" must be called there; any goroutine may call the others.
type Manager struct {
	guard
	loop    *loop.Loop
	options Options
	policy  policy

	filters   filter.Bank
	catalog   catalog.Catalog
	modules   *module.Store
	carousels map[*catalog.Carousel]*Carousel
	preferred map[Label]uint8
	reviews   reviews
	tickTimer *loop.Timer
	tickBusy  bool
	lastAudit time.Time
	earlier   []*Contents // what a capture has of the multiplexes before this one
	joins     int         // the number of those multiplexes
}

// New returns a Manager that follows nothing yet.
func New(source demux.Source, l *loop.Loop, options Options) *Manager {
	log, p := cmp.Or(options.Log, zap.NewNop()), policyFor(options)
	m := &Manager{loop: l, options: options, policy: p, lastAudit: time.Now(), carousels: map[*catalog.Carousel]*Carousel{}}
	m.changed.L = &m.mu
	m.filters = filter.Bank{Source: source, OnControl: m.onControl, OnBlock: m.onBlock, WantsBlock: m.wantsBlock}
	m.modules = module.NewStore(module.Options{
		Policy: p.modules, Cache: options.Cache, ScratchDir: options.ScratchDir, Export: options.Export, Log: log,
		HasDSI: m.catalog.HasDSI, Related: m.catalog.Related, BeforeDiscard: m.beforeDiscard,
		OnChange: m.touch, OnFinished: func() { m.post(m.modules.Collect) },
	})
	services := catalog.Lineup{IncludeAll: p.includesAll, OnInclude: func() { m.post(m.relink) }}
	m.catalog = catalog.Catalog{
		Lineup: services, Modules: m.modules, Log: log, Feeds: map[uint16]*catalog.Feed{},
		KeepAll: !p.followsAir, FetchUpdates: p.fetchesUpdates, BeforeChange: m.beforeChange,
	}
	return m
}

func (m *Manager) post(task func()) { m.loop.Post(func() { m.locked(task) }) }

func (m *Manager) after(delay time.Duration, task func()) *loop.Timer {
	return m.loop.After(delay, func() { m.locked(task) })
}

// Follow receives the carousels of these services. Call it on the loop
// whenever they or the signalling change.
func (m *Manager) Follow(mux *si.Multiplex, services ...uint16) {
	m.locked(func() {
		if mux.Replaces(m.catalog.Lineup.Mux) {
			m.startAfresh()
		}
		m.catalog.Follow(mux, services)
		m.relink()
	})
}

// Include also receives the carousels of another service of the multiplex,
// until the followed ones change. They are not listed by Carousels.
func (m *Manager) Include(service uint16) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.catalog.Lineup.Include(service)
}

// Discover turns on or off, on the loop, the search by table id for carousels
// that no PMT lists. What it has found stays.
func (m *Manager) Discover(on bool) {
	if !on || m.closed {
		m.filters.EndDiscovery()
		return
	}
	// Only the loop changes feeds and signalling, so it may read them unlocked.
	m.filters.Discover(m.catalog.IsUnclaimed, func(pid uint16) {
		m.locked(func() {
			if f := m.catalog.Open(pid); f != nil {
				f.Discovered = true
				m.adjustFilters()
			}
		})
	})
}

// Reset forgets the multiplex, on the loop, after a retune. place names the
// new one, such as by its frequency, so that the cache tells the two apart.
func (m *Manager) Reset(place string) {
	m.locked(func() {
		m.catalog.Clear()
		m.catalog.Place = place
		m.relink()
	})
}

// Close ends reception, on the loop or after it. Open files stay readable.
func (m *Manager) Close() {
	m.locked(func() {
		m.closed = true
		m.filters.EndDiscovery()
		m.catalog.Clear()
		m.relink()
		for _, contents := range m.earlier {
			contents.Close()
		}
		m.modules.Close()
		m.reviews.timer.Stop()
		m.tickTimer.Stop()
	})
}

// Carousels returns those of the followed services, in the order of their PIDs.
func (m *Manager) Carousels() []*Carousel {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(m.allCarousels(), func(c *Carousel) bool { return !c.air.Feed.Listed() })
}

// allCarousels also has those of included services.
func (m *Manager) allCarousels() (all []*Carousel) {
	for _, c := range m.catalog.Carousels() {
		all = append(all, m.carousels[c])
	}
	return all
}

// ByID returns the carousel with an id such as "0200", or nil.
func (m *Manager) ByID(id string) *Carousel {
	m.mu.Lock()
	defer m.mu.Unlock()
	c, _ := m.byID(id)
	return c
}

func (m *Manager) byID(id string) (c *Carousel, isListenedTo bool) {
	pid, err := strconv.ParseUint(id, 16, 16)
	if f := m.catalog.Feeds[uint16(pid)]; f != nil && err == nil {
		return m.carousels[f.Carousel], true
	}
	return nil, false
}

// ByPID returns the carousel that starts on a PID, else one that uses it, or nil.
func (m *Manager) ByPID(pid uint16) (user *Carousel) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, c := range m.allCarousels() {
		if c.PID() == pid {
			return c
		}
		if user == nil && slices.Contains(c.air.PIDs(), pid) {
			user = c
		}
	}
	return user
}

// guard is the lock that the loop shares with readers.
type guard struct {
	mu        sync.Mutex
	callbacks []func()  // to run once mu is released
	changed   sync.Cond // tells waiting readers to look again
	closed    bool
}

// locked runs a task of the loop, and then the callbacks that it has queued.
func (g *guard) locked(task func()) {
	g.mu.Lock()
	defer g.unlock()
	if !g.closed {
		task()
	}
}

func (g *guard) unlock() {
	callbacks := g.callbacks
	g.callbacks = nil
	g.mu.Unlock()
	for _, callback := range callbacks {
		callback()
	}
}

// await releases the lock until changed is signalled, or ctx ends.
func (g *guard) await(ctx context.Context) {
	defer context.AfterFunc(ctx, func() { g.locked(g.changed.Broadcast) })()
	g.changed.Wait()
}
