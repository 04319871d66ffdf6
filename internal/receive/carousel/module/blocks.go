package module

import (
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
// already held costs neither a copy nor a CRC.
func (s *Store) WantsBlock(pid uint16, head []byte) bool {
	id, ok := dsmcc.PeekDDB(head)
	if !ok {
		return true
	}
	m := s.moduleFor(pid, keyOf(id))
	switch {
	case s.Position != nil:
		if m != nil {
			m.cycle.note(id.Number, s.Position)
		}
		return false
	case m == nil:
		return s.early.wants(earlyID{id, pid})
	case m.job != nil && s.WaitForWorkers:
		s.Settle() // the next cycle has begun, and is needed if the module proves corrupt
	}
	return m.Wanted() && !m.assembly.has(id.Number)
}

// AddBlock takes a section of table 0x3C.
func (s *Store) AddBlock(pid uint16, section []byte) {
	block, err := dsmcc.ParseDDB(section)
	if err != nil || s.Position != nil {
		return
	}
	if m := s.moduleFor(pid, keyOf(block.BlockID)); m != nil {
		m.addBlock(pid, block)
	} else if id := (earlyID{block.BlockID, pid}); s.early.wants(id) {
		s.early.add(id, block.Data, s.next())
	}
}

func (m *Module) addBlock(pid uint16, block dsmcc.DDB) {
	payload := m.Payload(block)
	if payload == nil || !m.Wanted() || m.assembly.has(block.Number) {
		return
	}
	if m.assembly == nil {
		m.assembly = m.store.newAssembly(m)
	}
	if m.assembly == nil || !m.assembly.add(block.Number, m.Offset(block.Number), payload) {
		return
	}
	m.PID, m.Unlocated, m.lastProgress = pid, false, time.Time{}
	if whole := m.assembly; whole.received == m.Blocks() {
		m.assembly = nil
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
			m.abandon()
		case m.Size == 0:
			m.decode(&assembly{use: &s.assembling})
		}
	}
	s.useEarlyBlocks()
}
