package module

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/refused"
)

// maxExported bounds the modules that are decoded in memory for Export.
const maxExported = 1 << 20

var exportBuffers = sync.Pool{New: func() any { return new([]byte) }}

var errDropped = errors.New("the module is no longer listed")

// job turns a module's blocks into content in the cache, and indexes it. It
// reads only those fields of its module that never change.
type job struct {
	module   *Module
	blocks   *assembly // nil to take the module from the cache
	priority uint8
	replaced *index.Index
	// compareWith, if set, has the blocks only compared.
	compareWith *fingerprints
	cancelled   atomic.Bool

	item      *cache.Item
	exported  bool
	index     *index.Index
	digest    uint64
	reference *fingerprints
	same      bool
	err       error
}

// decode hands a module to the workers: its blocks, or with nil its cached copy.
func (m *Module) decode(blocks *assembly) {
	m.abandon()
	m.completed = cmp.Or(m.completed, m.store.Now())
	if blocks == nil {
		m.doubtCached()
	} else if m.isCorruptAgain(blocks) {
		blocks.release()
		m.countFault()
		m.store.OnChange()
		return
	} else {
		m.collected, m.confirmed, m.doubted, m.withheld = blocks.begun, blocks.begun, 0, false
	}
	m.job = &job{module: m, blocks: blocks, priority: m.priority, replaced: m.Index}
	m.store.workers.submit(m.job, m.claims > 0)
}

// isCorruptAgain spares the flash a second copy of the same faulty content.
func (m *Module) isCorruptAgain(blocks *assembly) bool {
	same := m.fault != nil && !isLocal(m.fault) && blocks.whole == m.faulty
	m.faulty = blocks.whole
	return same && (m.Index == nil || m.Held())
}

func (j *job) run() {
	if j.compareWith != nil {
		j.compare()
		return
	}
	m, s := j.module, j.module.store
	if j.blocks != nil {
		defer j.blocks.release()
		j.reference = new(j.blocks.fingerprints)
	}
	if (s.IndexOnly || s.Export != nil) && m.isExportable() {
		j.export()
		return
	}
	j.item, j.err = j.fetch()
	if j.err != nil {
		return
	}
	content := io.NewSectionReader(j.item, 0, j.item.Size())
	if j.blocks == nil {
		j.reference, j.err = fingerprintsOf(m.Format, io.NewSectionReader(content, 0, content.Size()))
	}
	switch {
	case j.err != nil:
	case m.Objects:
		j.index, j.err = s.indexes.Build(m, content, j.replaced)
	default:
		j.digest, j.err = s.indexes.Digest(content)
	}
}

func (m *Module) isExportable() bool { return m.Objects && m.PlainSize <= maxExported }

// passedOver reports whether the policy has no use for the module's content.
func (m *Module) passedOver() bool { return m.store.IndexOnly && !m.isExportable() }

// export decodes a module in memory, and leaves it to the cache only if Export declines.
func (j *job) export() {
	m, s, buffer := j.module, j.module.store, exportBuffers.Get().(*[]byte)
	defer exportBuffers.Put(buffer)
	content, err := m.ReadAll(j, *buffer)
	if err != nil {
		j.err = err
		return
	}
	*buffer = content
	j.index, j.err = s.indexes.Build(m, io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))), j.replaced)
	j.exported = j.err == nil && (s.IndexOnly || s.Export(m.Identity, j.index, content))
	if j.exported {
		return
	}
	j.item, err = s.Cache.Put(m.cacheKey, m.cacheVersion, j.priority, int64(len(content)), bytes.NewReader(content))
	if err != nil {
		s.indexes.Release(j.index)
		j.index, j.err = nil, err
	}
}

// compare inflates the blocks of a check, and stores nothing.
func (j *job) compare() {
	content, err := j.module.Open(j)
	if err != nil {
		return
	}
	defer content.Close()
	found, err := fingerprintsOf(j.module.Format, content)
	j.same = err == nil && found.whole == j.compareWith.whole
}

// fetch lets the versions of a module take turns, so that one that was dropped
// cannot displace its successor from the cache.
func (j *job) fetch() (*cache.Item, error) {
	m, s := j.module, j.module.store
	turn := &s.workers.turns[int(m.ID)%len(s.workers.turns)]
	turn.Lock()
	defer turn.Unlock()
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
	for more := true; more; { // a comparison can lead to a further job
		s.workers.busy.Wait()
		more = s.collect()
	}
}

// Collect takes the results that the workers have ready.
func (s *Store) Collect() { s.collect() }

func (s *Store) collect() (tookAny bool) {
	finished := s.workers.takeFinished()
	for _, j := range finished {
		if j.compareWith != nil {
			j.module.acceptComparison(j)
			continue
		}
		j.module.job = nil
		if !j.cancelled.Load() {
			j.module.accept(j)
		} else {
			s.indexes.Release(j.index)
			if j.item != nil {
				j.item.Close()
			}
		}
		s.OnChange()
	}
	return len(finished) > 0
}

func (m *Module) acceptComparison(j *job) {
	m.comparing = false
	if m.owners == 0 || m.job != nil || m.reference != j.compareWith {
		j.blocks.release()
		return
	}
	m.conclude(j.blocks, j.same)
}

func (m *Module) accept(j *job) {
	s := m.store
	if j.item != nil || j.exported {
		m.unpin()
		m.stored, m.fetched, m.exported, m.reference = true, true, j.exported, j.reference
		m.setIndex(j.index)
		s.chargeOverhead()
	}
	if j.item != nil {
		m.Length, m.Digest, m.item = j.item.Size(), j.digest, j.item
		s.Cache.SetPriority(m.cacheKey, m.priority)
		m.unpinIfUnclaimed()
		if s.KeepAll {
			m.expire() // the pin alone holds it, so it leaves the disk with its last reader
		}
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
