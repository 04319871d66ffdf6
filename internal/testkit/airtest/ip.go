package airtest

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// UDP returns an IPv4 or IPv6 datagram with right checksums, from port 5000 of
// a documentation address.
func UDP(to netip.AddrPort, payload []byte) []byte {
	size, destination := 8+len(payload), to.Addr().AsSlice()
	source := netip.MustParseAddr("2001:db8::1").AsSlice()
	header := Hex("60000000 %04x 11 10 %x %x", size, source, destination)
	if to.Addr().Is4() {
		source = []byte{192, 0, 2, 1}
		header = Hex("4500 %04x 0000 0000 10 11 0000 %x %x", 20+size, source, destination)
		binary.BigEndian.PutUint16(header[10:], checksum(header))
	}
	udp := append(Hex("1388 %04x %04x 0000", to.Port(), size), payload...)
	binary.BigEndian.PutUint16(udp[6:], checksum(slices.Concat(source, destination, Hex("0011 %04x", size), udp)))
	return append(header, udp...)
}

func checksum(data []byte) uint16 {
	var sum uint32
	for i, b := range data {
		sum += uint32(b) << (8 - i%2*8)
	}
	for sum > 0xFFFF {
		sum = sum>>16 + sum&0xFFFF
	}
	return ^uint16(sum)
}

// Flags of a datagram section.
const (
	Plain            = 0xC1
	LLC              = 0xC3
	ScrambledPayload = 0xD1
	ScrambledAddress = 0xC5
)

// MPE splits payload into datagram sections for an address given in hex
// (EN 301 192, table 3).
func MPE(address string, flags byte, payload []byte) (sections [][]byte) {
	const room = 4080
	mac := Hex("%s", address)
	parts := slices.Collect(slices.Chunk(payload, room))
	for i, part := range parts {
		header := []byte{mac[5], mac[4], flags, byte(i), byte(len(parts) - 1), mac[3], mac[2], mac[1], mac[0]}
		sections = append(sections, Section(0x3E, header, part))
	}
	return sections
}

// Addressable is MPE for ATSC's addressable sections, with a CRC (A/90).
func Addressable(address string, flags byte, payload []byte) (sections [][]byte) {
	for _, section := range MPE(address, flags, payload) {
		body := section[3 : len(section)-4]
		sections = append(sections, WithCRC(append(Hex("3f 3%03x", len(body)+4), body...)))
	}
	return sections
}
