// Package si reads the signalling of a transport stream: MPEG-2 PSI, the
// service information of DVB, ATSC and ISDB, their descriptors and their text.
// It also defines Multiplex, the picture that those tables add up to.
//
// Parsers do not copy: what they return aliases their input.
package si

import (
	"encoding/binary"
	"fmt"

	"example.com/stbd/internal/format/wire"
)

// PIDs with a fixed use (ITU-R BT.1300, annex 2, 3.4.2).
const (
	PIDPAT  uint16 = 0x0000
	PIDCAT  uint16 = 0x0001
	PIDTSDT uint16 = 0x0002
	PIDNIT  uint16 = 0x0010
	PIDSDT  uint16 = 0x0011 // also the BAT
	PIDEIT  uint16 = 0x0012
	PIDTime uint16 = 0x0014
	PIDPSIP uint16 = 0x1FFB
	PIDNull uint16 = 0x1FFF // as a PCR PID: the service has no clock
)

// Table ids. NIT, SDT and EIT are those of the actual multiplex. From 0xC0 up
// the meaning depends on the system: these hold on PIDPSIP only.
const (
	TablePAT  = 0x00
	TableCAT  = 0x01
	TablePMT  = 0x02
	TableTSDT = 0x03
	TableNIT  = 0x40
	TableSDT  = 0x42
	TableBAT  = 0x4A
	TableEIT  = 0x4E // present and following
	TableTDT  = 0x70
	TableTOT  = 0x73
	TableMGT  = 0xC7
	TableTVCT = 0xC8
	TableCVCT = 0xC9
	TableSTT  = 0xCD
)

// Sizes in a section with the long header.
const (
	HeaderSize = 8
	crcSize    = 4
	// SectionOverhead is what a section adds to its payload.
	SectionOverhead = HeaderSize + crcSize
	// MaxSectionSize is the size of the largest section, overhead included.
	MaxSectionSize = 4096
	maxPSISize     = 1024
)

// Section is a section with the long header (ISO/IEC 13818-1, 2.4.4.10).
type Section struct {
	TableID   uint8
	Extension uint16
	Version   uint8
	// Next tells that the section does not apply yet.
	Next         bool
	Number, Last uint8
	// Payload lies between the header and the CRC.
	Payload []byte
}

// ParseSection reads the section that data begins with. Checking the CRC or
// checksum is the demux's job. The two indicator bits are ignored, as encoders
// get them wrong. It allocates only for an error.
func ParseSection(data []byte) (Section, error) {
	if len(data) < SectionOverhead {
		return Section{}, fmt.Errorf("%w: a section of %d bytes has no room for its header and CRC", wire.ErrShort, len(data))
	}
	size := 3 + int(binary.BigEndian.Uint16(data[1:])&0x0FFF)
	if size < SectionOverhead || size > len(data) {
		return Section{}, fmt.Errorf("%w: a section of %d bytes states a size of %d", wire.ErrShort, len(data), size)
	}
	end := size - crcSize
	return Section{
		TableID:   data[0],
		Extension: binary.BigEndian.Uint16(data[3:]),
		Version:   data[5] >> 1 & 0x1F,
		Next:      data[5]&1 == 0,
		Number:    data[6],
		Last:      data[7],
		Payload:   data[HeaderSize:end:end],
	}, nil
}

// Encode returns the section with its CRC.
func (s Section) Encode() ([]byte, error) {
	size := SectionOverhead + len(s.Payload)
	if limit := sizeLimit(s.TableID); size > limit {
		return nil, fmt.Errorf("a section of table %#02x takes %d bytes, and may take %d", s.TableID, size, limit)
	}
	flags := uint16(0xB000)
	if s.TableID >= TableNIT {
		flags = 0xF000
	}
	version := 0xC0 | s.Version<<1
	if !s.Next {
		version |= 1
	}
	data := append(make([]byte, 0, size), s.TableID)
	data = binary.BigEndian.AppendUint16(data, flags|uint16(size-3))
	data = binary.BigEndian.AppendUint16(data, s.Extension)
	data = append(append(data, version, s.Number, s.Last), s.Payload...)
	return binary.BigEndian.AppendUint32(data, wire.CRC(data)), nil
}

func sizeLimit(tableID uint8) int {
	if tableID <= TableTSDT || tableID >= TableNIT && tableID <= TableBAT {
		return maxPSISize
	}
	return MaxSectionSize
}

// readSections reads every section, and returns the first error.
func readSections(table string, sections []Section, read func(Section, *wire.Reader)) (err error) {
	for _, section := range sections {
		r := wire.NewReader(section.Payload)
		read(section, r)
		if err == nil {
			err = r.ErrIn(table)
		}
	}
	return err
}
