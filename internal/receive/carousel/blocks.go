package carousel

import (
	"example.com/stbd/internal/format/dsmcc"
)

func keyOf(id dsmcc.BlockID) moduleKey { return moduleKey{id.DownloadID, id.ModuleID, id.Version} }

// moduleFor returns the module that a block on this PID belongs to, or nil.
func (m *Manager) moduleFor(pid uint16, key moduleKey) *module {
	var roaming *module
	for _, mod := range m.modules[key] {
		if mod.pid == pid {
			return mod
		}
		if f := m.feeds[pid]; mod.roaming && f != nil && f.dsi == nil {
			roaming = mod
		}
	}
	return roaming
}

// wantsBlock decides from a section's first bytes, so that a block that is
// already held costs neither a copy nor a CRC.
func (m *Manager) wantsBlock(pid uint16, head []byte) bool {
	id, ok := dsmcc.PeekDDB(head)
	if !ok {
		return m.options.Mode != Survey
	}
	m.mu.Lock()
	defer m.unlock()
	if f := m.feeds[pid]; f != nil {
		f.blockSeen = true
	}
	mod := m.moduleFor(pid, keyOf(id))
	switch {
	case m.options.Mode == Survey:
		if mod != nil {
			mod.cycle.note(id.Number, m.source)
		}
		return false
	case mod == nil:
		return !m.isLeftover(pid, keyOf(id)) && m.early.wants(pid, id)
	case mod.decoding && m.options.Patient:
		m.settle() // the next cycle has begun, and is needed if the module proves corrupt
	}
	return mod.wanted() && !mod.assembly.has(id.Number)
}

// isLeftover reports whether a block is of the version that its module has just
// replaced. Kept, it could be taken for a later version of the same number.
func (m *Manager) isLeftover(pid uint16, key moduleKey) bool {
	if f := m.feeds[pid]; f != nil {
		for _, d := range f.downloads {
			if mod := d.byID[key.id]; mod != nil && mod.previous != nil && *mod.previous == key && !mod.fetched {
				return true
			}
		}
	}
	return false
}

func (m *Manager) onBlock(pid uint16, section []byte) {
	block, err := dsmcc.ParseDDB(section)
	if err != nil || m.options.Mode == Survey {
		return
	}
	m.mu.Lock()
	defer m.unlock()
	if mod := m.moduleFor(pid, keyOf(block.BlockID)); mod != nil {
		m.addBlock(mod, pid, block)
	} else if !m.closed {
		m.early.add(pid, block, m.sequence)
	}
}

// addBlock places a block by its blockNumber: section_number wraps at 256.
func (m *Manager) addBlock(mod *module, pid uint16, block dsmcc.DDB) {
	offset := int64(block.Number) * int64(mod.blockSize)
	length := min(int64(mod.blockSize), int64(mod.size)-offset)
	// Only the last block may be padded.
	fits := length > 0 && (int64(len(block.Data)) == length || int64(len(block.Data)) > length && offset+length == int64(mod.size))
	if !fits || !mod.wanted() || mod.assembly.has(block.Number) {
		return
	}
	if mod.assembly == nil {
		mod.assembly = m.newAssembly(mod)
		if mod.assembly == nil {
			return
		}
	}
	if !mod.assembly.add(block.Number, offset, block.Data[:length]) {
		return
	}
	mod.pid, mod.roaming, mod.progressed = pid, false, true
	if whole := mod.assembly; whole.received == mod.blocks() {
		mod.assembly = nil
		m.decode(mod, whole)
	}
}
