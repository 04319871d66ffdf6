package carousel

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
)

// restructure brings reception in line with new signalling or control messages.
func (m *Manager) restructure() {
	for _, f := range m.feeds {
		f.tags = m.resolverFor(f.pid)
		if c := f.carousel; c != nil {
			c.dataRoot, c.owned, c.whole, c.seeking = nil, nil, false, true
		}
	}
	for _, f := range slices.Collect(maps.Values(m.feeds)) {
		for _, d := range f.downloads {
			for _, mod := range d.modules {
				m.locate(d, mod)
			}
		}
		if f.carousel != nil {
			f.carousel.openGroupFeeds()
		}
	}
	m.plan()
	m.touch()
	m.adjustFilters()
}

// plan chooses the modules to fetch unasked: by preferred label, then by caching
// priority, then in the order announced, until the cache is full.
func (m *Manager) plan() {
	if m.options.Mode == Survey {
		return
	}
	candidates := map[*module]bool{}
	for _, f := range m.feeds {
		for _, d := range f.downloads {
			for _, mod := range d.modules {
				candidates[mod] = candidates[mod] || !f.onDemand() && !d.unreferenced && mod.refusal == nil
			}
		}
	}
	preference := m.preferences()
	ranked := slices.SortedFunc(maps.Keys(candidates), func(a, b *module) int {
		return cmp.Or(cmp.Compare(preference[b], preference[a]), cmp.Compare(b.priority, a.priority), cmp.Compare(a.sequence, b.sequence))
	})
	room, allFit := m.options.Cache.Capacity(), true
	if m.options.Mode == Capture {
		room = math.MaxInt64
	}
	for _, mod := range ranked {
		charge := m.options.Cache.Charge(int64(mod.inflatedSize))
		mod.planned = candidates[mod] && (charge <= room || mod.renewal)
		if mod.planned {
			room -= charge
		}
		allFit = allFit && room >= 0 && mod.planned == candidates[mod]
	}
	for _, mod := range ranked {
		if allFit && !m.holds(mod) {
			mod.fetched = false
		}
		m.begin(mod)
	}
}

// holds reports whether a module can be read now.
func (m *Manager) holds(mod *module) bool {
	if mod.stored && mod.item == nil && !mod.decoding && !m.options.Cache.Has(mod.cacheKey, mod.cacheVersion) {
		mod.stored = false
	}
	return mod.stored && !mod.decoding
}

// begin gives a wanted module what is at hand already: an earlier run's copy in
// the cache, or blocks that came before its DII.
func (m *Manager) begin(mod *module) {
	switch {
	case mod.decoding || mod.refusal != nil || mod.ignored:
	case !mod.stored && mod.fault == nil && m.options.Mode == Live && m.options.Cache.Has(mod.cacheKey, mod.cacheVersion):
		m.decode(mod, nil)
	case !mod.wanted():
		m.abandon(mod)
	case mod.size == 0:
		m.decode(mod, &assembly{})
	default:
		// Blocks older than the version before are of an earlier use of this number.
		m.early.take(mod.key, mod.previousSequence, func(pid uint16) bool { return m.moduleFor(pid, mod.key) == mod }, func(pid uint16, block dsmcc.DDB) {
			m.addBlock(mod, pid, block)
		})
	}
}
