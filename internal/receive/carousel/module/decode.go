package module

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/refused"
)

var errDropped = errors.New("the module is no longer listed")

// job turns a module's blocks into content in the cache, and indexes it. It
// reads only those fields of its module that never change.
type job struct {
	module    *Module
	blocks    *assembly // nil to take the module from the cache
	priority  uint8
	cancelled atomic.Bool

	item   *cache.Item
	index  *index.Index // at first the one that it replaces
	digest uint64
	err    error
}

// decode hands a module to the workers: its blocks, or with nil its cached copy.
func (m *Module) decode(blocks *assembly) {
	m.abandon()
	m.completed = cmp.Or(m.completed, m.store.next())
	if blocks != nil {
		knownCorrupt := m.fault != nil && !isLocal(m.fault) && blocks.fingerprint == m.fingerprint
		m.fingerprint = blocks.fingerprint
		if knownCorrupt && (m.Index == nil || m.Held()) {
			blocks.release()
			m.countFault()
			m.store.OnChange()
			return
		}
	}
	m.job = &job{module: m, blocks: blocks, priority: m.priority, index: m.Index}
	m.store.workers.submit(m.job, m.claims > 0)
}

func (j *job) run() {
	m, s, replaced := j.module, j.module.store, j.index
	j.index = nil
	j.item, j.err = j.fetch()
	if j.err != nil {
		return
	}
	content := io.NewSectionReader(j.item, 0, j.item.Size())
	if m.Objects {
		j.index, j.err = s.indexes.Build(m, content, replaced)
	} else {
		j.digest, j.err = s.indexes.Digest(content)
	}
}

// fetch lets the versions of a module take turns, so that one that was dropped
// cannot displace its successor from the cache.
func (j *job) fetch() (*cache.Item, error) {
	m, s := j.module, j.module.store
	turn := &s.workers.turns[int(m.ID)%len(s.workers.turns)]
	turn.Lock()
	defer turn.Unlock()
	if j.blocks != nil {
		defer j.blocks.release()
	}
	if j.cancelled.Load() {
		return nil, errDropped
	}
	if j.blocks == nil {
		return s.Cache.Get(m.cacheKey, m.cacheVersion)
	}
	content, err := m.Open(j)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return s.Cache.Put(m.cacheKey, m.cacheVersion, j.priority, int64(m.PlainSize), content)
}

// ReadAt reads the blocks, unless the module has been dropped meanwhile.
func (j *job) ReadAt(p []byte, offset int64) (int, error) {
	if j.cancelled.Load() {
		return 0, errDropped
	}
	return j.blocks.ReadAt(p, offset)
}

// isLocal tells a fault of this machine from one of the broadcast.
func isLocal(err error) bool {
	_, onDisk := errors.AsType[*fs.PathError](err)
	return onDisk || errors.Is(err, cache.ErrNoRoom)
}

// Settle waits for the workers and takes their results.
func (s *Store) Settle() {
	s.workers.busy.Wait()
	s.Collect()
}

// Collect takes the results that the workers have ready.
func (s *Store) Collect() {
	for _, j := range s.workers.takeFinished() {
		j.module.job = nil
		if !j.cancelled.Load() {
			j.module.accept(j)
		} else if j.item != nil {
			s.indexes.Release(j.index)
			j.item.Close()
		}
		s.OnChange()
	}
}

func (m *Module) accept(j *job) {
	s := m.store
	if j.item != nil {
		m.unpin()
		m.stored, m.fetched, m.Length, m.Digest, m.item = true, true, j.item.Size(), j.digest, j.item
		s.Cache.SetPriority(m.cacheKey, m.priority)
		m.setIndex(j.index)
		m.unpinIfUnclaimed()
	}
	switch {
	case j.err == nil:
		m.fault, m.faults = nil, 0
	case errors.Is(j.err, cache.ErrMiss):
	case refused.Is(j.err):
		m.refusal = j.err
	case errors.Is(j.err, cache.ErrNoRoom) && !s.KeepAll:
		m.fetched = true // readers hold the cache; only one of them may ask again
	default:
		s.Log.Warn("module will be collected again", zap.Uint16("pid", m.PID), zap.Uint16("module", m.ID), zap.Error(j.err))
		m.fault = j.err
		m.countFault()
	}
}

// countFault has a corrupt module collected again, though not without end.
func (m *Module) countFault() {
	m.faults++
	if m.faults >= faultsBeforePause && !m.store.KeepAll {
		m.retryAt = time.Now().Add(retryPause)
	}
}
