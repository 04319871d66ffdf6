package si

import "example.com/stbd/internal/format/wire"

// GuideTable is an entry of ATSC's master guide table (A/65, 6.2).
type GuideTable struct {
	Type    uint16 `json:"type"`
	PID     uint16 `json:"pid"`
	Version uint8  `json:"version"`
	Size    uint32 `json:"size"`
}

// ParseMGT reads the master guide table.
func ParseMGT(sections ...Section) ([]GuideTable, error) {
	var tables []GuideTable
	err := readSections("MGT", sections, func(_ Section, r *wire.Reader) {
		readProtocolVersion(r)
		for count := r.Uint16(); count > 0 && r.Err() == nil; count-- {
			table := GuideTable{Type: r.Uint16(), PID: r.Uint16() & PIDNull, Version: r.Uint8() & 0x1F, Size: r.Uint32()}
			r.Bytes12()
			if r.Err() == nil {
				tables = append(tables, table)
			}
		}
	})
	return tables, err
}
