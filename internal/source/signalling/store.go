package signalling

import (
	"fmt"
	"slices"

	"example.com/stbd/internal/format/si"
)

// The budgets for sections are apart, so that a flood of one kind cannot keep out another.
const (
	maxNetworkBytes = 1 << 20 // PAT, CAT, TSDT, NIT, SDT, VCT
	maxPMTBytes     = 1 << 20
	maxBATBytes     = 512 << 10
	maxEITBytes     = 512 << 10
)

// store keeps the current tables, parsed.
type store struct {
	tables si.Tables
	// changed tells that tables may differ from the last snapshot.
	changed bool

	unlistedPMTs bool
	programs     map[si.Program]bool // those of the PAT

	network, pmts, bats, eits si.Collector
	progress                  map[si.SubTableKey]*progress
	chosen                    map[uint8]*chosenTable // by table id
}

// progress is how far a sub-table has come.
type progress struct {
	// wasWhole tells that some version was complete. A newer one then stays
	// out until it is complete too, lest services vanish for a moment.
	wasWhole bool
	// withheld counts the sections seen while it stays out.
	withheld int
	// fault is what was wrong with the version in use.
	fault error
}

// chosenTable is the one sub-table in use of a table that a multiplex has once.
type chosenTable struct {
	key si.SubTableKey
	// other is the extension of another that was seen since this one last was.
	other    uint16
	sawOther bool
}

func newStore(unlistedPMTs bool) *store {
	return &store{
		tables: si.Tables{
			PMTs:   make(map[si.Program]si.PMT),
			BATs:   make(map[uint16]si.Network),
			Events: make(map[uint16]si.Descriptors),
		},
		unlistedPMTs: unlistedPMTs,
		network:      si.Collector{MaxBytes: maxNetworkBytes},
		pmts:         si.Collector{MaxBytes: maxPMTBytes},
		bats:         si.Collector{MaxBytes: maxBATBytes},
		eits:         si.Collector{MaxBytes: maxEITBytes},
		progress:     make(map[si.SubTableKey]*progress),
		chosen:       make(map[uint8]*chosenTable),
	}
}

// note sets one of the flags in tables.
func (s *store) note(flag *bool) {
	if !*flag {
		*flag, s.changed = true, true
	}
}

// isForeignPAT reports whether the section shows that the multiplex is now another.
func (s *store) isForeignPAT(data []byte) bool {
	section, err := si.ParseSection(data)
	isPAT := err == nil && section.TableID == si.TablePAT && !section.Next
	return isPAT && s.tables.PAT != nil && section.Extension != s.tables.PAT.TransportStreamID
}

// concernsUpdates reports whether a BAT's section is worth a box's memory. One
// of a bouquet that is held is, as it may take a linkage back.
func (s *store) concernsUpdates(data []byte) bool {
	section, _ := si.ParseSection(data)
	if _, held := s.tables.BATs[section.Extension]; held || section.Extension == si.BouquetSSU {
		return true
	}
	bouquet, _ := si.ParseNetwork(section) // what precedes a fault still counts
	return slices.ContainsFunc(bouquet.Descriptors.Linkages(), func(link si.Linkage) bool { return link.Type == si.LinkageSSUScan })
}

func (s *store) collector(tableID uint8) *si.Collector {
	switch tableID {
	case si.TablePMT:
		return &s.pmts
	case si.TableBAT:
		return &s.bats
	case si.TableEIT:
		return &s.eits
	}
	return &s.network
}

func (s *store) add(pid uint16, data []byte) (*si.SubTable, error) {
	section, err := si.ParseSection(data)
	if err != nil || section.Next || !s.admits(pid, section) {
		return nil, err
	}
	table, changed, err := s.collector(section.TableID).Add(pid, data)
	if err != nil {
		return nil, err
	}
	state := s.progress[table.Key]
	if state == nil {
		state = new(progress)
		s.progress[table.Key] = state
	}
	if !state.due(table.Complete() || section.TableID == si.TablePMT, changed, int(section.Last)+1) {
		return table, nil
	}
	if err := s.apply(table); err != nil {
		state.fault = fmt.Errorf("version %d: %w", table.Version, err)
	}
	return table, state.fault
}

// faultOf returns what is wrong with a sub-table, which may be nil.
func (s *store) faultOf(table *si.SubTable) error {
	if table == nil || s.progress[table.Key] == nil {
		return nil
	}
	return s.progress[table.Key].fault
}

// due reports whether the sub-table is to be read anew.
func (p *progress) due(complete, changed bool, sections int) bool {
	const awaitedCycles = 3 // after which a missing section is taken as not sent
	switch {
	case !changed && p.withheld == 0:
		return false
	case p.wasWhole && !complete && p.withheld < awaitedCycles*sections:
		p.withheld++
		return false
	}
	*p = progress{wasWhole: complete}
	return true
}

func (s *store) admits(pid uint16, section si.Section) bool {
	switch section.TableID {
	case si.TablePMT: // it has one section (ISO/IEC 13818-1, 2.4.4.9), which bounds a service's streams
		return section.Number == 0 && (s.unlistedPMTs || s.programs[si.Program{Number: section.Extension, PID: pid}])
	case si.TableBAT, si.TableEIT:
		return true
	case si.TablePAT, si.TableCAT, si.TableTSDT, si.TableNIT, si.TableSDT, si.TableTVCT, si.TableCVCT:
		return s.holds(si.SubTableKey{PID: pid, TableID: section.TableID, Extension: section.Extension}, section.Number)
	}
	return false
}

// holds chooses between sub-tables that all claim to be the actual one, as
// careless remultiplexing leaves them. One with the PAT's transport stream id
// wins; else the first stays until another has come twice without it.
func (s *store) holds(key si.SubTableKey, number uint8) bool {
	h := s.chosen[key.TableID]
	switch {
	case h == nil:
		s.chosen[key.TableID] = &chosenTable{key: key}
		return true
	case h.key == key:
		h.sawOther = false
		return true
	case s.matchesPAT(h.key):
		return false
	case s.matchesPAT(key), number == 0 && h.sawOther && h.other == key.Extension:
		s.drop(h.key)
		*h = chosenTable{key: key}
		return true
	case number == 0:
		h.other, h.sawOther = key.Extension, true
	}
	return false
}

func (s *store) matchesPAT(key si.SubTableKey) bool {
	named := key.TableID == si.TableSDT || key.TableID == si.TableTVCT || key.TableID == si.TableCVCT
	return named && s.tables.PAT != nil && key.Extension == s.tables.PAT.TransportStreamID
}

func (s *store) drop(key si.SubTableKey) {
	s.collector(key.TableID).Remove(key)
	delete(s.progress, key)
}

func (s *store) isWhole(key si.SubTableKey) bool {
	state := s.progress[key]
	return state != nil && state.wasWhole
}

// hasWhole is isWhole for a table that a multiplex has once.
func (s *store) hasWhole(tableID uint8) bool {
	h := s.chosen[tableID]
	return h != nil && s.isWhole(h.key)
}
