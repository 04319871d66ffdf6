package carousel

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
)

const pageSize = 4096

type page = [pageSize]byte

var pages = sync.Pool{New: func() any { return new(page) }}

// assemblyUse is what unfinished and undecoded modules take. Workers give back.
type assemblyUse struct {
	memory, disk, files atomic.Int64
}

// assembly gathers a module's blocks, in pages of memory or in a file.
type assembly struct {
	size     int64
	bitmap   []byte // the most significant bit of the first byte is block 0
	received int

	use   *assemblyUse
	pages []*page
	spill *spill
}

func memoryCharge(size int64) int64 { return (size + pageSize - 1) / pageSize * pageSize }

// newAssembly returns nil when there is no room, and the module waits a cycle.
func (m *Manager) newAssembly(mod *module) *assembly {
	a := &assembly{size: int64(mod.size), use: &m.assembling}
	fitsMemory := func() bool {
		used := a.use.memory.Load()
		return used+memoryCharge(a.size) <= assemblyBudget || used == 0 && m.options.ScratchDir == ""
	}
	fitsDisk := func() bool {
		return m.options.ScratchDir != "" && a.use.files.Load() < maxAssemblyFiles && a.use.disk.Load()+a.size <= m.options.Cache.Capacity()
	}
	if m.options.Patient && (!fitsMemory() || m.options.Mode == Live && m.workers.backlog() > patientBacklog) {
		m.workers.wait()
	}
	if mod.demand > 0 && !fitsMemory() && !fitsDisk() {
		m.abandonUnasked()
	}
	switch {
	case fitsMemory():
		a.use.memory.Add(memoryCharge(a.size))
		a.pages = make([]*page, memoryCharge(a.size)/pageSize)
	case fitsDisk():
		a.use.files.Add(1)
		a.use.disk.Add(a.size)
		a.spill = &spill{dir: m.options.ScratchDir, queue: m.workers.spills, patient: m.options.Patient}
	default:
		return nil
	}
	a.bitmap = make([]byte, (mod.blocks()+7)/8)
	return a
}

// abandonUnasked makes room for a module that a reader waits for.
func (m *Manager) abandonUnasked() {
	for mod := range m.allModules() {
		if mod.demand == 0 {
			m.abandon(mod)
		}
	}
}

func (m *Manager) abandon(mod *module) {
	if mod.assembly != nil {
		mod.assembly.release()
		mod.assembly = nil
	}
}

func (a *assembly) has(number uint16) bool {
	return a != nil && int(number/8) < len(a.bitmap) && a.bitmap[number/8]&(0x80>>(number%8)) != 0
}

// add reports false if the disk is behind, and the block is left for the next cycle.
func (a *assembly) add(number uint16, offset int64, data []byte) bool {
	if a.spill != nil && !a.spill.write(offset, data) {
		return false
	}
	for a.spill == nil && len(data) > 0 {
		if a.pages[offset/pageSize] == nil {
			a.pages[offset/pageSize] = pages.Get().(*page)
		}
		n := copy(a.pages[offset/pageSize][offset%pageSize:], data)
		offset, data = offset+int64(n), data[n:]
	}
	a.bitmap[number/8] |= 0x80 >> (number % 8)
	a.received++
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

func (a *assembly) reader() io.Reader { return io.NewSectionReader(a, 0, a.size) }

func (a *assembly) release() {
	switch {
	case a.spill != nil:
		a.use.files.Add(-1)
		a.use.disk.Add(-a.size)
		a.spill.release()
	case a.pages != nil:
		for _, p := range a.pages {
			if p != nil {
				pages.Put(p)
			}
		}
		a.use.memory.Add(-memoryCharge(a.size))
	}
	a.pages, a.spill = nil, nil
}

// spill is an assembly's file. One goroutine writes all of them, so that slow
// flash never holds up reception.
type spill struct {
	dir     string
	queue   chan<- spillWrite
	patient bool

	pending sync.WaitGroup
	file    *os.File
	err     error
}

type spillWrite struct {
	to     *spill
	offset int64
	data   *page
	length int
}

// write queues a block. Writes come one at a time, under the Manager's lock.
func (s *spill) write(offset int64, data []byte) bool {
	if !s.patient && len(s.queue) == cap(s.queue) {
		return false
	}
	copied := pages.Get().(*page)
	s.pending.Add(1)
	s.queue <- spillWrite{s, offset, copied, copy(copied[:], data)}
	return true
}

func (w spillWrite) perform() {
	s := w.to
	if s.file == nil && s.err == nil {
		s.file, s.err = scratchFile(s.dir)
	}
	if s.err == nil {
		_, s.err = s.file.WriteAt(w.data[:w.length], w.offset)
	}
	pages.Put(w.data)
	s.pending.Done()
}

func (s *spill) readAt(p []byte, offset int64) (int, error) {
	s.pending.Wait()
	if s.err != nil {
		return 0, s.err
	}
	return s.file.ReadAt(p, offset)
}

func (s *spill) release() {
	go func() {
		s.pending.Wait()
		if s.file != nil {
			_ = s.file.Close() // nameless, so nothing can be lost
		}
	}()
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
