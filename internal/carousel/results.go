package carousel

import (
	"errors"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
)

// decode hands a module to the workers: its blocks, or with nil its cached copy.
func (m *Manager) decode(mod *module, blocks *assembly) {
	j := &job{module: mod, blocks: blocks, cache: m.options.Cache, priority: mod.priority, digests: m.options.Mode == Live}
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
	for _, j := range finished {
		j.module.decoding = false
		if j.module.owners > 0 {
			m.accept(j)
		} else if j.item != nil {
			m.options.Cache.SetPriority(j.module.cacheKey, 0)
			j.item.Close()
		}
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
	if mod.faults++; mod.faults >= faultsBeforePause && m.options.Mode == Live {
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
		m.indexBytes -= mod.index.bytes
	}
	if next != nil && m.indexBytes+next.bytes > indexBudget {
		mod.refusal, next = errTooManyObjects(mod), nil
	}
	if mod.index = next; next != nil {
		m.indexBytes += next.bytes
	}
}
