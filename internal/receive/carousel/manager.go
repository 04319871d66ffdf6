// Package carousel receives DSM-CC object and data carousels, follows their
// versions, and presents each as a tree of files.
//
// Reception works from the bottom up. A feed is a PID, a download is a DII on
// it, and a download's modules are collected as soon as it is known, whichever
// carousel they turn out to belong to. A Carousel is a view that joins modules
// into a tree when someone looks.
package carousel

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/loop"
)

// Mode says what a Manager is for.
type Mode int

const (
	// Live keeps the current version, as far as the cache allows.
	Live Mode = iota
	// Capture keeps all of the last complete version, for Finish.
	Capture
	// Survey collects no module, and measures cycles.
	Survey
)

// Options configure a Manager. Callbacks run on the loop.
type Options struct {
	Mode  Mode
	Cache *cache.Cache
	// ScratchDir takes modules too large to assemble in memory. It may be empty.
	ScratchDir string
	// Patient tells that the input can wait. Reception then waits for the
	// workers rather than lose a block, and the result is the same at any speed.
	Patient bool
	// Quiet watches known DSIs and DIIs by negative match, so that a kernel
	// demux does not wake the process for their repeats.
	Quiet bool
	Log   *zap.Logger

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
	source  demux.Source
	loop    *loop.Loop
	options Options
	workers *workers

	mu        sync.Mutex
	callbacks []func()      // to run once mu is released
	changed   chan struct{} // closed when a waiting reader should look again
	closed    bool

	mux       *si.Multiplex
	place     string          // tells multiplexes apart in the cache
	services  []uint16        // followed
	guests    map[uint16]bool // services that those refer to
	probe     demux.Filter
	preferred map[Label]uint8

	feeds      map[uint16]*feed
	refusedPID *uint16 // the first past maxFeeds
	modules    map[moduleKey][]*module
	downloads  int
	population int // of modules
	sequence   uint64
	early      earlyPool
	assembling assemblyUse
	indexBytes atomic.Int64 // workers add to it as they build

	dirty         bool // the trees have changed since the last review
	reviewTimer   *loop.Timer
	reviewCost    time.Duration
	reviewedNames int
	tickTimer     *loop.Timer
	tickBusy      bool
}

// New returns a Manager that follows nothing yet.
func New(source demux.Source, l *loop.Loop, options Options) *Manager {
	options.Log = cmp.Or(options.Log, zap.NewNop())
	m := &Manager{
		source: source, loop: l, options: options,
		guests: map[uint16]bool{}, feeds: map[uint16]*feed{}, modules: map[moduleKey][]*module{},
	}
	if options.Mode == Capture {
		m.early.dir = options.ScratchDir
	}
	removeScratchFiles(options.ScratchDir)
	m.workers = newWorkers(func() { l.Post(m.locked(m.collect)) })
	return m
}

// locked wraps a task of the loop.
func (m *Manager) locked(task func()) func() {
	return func() {
		m.mu.Lock()
		defer m.unlock()
		if !m.closed {
			task()
		}
	}
}

// unlock releases the lock on the loop, and then calls back.
func (m *Manager) unlock() {
	callbacks := m.callbacks
	m.callbacks = nil
	m.mu.Unlock()
	for _, callback := range callbacks {
		callback()
	}
}

// nextChange returns a channel that the next wakeReaders closes.
func (m *Manager) nextChange() <-chan struct{} {
	if m.changed == nil {
		m.changed = make(chan struct{})
	}
	return m.changed
}

func (m *Manager) wakeReaders() {
	if m.changed != nil {
		close(m.changed)
		m.changed = nil
	}
}

// Reset forgets the multiplex, on the loop, after a retune. place names the
// new one, such as by its frequency, so that the cache tells the two apart.
func (m *Manager) Reset(place string) {
	m.locked(func() {
		m.dropFeeds()
		m.mux, m.services, m.place = nil, nil, place
	})()
}

func (m *Manager) dropFeeds() {
	for _, f := range m.feeds {
		m.dropFeed(f)
	}
	clear(m.guests)
	m.early.clear()
	m.touch()
}

// Close ends reception, on the loop or after it. Open files stay readable.
func (m *Manager) Close() {
	m.locked(func() {
		m.discover(false)
		m.dropFeeds()
		m.closed = true
		m.reviewTimer.Stop()
		m.tickTimer.Stop()
		m.workers.stop()
		m.collect()
	})()
}

// Carousels returns those of the followed services, in the order of their PIDs.
func (m *Manager) Carousels() []*Carousel {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(m.allCarousels(), func(c *Carousel) bool { return !m.listed(c.feed) })
}

// allCarousels includes those of guests.
func (m *Manager) allCarousels() []*Carousel {
	var all []*Carousel
	for _, f := range m.sortedFeeds() {
		if f.carousel != nil {
			all = append(all, f.carousel)
		}
	}
	claimed := map[*download]bool{}
	for _, c := range all {
		if c.feed.dsi != nil && c.gateway == nil {
			for _, d := range c.downloads() {
				claimed[d] = true
			}
		}
	}
	// DIIs without a DSI are a carousel of their own, unless one elsewhere lists them.
	return slices.DeleteFunc(all, func(c *Carousel) bool {
		return c.feed.dsi == nil && c.gateway == nil && !slices.ContainsFunc(c.downloads(), func(d *download) bool { return !claimed[d] })
	})
}

func (m *Manager) sortedFeeds() []*feed {
	return slices.SortedFunc(maps.Values(m.feeds), func(a, b *feed) int { return cmp.Compare(a.pid, b.pid) })
}

// ByID returns the carousel with an id such as "0200", or nil.
func (m *Manager) ByID(id string) *Carousel {
	m.mu.Lock()
	defer m.mu.Unlock()
	if f := m.feedByID(id); f != nil {
		return f.carousel
	}
	return nil
}

// ByPID returns the carousel that starts on a PID, else one that uses it, or nil.
func (m *Manager) ByPID(pid uint16) *Carousel {
	m.mu.Lock()
	defer m.mu.Unlock()
	var user *Carousel
	for _, c := range m.allCarousels() {
		if c.feed.pid == pid {
			return c
		}
		if user == nil && slices.Contains(c.pids(), pid) {
			user = c
		}
	}
	return user
}
