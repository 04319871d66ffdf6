package carousel

import (
	"errors"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
)

// decode hands a module to the workers: its blocks, or with nil its cached copy.
func (m *Manager) decode(mod *module, blocks *assembly) {
	j := &job{module: mod, blocks: blocks, cache: m.options.Cache, priority: mod.priority, digests: m.options.Mode == Live, indexBytes: &m.indexBytes}
	if mod.index != nil {
		j.replacedBytes = mod.index.bytes
	}
	if mod.fault != nil && !isLocal(mod.fault) && (mod.index == nil || m.holds(mod)) {
		j.suspect = new(mod.faultyCRC)
	}
	m.abandon(mod)
	mod.decoding = true
	m.workers.submit(j, mod.demand > 0)
}

// settle waits for the workers and takes their results.
func (m *Manager) settle() {
	m.workers.wait()
	m.collect()
}

func (m *Manager) collect() {
	finished := m.workers.takeFinished()
	overtaken := false
	for _, j := range finished {
		j.module.decoding = false
		if j.module.owners > 0 {
			m.accept(j)
		} else if j.item != nil {
			j.module.index, j.module.item = j.index, j.item
			m.release(j.module)
			overtaken = true
		}
	}
	if overtaken && m.options.Mode == Live { // an old version may have displaced its successor
		m.expireOldVersions()
		m.plan()
		m.adjustFilters()
	}
	if len(finished) > 0 {
		m.touch()
	}
}

func (m *Manager) accept(j *job) {
	mod := j.module
	if j.item != nil {
		mod.unpin()
		mod.stored, mod.fetched, mod.length, mod.digest, mod.item = true, true, j.item.Size(), j.digest, j.item
		m.options.Cache.SetPriority(mod.cacheKey, mod.priority)
		m.setIndex(mod, j.index)
		m.releaseIfUnasked(mod)
	}
	switch {
	case j.err == nil && !j.repeated:
		mod.fault, mod.faults = nil, 0
		return
	case errors.Is(j.err, cache.ErrMiss):
	case errors.Is(j.err, errRefused):
		mod.refusal = j.err
	case errors.Is(j.err, cache.ErrNoRoom) && m.options.Mode == Live:
		mod.fetched = true // readers hold the cache; only one of them may ask again
	default:
		m.noteFault(j)
	}
	if mod.wanted() {
		m.adjustFilters()
	}
}

// noteFault has a corrupt module collected again, though not without end.
func (m *Manager) noteFault(j *job) {
	mod := j.module
	if !j.repeated {
		mod.fault, mod.faultyCRC = j.err, j.crc
		m.options.Log.Warn("module will be collected again",
			zap.Uint16("pid", mod.pid), zap.Uint16("module", mod.key.id), zap.Error(j.err))
	}
	mod.faults++
	if mod.faults >= faultsBeforePause && m.options.Mode == Live {
		mod.paused = time.Now()
	}
}

// releaseIfUnasked lets the cache evict a module that no reader waits for.
func (m *Manager) releaseIfUnasked(mod *module) {
	if mod.demand == 0 && m.options.Mode == Live {
		mod.unpin()
	}
}

func (m *Manager) setIndex(mod *module, next *index) {
	if mod.index != nil {
		m.indexBytes.Add(-mod.index.bytes)
	}
	mod.index = next
}

// release gives up what a module holds, once no download lists it.
func (m *Manager) release(mod *module) {
	m.abandon(mod)
	m.setIndex(mod, nil)
	mod.unpin()
	if m.options.Mode == Live && m.options.Cache.Has(mod.cacheKey, mod.cacheVersion) {
		m.options.Cache.SetPriority(mod.cacheKey, 0)
	}
}

// expireOldVersions drops from the cache what the DIIs have replaced, which
// would pass for current when its version number comes round again.
func (m *Manager) expireOldVersions() {
	latest := map[string]*module{}
	for mod := range m.allModules() {
		if other := latest[mod.cacheKey]; other == nil || other.sequence < mod.sequence {
			latest[mod.cacheKey] = mod
		}
	}
	for key, mod := range latest {
		m.options.Cache.Expire(key, mod.cacheVersion)
	}
}
