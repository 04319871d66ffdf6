// Package dsmcc turns DSM-CC download messages and BIOP objects into structs
// and back (ISO/IEC 13818-6, as profiled by ETSI EN 301 192 and TS 102 809).
//
// It keeps no state. Parsed byte slices alias the input. Sections are taken as
// a demultiplexer delivers them, with the CRC or checksum already verified.
package dsmcc

import (
	"encoding/binary"
	"slices"
)

// Table ids of DSM-CC sections (ISO/IEC 13818-6, table 9-3).
const (
	TableControl     = 0x3B // DSI, DII and DownloadCancel
	TableData        = 0x3C // DDB
	TableDescriptors = 0x3D // stream events and NPT
)

// WithChecksum returns a copy of a whole section that ends in a checksum in
// place of its CRC: the complemented one's-complement sum of its 32-bit words.
func WithChecksum(section []byte) []byte {
	section = slices.Clone(section)
	section[1] = section[1]&0x3F | 0x40
	end := len(section) - 4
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
