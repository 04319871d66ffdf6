package module

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	pageSize = 4096
	// Modules are assembled in memory within assemblyBudget, and beyond it in files.
	assemblyBudget   = 6 << 20
	maxAssemblyFiles = 512
)

type page = [pageSize]byte

var pages = sync.Pool{New: func() any { return new(page) }}

// assemblyUse is what unfinished and undecoded modules take. Workers give back.
type assemblyUse struct {
	memory, disk, files atomic.Int64
}

// assembly gathers a module's blocks, in pages of memory or in a file. With
// neither, it is a tally of those that have been seen.
type assembly struct {
	size     int64
	bitmap   []byte // the most significant bit of the first byte is block 0
	received int
	oldest   uint16 // the block that came first
	begun    Moment
	fingerprints

	use   *assemblyUse
	pages []*page
	spill *spill
}

func memoryCharge(size int64) int64 { return (size + pageSize - 1) / pageSize * pageSize }

func (s *Store) newTally(m *Module) *assembly {
	return &assembly{
		size: int64(m.Size), bitmap: make([]byte, (m.Blocks()+7)/8), begun: s.Now(),
		fingerprints: newFingerprints(m.Format), use: &s.assembling,
	}
}

func (a *assembly) hasContent() bool { return a.pages != nil || a.spill != nil }

// newAssembly returns nil when there is no room, and the module waits a cycle.
func (s *Store) newAssembly(m *Module) *assembly {
	use, size := &s.assembling, int64(m.Size)
	fitsMemory := func() bool {
		used := use.memory.Load()
		hasNoOtherPlace := used == 0 && s.ScratchDir == ""
		return used+memoryCharge(size) <= assemblyBudget || hasNoOtherPlace
	}
	fitsDisk := func() bool {
		mayOpenFile := s.ScratchDir != "" && use.files.Load() < maxAssemblyFiles
		return mayOpenFile && use.disk.Load()+size <= s.Cache.Capacity()
	}
	if s.WaitForWorkers && !fitsMemory() {
		s.workers.busy.Wait()
	}
	if m.claims > 0 && !fitsMemory() && !fitsDisk() {
		s.abandonUnclaimed()
	}
	inMemory := fitsMemory()
	if !inMemory && !fitsDisk() {
		return nil
	}
	a := s.newTally(m)
	if inMemory {
		use.memory.Add(memoryCharge(size))
		a.pages = make([]*page, memoryCharge(size)/pageSize)
	} else {
		use.files.Add(1)
		use.disk.Add(size)
		a.spill = s.newSpill()
	}
	return a
}

// abandonUnclaimed makes room for a module that a reader waits for.
func (s *Store) abandonUnclaimed() {
	for m := range s.All() {
		onlyTallies := m.check != nil && !m.check.hasContent()
		if m.claims == 0 && !onlyTallies {
			m.abandon()
		}
	}
}

// abandon drops the blocks so far, of a collection or of a check.
func (m *Module) abandon() {
	m.assembly.release()
	m.assembly = nil
	m.endCheck()
}

func (a *assembly) has(number uint16) bool {
	return a != nil && int(number/8) < len(a.bitmap) && a.bitmap[number/8]&(0x80>>(number%8)) != 0
}

// add reports false if the disk is behind, and the block is left for the next cycle.
func (a *assembly) add(number uint16, offset int64, data []byte, sum uint32) bool {
	if a.spill != nil && !a.spill.write(offset, data) {
		return false
	}
	for a.pages != nil && len(data) > 0 {
		if a.pages[offset/pageSize] == nil {
			a.pages[offset/pageSize] = pages.Get().(*page)
		}
		n := copy(a.pages[offset/pageSize][offset%pageSize:], data)
		offset, data = offset+int64(n), data[n:]
	}
	a.bitmap[number/8] |= 0x80 >> (number % 8)
	if a.received == 0 {
		a.oldest = number
	}
	a.received++
	a.note(number, sum)
	return true
}

// ReadAt reads a complete assembly.
func (a *assembly) ReadAt(p []byte, offset int64) (n int, err error) {
	if a.spill != nil {
		return a.spill.readAt(p, offset)
	}
	for n < len(p) && offset < a.size {
		end := min(pageSize, a.size-offset/pageSize*pageSize)
		copied := copy(p[n:], a.pages[offset/pageSize][offset%pageSize:end])
		n, offset = n+copied, offset+int64(copied)
	}
	if n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (a *assembly) release() {
	if a == nil {
		return
	}
	if a.spill != nil {
		a.use.files.Add(-1)
		a.use.disk.Add(-a.size)
		go a.spill.close()
	}
	for _, p := range a.pages {
		if p != nil {
			pages.Put(p)
		}
	}
	a.use.memory.Add(-int64(len(a.pages)) * pageSize)
}

// spill is a nameless file, made at the first write. One goroutine writes all
// of them, so that slow flash never holds up reception.
type spill struct {
	dir   string
	queue chan<- func()
	waits bool

	pending sync.WaitGroup
	file    *os.File
	err     error
}

func (s *Store) newSpill() *spill {
	return &spill{dir: s.ScratchDir, queue: s.workers.writes, waits: s.WaitForWorkers}
}

// write queues a block. Writes come one at a time, as do all calls of a Store.
func (s *spill) write(offset int64, data []byte) bool {
	if !s.waits && len(s.queue) == cap(s.queue) {
		return false
	}
	buffer := pages.Get().(*page)
	copied := append(buffer[:0], data...)
	s.pending.Add(1)
	s.queue <- func() {
		if s.file == nil && s.err == nil {
			s.file, s.err = scratchFile(s.dir)
		}
		if s.err == nil {
			_, s.err = s.file.WriteAt(copied, offset)
		}
		pages.Put(buffer)
		s.pending.Done()
	}
	return true
}

func (s *spill) readAt(p []byte, offset int64) (int, error) {
	s.pending.Wait()
	if s.err != nil {
		return 0, s.err
	}
	return s.file.ReadAt(p, offset)
}

// close empties s, which may be nil.
func (s *spill) close() {
	if s != nil {
		s.pending.Wait()
		_ = s.file.Close() // nameless or nil, so nothing can be lost
		s.file, s.err = nil, nil
	}
}

const scratchPrefix = "assembly-"

// removeScratchFiles clears away those that a crash caught while they had a name.
func removeScratchFiles(dir string) {
	entries, _ := os.ReadDir(dir) // a faulty folder shows when it is written to
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), scratchPrefix) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// scratchFile returns a file without a name.
func scratchFile(dir string) (*os.File, error) {
	file, err := os.CreateTemp(dir, scratchPrefix)
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
