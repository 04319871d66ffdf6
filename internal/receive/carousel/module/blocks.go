package module

import (
	"cmp"
	"fmt"
	"time"

	"example.com/stbd/internal/format/dsmcc"
)

// moduleFor returns the module that a block on this PID belongs to, or nil.
func (s *Store) moduleFor(pid uint16, key Key) (found *Module) {
	for _, m := range s.modules[key] {
		if m.PID == pid {
			return m
		}
		if m.Unlocated && !s.HasDSI(pid) {
			found = m
		}
	}
	return found
}

// WantsBlock decides from a section's first bytes, so that a block that is
// already held costs neither a copy nor a CRC. A capture compares every repeat.
func (s *Store) WantsBlock(pid uint16, head []byte) bool {
	id, ok := dsmcc.PeekDDB(head)
	if !ok {
		return true
	}
	m := s.moduleFor(pid, keyOf(id))
	switch {
	case m == nil && s.early.isFull():
		s.Skips.Add(pid, "blocks that found no room to wait for their DII", nil)
		return false
	case m == nil:
		return s.early.wants(earlyID{id, pid})
	case m.passedOver():
		return true // for its length and its PID
	case m.job != nil && s.WaitForWorkers:
		s.Settle() // the next cycle has begun, and is needed if the module proves corrupt
	}
	switch {
	case m.Wanted() && m.assembly.has(id.Number):
		// Either a block was lost, or the head-end has restarted without a word.
		m.checkDue = true
		return s.KeepAll || m.mayShowRestart(id.Number)
	case m.Wanted():
		return true
	case m.Checking():
		return s.KeepAll || !m.check.has(id.Number)
	}
	return false
}

// mayShowRestart picks the repeats that are compared while a module is collected:
// its oldest block, and all once a DSI or DII has changed.
func (m *Module) mayShowRestart(number uint16) bool {
	return number == m.assembly.oldest || m.announced > m.assembly.begun
}

// AddBlock takes a section of table 0x3C.
func (s *Store) AddBlock(pid uint16, section []byte) {
	block, err := dsmcc.ParseDDB(section)
	if err != nil {
		s.Skips.Add(pid, "malformed blocks", err)
		return
	}
	if m := s.moduleFor(pid, keyOf(block.BlockID)); m != nil {
		m.addBlock(pid, block)
	} else if id := (earlyID{block.BlockID, pid}); s.early.wants(id) {
		s.early.add(id, block.Data, s.Now())
	}
}

func (m *Module) addBlock(pid uint16, block dsmcc.DDB) {
	payload := m.Payload(block)
	awaited := m.Wanted() || m.Checking()
	switch {
	case payload == nil:
		m.store.Skips.Add(pid, "blocks that do not fit their DII", fmt.Errorf("block %d of %v has %d bytes", block.Number, m, len(block.Data)))
		return
	case m.passedOver():
		m.PID, m.Unlocated = pid, false
		return
	case !awaited:
		return
	}
	sum := sumOf(payload)
	if int(block.Number) < m.olderFrom {
		m.olderFrom = 0 // the next cycle has begun
	}
	if m.contradicts(block.Number, sum) {
		m.doubted = cmp.Or(m.doubted, m.dateChange(block.Number))
		m.discard()
	}
	if m.Wanted() {
		m.collect(pid, block.Number, payload, sum)
	} else if m.Checking() {
		m.checkBlock(block.Number, payload, sum)
	}
	m.PID, m.Unlocated, m.lastBlock = pid, false, m.store.Now()
}

func (m *Module) collect(pid, number uint16, payload []byte, sum uint32) {
	if m.assembly == nil {
		m.assembly = m.store.newAssembly(m)
	}
	if m.assembly == nil || m.assembly.has(number) || !m.assembly.add(number, m.Offset(number), payload, sum) {
		return
	}
	m.PID, m.Unlocated, m.lastProgress = pid, false, time.Time{}
	if whole := m.assembly; whole.received == m.Blocks() {
		m.assembly, m.olderFrom = nil, int(number)+1
		m.decode(whole)
	}
}

// Begin gives wanted modules what is at hand already: an earlier run's copy in
// the cache, or blocks that came before their DII.
func (s *Store) Begin(modules []*Module) {
	for _, m := range modules {
		switch {
		case m.owners == 0 || m.job != nil || m.refusal != nil || m.cancelled:
		case !m.stored && m.fault == nil && !s.KeepAll && m.inCache():
			m.decode(nil)
		case !m.Wanted():
			m.assembly.release()
			m.assembly = nil
		case m.Size == 0:
			m.decode(s.newTally(m))
		}
	}
	s.useEarlyBlocks()
}
