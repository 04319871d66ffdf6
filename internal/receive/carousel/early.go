package carousel

import (
	"bytes"
	"maps"
	"os"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

// earlyPool keeps blocks that come before their DII, so that one cycle is
// enough wherever it starts. When it is full, further ones wait for the next.
type earlyPool struct {
	dir string // where a file may take what memory cannot; empty for none

	modules map[moduleKey]*earlyModule
	blocks  int
	memory  int
	file    *os.File
	fileEnd int64
}

type earlyModule struct {
	since  time.Time
	blocks map[earlyID]earlyBlock
}

type earlyID struct{ pid, number uint16 }

type earlyBlock struct {
	data   []byte // nil if it is in the file
	offset int64
	length int
	// sequence is that of the newest module when the block came.
	sequence uint64
}

// Each entry is charged for its bookkeeping too.
const (
	earlyBlockOverhead  = 96
	earlyModuleOverhead = 512
)

func (p *earlyPool) wants(pid uint16, id dsmcc.BlockID) bool {
	if held := p.modules[keyOf(id)]; held != nil {
		if _, has := held.blocks[earlyID{pid, id.Number}]; has {
			return false
		}
	} else if len(p.modules) == maxModules {
		return false
	}
	return p.blocks < maxEarlyBlocks && (p.memory < earlyMemory || p.dir != "" && p.fileEnd < earlyFileSize)
}

func (p *earlyPool) add(pid uint16, block dsmcc.DDB, sequence uint64) {
	if !p.wants(pid, block.BlockID) {
		return
	}
	stored := earlyBlock{length: len(block.Data), sequence: sequence}
	if p.memory < earlyMemory {
		stored.data = bytes.Clone(block.Data)
	} else if stored.offset = p.fileEnd; p.spill(block.Data) != nil {
		return
	}
	if p.modules == nil {
		p.modules = map[moduleKey]*earlyModule{}
	}
	key := keyOf(block.BlockID)
	if p.modules[key] == nil {
		p.modules[key] = &earlyModule{since: time.Now(), blocks: map[earlyID]earlyBlock{}}
		p.memory += earlyModuleOverhead
	}
	p.modules[key].blocks[earlyID{pid, block.Number}] = stored
	p.blocks++
	p.memory += len(stored.data) + earlyBlockOverhead
}

func (p *earlyPool) spill(data []byte) (err error) {
	if p.file == nil {
		p.file, err = scratchFile(p.dir)
		if err != nil {
			return err
		}
	}
	n, err := p.file.WriteAt(data, p.fileEnd)
	p.fileEnd += int64(n)
	return err
}

// take removes a module's blocks from the PIDs that it accepts, and passes
// to use those that came once the module with the sequence since was known.
func (p *earlyPool) take(key moduleKey, since uint64, accepts func(pid uint16) bool, use func(pid uint16, block dsmcc.DDB)) {
	held := p.modules[key]
	if held == nil {
		return
	}
	var buffer [si.MaxSectionSize]byte
	byPID := func(a, b earlyID) int { return int(a.pid) - int(b.pid) }
	for _, id := range slices.SortedFunc(maps.Keys(held.blocks), byPID) {
		if !accepts(id.pid) {
			continue
		}
		stored := held.blocks[id]
		delete(held.blocks, id)
		p.blocks--
		p.memory -= len(stored.data) + earlyBlockOverhead
		if use == nil || stored.sequence < since {
			continue
		}
		if stored.data == nil && stored.length > 0 {
			stored.data = buffer[:stored.length]
			if _, err := p.file.ReadAt(stored.data, stored.offset); err != nil {
				continue // as if it had not been received
			}
		}
		use(id.pid, dsmcc.DDB{BlockID: dsmcc.BlockID{Number: id.number}, Data: stored.data})
	}
	if len(held.blocks) == 0 {
		delete(p.modules, key)
		p.memory -= earlyModuleOverhead
	}
	if len(p.modules) == 0 {
		p.clear()
	}
}

func (p *earlyPool) purge(key moduleKey) { p.take(key, 0, func(uint16) bool { return true }, nil) }

func (p *earlyPool) purgePID(pid uint16) {
	for key := range p.modules {
		p.take(key, 0, func(other uint16) bool { return other == pid }, nil)
	}
}

func (p *earlyPool) expire(before time.Time) {
	for key, held := range p.modules {
		if held.since.Before(before) {
			p.purge(key)
		}
	}
}

func (p *earlyPool) clear() {
	if p.file != nil {
		_ = p.file.Close() // nameless, so nothing can be lost
	}
	*p = earlyPool{dir: p.dir}
}

// pids returns the PIDs that have blocks here.
func (p *earlyPool) pids() map[uint16]bool {
	pids := map[uint16]bool{}
	for _, held := range p.modules {
		for id := range held.blocks {
			pids[id.pid] = true
		}
	}
	return pids
}
