// Package mpe takes datagrams out of multiprotocol encapsulation sections
// (EN 301 192, 7; GY/T 201, 4.3), and out of ATSC's addressable sections (A/90).
package mpe

import (
	"cmp"
	"fmt"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// TableID is that of a datagram_section.
	TableID = 0x3E
	// TableAddressable is that of ATSC's addressable section. It has the same
	// fields, and differs only in how it marks a checksum.
	TableAddressable = 0x3F
)

// MAC is an address, most significant byte first.
type MAC [6]byte

// section is a datagram_section.
type section struct {
	mac          MAC
	scrambled    bool
	hasLLC       bool
	number, last uint8
	payload      []byte
}

// parseSection reads a section whose CRC or checksum is right (EN 301 192, 7.1).
// The long header's extension holds two bytes of the address, and its version
// two scrambling controls and the LLC_SNAP_flag.
func parseSection(data []byte) (section, error) {
	header, err := si.ParseSection(data)
	s := section{scrambled: header.Version>>1 != 0, hasLLC: header.Version&1 != 0, number: header.Number, last: header.Last}
	r := wire.NewReader(header.Payload)
	s.mac[5], s.mac[4] = byte(header.Extension>>8), byte(header.Extension)
	s.mac[3], s.mac[2], s.mac[1], s.mac[0] = r.Uint8(), r.Uint8(), r.Uint8(), r.Uint8()
	s.payload = r.Rest()
	if s.number > s.last {
		r.Fail(fmt.Errorf("its number, %d, is past the last, %d", s.number, s.last))
	}
	if err := cmp.Or(err, r.Err()); err != nil {
		return section{}, fmt.Errorf("datagram section: %w", err)
	}
	return s, nil
}

// Info is what the signalling says of a stream's addresses.
type Info struct {
	// Range is how many of an address's low bytes are valid.
	Range int
	// Mapped tells that multicast addresses follow RFC 1112 and RFC 2464.
	Mapped bool
}

// ParseInfo reads a multiprotocol_encapsulation_info (EN 301 192, 7.2.1). Without
// one, or with a reserved range, whole addresses count.
func ParseInfo(selector []byte) Info {
	info := Info{Range: len(MAC{})}
	if len(selector) > 0 {
		info.Mapped = selector[0]&0x10 != 0
		if valid := int(selector[0] >> 5); valid >= 1 && valid < info.Range {
			info.Range = valid
		}
	}
	return info
}

// valid returns mac with its other bytes cleared.
func (i Info) valid(mac MAC) MAC {
	clear(mac[:len(mac)-i.Range])
	return mac
}
