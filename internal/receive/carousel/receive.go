package carousel

import (
	"maps"
	"time"

	"example.com/stbd/internal/receive/carousel/filter"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/tree"
)

const (
	// controlInterval is the longest that a DSI or DII may take to repeat
	// (TR 101 202, 4.7.9), and so how long an unknown PID gets to explain itself.
	controlInterval = 5 * time.Second
	// Timeouts are checked each busyTick while something is awaited.
	busyTick = 250 * time.Millisecond
	idleTick = 10 * time.Second
)

func (m *Manager) onControl(pid uint16, section []byte) {
	m.locked(func() {
		if f := m.catalog.Feeds[pid]; f != nil && f.Receive(section) {
			m.filters.Changed(pid)
			m.relink()
		}
	})
}

func (m *Manager) wantsBlock(pid uint16, head []byte) (wanted bool) {
	m.locked(func() { wanted = m.modules.WantsBlock(pid, head) })
	return wanted
}

func (m *Manager) onBlock(pid uint16, section []byte) {
	m.locked(func() { m.modules.AddBlock(pid, section) })
}

// relink brings reception in line with new signalling or control messages.
func (m *Manager) relink() {
	m.catalog.Relink()
	for _, f := range m.catalog.Feeds {
		if f.Carousel != nil && m.carousels[f.Carousel] == nil {
			m.carousels[f.Carousel] = &Carousel{manager: m, air: f.Carousel, tree: tree.New(f.Carousel), kept: map[string]*Contents{}}
		}
	}
	for air, c := range m.carousels {
		c.tree.Relink()
		c.found.Whole, c.found.MayLackDII = false, true
		if air.Feed.Carousel != air {
			delete(m.carousels, air)
			c.end()
		}
	}
	m.plan()
	m.touch()
	m.adjustFilters()
}

// Label names the modules of an object carousel that bear it (TS 102 727, B.2.2.4.1).
type Label struct {
	// PID is that of the carousel's DSI.
	PID  uint16
	Name string
}

// Prefer gives labelled modules the first places in a cache that cannot hold
// all, the highest number first. It replaces the last set, and belongs to the loop.
func (m *Manager) Prefer(labels map[Label]uint8) {
	m.locked(func() {
		if !maps.Equal(labels, m.preferred) {
			m.preferred = labels
			m.plan()
			m.adjustFilters()
		}
	})
}

func (m *Manager) plan() {
	eligible, preference := map[*module.Module]bool{}, map[*module.Module]uint8{}
	for _, f := range m.catalog.Feeds {
		for _, d := range f.DIIs {
			for _, mod := range d.Modules {
				eligible[mod] = eligible[mod] || !f.OnDemand() && !d.Unreferenced && !d.Unselected
			}
		}
	}
	for mod := range eligible {
		for _, name := range mod.Labels {
			for pid, f := range m.catalog.Feeds {
				if pid == mod.ControlPID || f.Carousel.HasID(mod.Download) {
					preference[mod] = max(preference[mod], m.preferred[Label{pid, name}])
				}
			}
		}
	}
	m.modules.Plan(eligible, preference)
}

// adjustFilters opens the filters that are needed, and closes the rest.
func (m *Manager) adjustFilters() {
	// While a DII may be missing, its blocks can come on any PID.
	everywhere := !m.policy.followsAir
	for _, c := range m.carousels {
		everywhere = everywhere || c.found.MayLackDII && !c.air.Feed.OnDemand()
	}
	wanted := map[uint16]bool{} // has each PID that carries a module
	for mod := range m.modules.All() {
		wanted[mod.PID] = wanted[mod.PID] || mod.Wanted() || mod.Checking()
		everywhere = everywhere || mod.Unlocated && mod.Wanted()
	}
	needs, busy := map[uint16]filter.Need{}, everywhere
	for pid, f := range m.catalog.Feeds {
		isWanted, carriesModule := wanted[pid]
		unexplained := !carriesModule && (len(wanted) == 0 || time.Since(f.Opened) < controlInterval)
		awaited := isWanted || !f.OnDemand() && (everywhere || unexplained)
		busy = busy || awaited && len(wanted) > 0 || f.TimeoutRuns()
		need := filter.Need{Blocks: awaited || m.policy.keepsBlocksOpen && !f.OnDemand(), AllControl: everywhere}
		if m.policy.watchesVersionsOnly && !m.reviews.due {
			need.Known = f.Known()
		}
		needs[pid] = need
	}
	awaitsRepeats := m.filters.Adjust(needs)
	m.scheduleTick(busy || awaitsRepeats)
}

func (m *Manager) scheduleTick(busy bool) {
	soonEnough := m.tickTimer != nil && (m.tickBusy || !busy)
	if soonEnough || !m.policy.followsAir {
		return
	}
	m.tickTimer.Stop()
	delay := min(idleTick, m.policy.auditInterval)
	if busy {
		delay = busyTick
	}
	m.tickTimer, m.tickBusy = m.after(delay, m.tick), busy
}

func (m *Manager) tick() {
	m.tickTimer = nil
	m.modules.ExpireEarlyBlocks()
	for _, f := range m.catalog.SortedFeeds() {
		if f.DropStale(m.filters.ListeningSince(f.PID)) {
			m.relink()
		}
		if f.CheckTimeout() {
			m.changed.Broadcast()
		}
	}
	auditDue := time.Since(m.lastAudit) >= m.policy.auditInterval
	if auditDue {
		m.lastAudit = time.Now()
	}
	for _, c := range m.allCarousels() {
		c.stalled = c.isStalled()
		if auditDue {
			c.check()
		}
	}
	m.adjustFilters()
	m.reportStates()
}
