// Package dsmcc turns DSM-CC download messages and BIOP objects into structs
// and back (ISO/IEC 13818-6, as profiled by ETSI EN 301 192 and TS 102 809).
//
// It keeps no state. Parsed byte slices alias the input. Sections are taken as
// a demultiplexer delivers them, with the CRC or checksum already verified.
package dsmcc

import (
	"encoding/binary"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/wire"
)

// Table ids of DSM-CC sections (ISO/IEC 13818-6, table 9-3).
const (
	TableControl     = 0x3B // DSI, DII and DownloadCancel
	TableData        = 0x3C // DDB
	TableDescriptors = 0x3D // stream events and NPT
)

// MaxSectionSize is the size of the largest section, header and CRC included.
const MaxSectionSize = 4096

const (
	sectionHeaderSize = 8
	crcSize           = 4
)

// sectionHeader is the long header (ISO/IEC 13818-6, table 9-2).
type sectionHeader struct {
	tableID      byte
	extension    uint16
	version      uint8
	number, last uint8
}

// appendTo appends the header of a section with payloadSize bytes before its CRC.
func (h sectionHeader) appendTo(dst []byte, payloadSize int) []byte {
	length := sectionHeaderSize - 3 + payloadSize + crcSize
	return append(dst, h.tableID, 0xB0|byte(length>>8), byte(length),
		byte(h.extension>>8), byte(h.extension), 0xC1|h.version<<1, h.number, h.last)
}

// sectionPayload returns what lies between a section's header and its CRC or
// checksum. The two indicator bits are ignored, as encoders get them wrong.
func sectionPayload(section []byte) ([]byte, error) {
	if len(section) < sectionHeaderSize+crcSize {
		return nil, fmt.Errorf("%w: a section of %d bytes", wire.ErrShort, len(section))
	}
	size := 3 + int(binary.BigEndian.Uint16(section[1:])&0x0FFF)
	if size < sectionHeaderSize+crcSize || size > len(section) {
		return nil, fmt.Errorf("%w: a section of %d bytes claims %d", wire.ErrShort, len(section), size)
	}
	return section[sectionHeaderSize : size-crcSize], nil
}

// WithChecksum returns a copy of a whole section that ends in a checksum in
// place of its CRC: the complemented one's-complement sum of its 32-bit words.
func WithChecksum(section []byte) []byte {
	section = slices.Clone(section)
	section[1] = section[1]&0x3F | 0x40
	end := len(section) - crcSize
	var sum uint64
	for i, b := range section[:end] {
		sum += uint64(b) << (24 - 8*(i%4))
	}
	for sum>>32 != 0 {
		sum = sum>>32 + sum&0xFFFFFFFF
	}
	checksum := ^uint32(sum)
	if checksum == 0 { // zero would mean "unchecked"
		checksum = 0xFFFFFFFF
	}
	binary.BigEndian.PutUint32(section[end:], checksum)
	return section
}
