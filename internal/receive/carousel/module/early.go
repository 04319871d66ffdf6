package module

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/source/skipped"
)

const (
	// Blocks wait in memory for earlyLifetime, and those of a capture also in a file.
	earlyMemory    = 4 << 20
	earlyFileSize  = 1 << 30
	maxEarlyBlocks = 1 << 17
	earlyLifetime  = time.Minute
	// earlyOverhead is charged for each block's bookkeeping.
	earlyOverhead = 128
)

// earlyPool keeps blocks that come before their DII, so that one cycle is
// enough wherever it starts. When it is full, further ones wait for the next.
type earlyPool struct {
	blocks  []earlyBlock // in the order of their arrival
	held    map[earlyID]bool
	memory  int
	file    *spill // takes what memory cannot; nil for none
	fileEnd int64
}

type earlyID struct {
	dsmcc.BlockID
	pid uint16
}

type earlyBlock struct {
	earlyID
	arrival time.Time
	at      Moment
	data    []byte // nil if it is in the file
	offset  int64
	length  int
}

func (p *earlyPool) wants(id earlyID) bool { return !p.isFull() && !p.held[id] }

func (p *earlyPool) isFull() bool {
	hasRoom := p.memory < earlyMemory || p.file != nil && p.fileEnd < earlyFileSize
	return !hasRoom || len(p.blocks) >= maxEarlyBlocks
}

func (p *earlyPool) add(id earlyID, data []byte, now Moment) {
	block := earlyBlock{earlyID: id, arrival: time.Now(), at: now, offset: p.fileEnd, length: len(data)}
	if p.memory < earlyMemory {
		block.data = bytes.Clone(data)
	} else if p.file.write(p.fileEnd, data) {
		p.fileEnd += int64(len(data))
	} else {
		return
	}
	p.blocks, p.held[id] = append(p.blocks, block), true
	p.memory += len(block.data) + earlyOverhead
}

// read returns a block's data, in buffer if need be. One that cannot be read is empty.
func (p *earlyPool) read(block earlyBlock, buffer *page) []byte {
	if block.data != nil {
		return block.data
	}
	if _, err := p.file.readAt(buffer[:block.length], block.offset); err != nil {
		return nil
	}
	return buffer[:block.length]
}

// remove drops the blocks that are done with.
func (p *earlyPool) remove(isDone func(earlyBlock) bool) {
	p.blocks = slices.DeleteFunc(p.blocks, func(block earlyBlock) bool {
		if !isDone(block) {
			return false
		}
		delete(p.held, block.earlyID)
		p.memory -= len(block.data) + earlyOverhead
		return true
	})
	if len(p.blocks) == 0 && p.blocks != nil {
		p.file.close()
		*p = earlyPool{file: p.file, held: map[earlyID]bool{}}
	}
}

// useEarlyBlocks hands the wanted modules those that came before their DII.
func (s *Store) useEarlyBlocks() {
	buffer := pages.Get().(*page)
	defer pages.Put(buffer)
	s.early.remove(func(block earlyBlock) bool {
		m := s.moduleFor(block.pid, keyOf(block.BlockID))
		if m == nil || !m.Wanted() {
			return m != nil && m.passedOver()
		}
		payload := m.Payload(dsmcc.DDB{BlockID: block.BlockID, Data: s.early.read(block, buffer)})
		if payload != nil && block.at > m.earlyFrom {
			m.checkDue = true // no DII vouches that the block is of this edition
			m.collect(block.pid, block.Number, payload, sumOf(payload))
		}
		return true
	})
}

// ExpireEarlyBlocks drops those that have waited for their DII too long.
func (s *Store) ExpireEarlyBlocks() {
	s.early.remove(func(block earlyBlock) bool {
		expired := time.Since(block.arrival) > earlyLifetime
		if expired {
			s.countIfUnlisted(&s.Skips, block)
		}
		return expired
	})
}

func (s *Store) countIfUnlisted(counts *skipped.Counts, block earlyBlock) {
	if s.moduleFor(block.pid, keyOf(block.BlockID)) == nil {
		counts.Add(block.pid, "blocks that no DII lists",
			fmt.Errorf("module 0x%04x, version %d, of download 0x%08x", block.ModuleID, block.Version, block.DownloadID))
	}
}

// Skipped returns Skips. With KeepAll no block expires, so those that still wait count too.
func (s *Store) Skipped() []skipped.Count {
	var waiting skipped.Counts
	if s.KeepAll {
		for _, block := range s.early.blocks {
			s.countIfUnlisted(&waiting, block)
		}
	}
	return skipped.Join(s.Skips.List(), waiting.List())
}

// ForgetEarlyBlocks drops those of a PID.
func (s *Store) ForgetEarlyBlocks(pid uint16) {
	s.early.remove(func(block earlyBlock) bool { return block.pid == pid })
}

// HasEarlyBlocks reports whether blocks of a PID wait for their DII.
func (s *Store) HasEarlyBlocks(pid uint16) bool {
	return slices.ContainsFunc(s.early.blocks, func(block earlyBlock) bool { return block.pid == pid })
}
