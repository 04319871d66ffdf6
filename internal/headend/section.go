package headend

import (
	"encoding/binary"
	"fmt"

	"example.com/stbd/internal/format/wire"
)

const (
	// maxPSISection bounds PSI, most SI and the AIT.
	maxPSISection = 1024
	// maxPrivateSection bounds DSM-CC, the UNT and ATSC's MGT.
	maxPrivateSection = 4096
	sectionOverhead   = 12
)

// SectionHeader is the long header of a section (ISO/IEC 13818-1, 2.4.4.10).
type SectionHeader struct {
	TableID      uint8
	Extension    uint16
	Version      uint8
	Number, Last uint8
}

// Section returns the section with what body writes, and its CRC.
func (h SectionHeader) Section(body func(*wire.Writer)) ([]byte, error) {
	var w wire.Writer
	w.Uint8(h.TableID)
	w.Uint16(0) // the length, set below
	w.Uint16(h.Extension)
	w.Uint8(0xC1 | h.Version<<1)
	w.Uint8(h.Number)
	w.Uint8(h.Last)
	body(&w)
	size := w.Len() + 4
	if limit := sectionLimit(h.TableID); size > limit {
		w.Fail(fmt.Errorf("a section of %d bytes is over the %d allowed", size, limit))
	}
	if w.Err() != nil {
		return nil, fmt.Errorf("table %#02x: %w", h.TableID, w.Err())
	}
	// The second bit is zero in MPEG's tables, and reserved in the others.
	flags := uint16(0xB000)
	if h.TableID >= tableNIT {
		flags = 0xF000
	}
	binary.BigEndian.PutUint16(w.Data()[1:], flags|uint16(size-3))
	w.Uint32(wire.CRC(w.Data()))
	return w.Data(), nil
}

func sectionLimit(tableID uint8) int {
	switch tableID {
	case tablePAT, tablePMT, tableNIT, tableSDT, tableBAT, tableAIT, tableTVCT:
		return maxPSISection
	}
	return maxPrivateSection
}

// split spreads entries over as few sections as hold them. frame writes a
// section's body around its share of them.
func (h SectionHeader) split(entries [][]byte, frame func(w *wire.Writer, share [][]byte)) ([][]byte, error) {
	var empty wire.Writer
	frame(&empty, nil)
	room := sectionLimit(h.TableID) - sectionOverhead - empty.Len()
	shares, used := [][][]byte{nil}, 0
	for _, entry := range entries {
		if used > 0 && used+len(entry) > room {
			shares, used = append(shares, nil), 0
		}
		shares[len(shares)-1] = append(shares[len(shares)-1], entry)
		used += len(entry)
	}
	if len(shares) > 256 {
		return nil, fmt.Errorf("table %#02x needs %d sections, over the 256 allowed", h.TableID, len(shares))
	}
	sections := make([][]byte, len(shares))
	for i, share := range shares {
		var err error
		h.Number, h.Last = uint8(i), uint8(len(shares)-1)
		sections[i], err = h.Section(func(w *wire.Writer) { frame(w, share) })
		if err != nil {
			return nil, err
		}
	}
	return sections, nil
}

// encodeEach encodes the entries of a table's loop one by one.
func encodeEach[T Service | Transport | Application](items []T, write func(*wire.Writer, T)) ([][]byte, error) {
	entries := make([][]byte, len(items))
	for i, item := range items {
		var w wire.Writer
		write(&w, item)
		if w.Err() != nil {
			return nil, w.Err()
		}
		entries[i] = w.Data()
	}
	return entries, nil
}

func writeAll(w *wire.Writer, entries [][]byte) {
	for _, entry := range entries {
		w.Bytes(entry)
	}
}
