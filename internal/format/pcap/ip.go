package pcap

import (
	"net/netip"
	"slices"

	"example.com/stbd/internal/format/wire"
)

const (
	protocolHopByHop    = 0
	protocolTCP         = 6
	protocolUDP         = 17
	protocolRouting     = 43
	protocolFragment    = 44
	protocolDestination = 60

	maxDatagramSize = 1 << 16
	// maxFragmented is how many datagrams may be in pieces at once, and
	// maxFragments how many pieces each may have.
	maxFragmented = 32
	maxFragments  = 128
	// maxFragmentAge is how many packets a datagram waits for its pieces. That
	// ends well before IPv4's id comes round, and would bring it another's.
	maxFragmentAge = 1 << 14
)

// ipPacket is an IPv4 or IPv6 packet, or a fragment of one.
type ipPacket struct {
	datagramID
	offset  int
	hasMore bool
	payload []byte
}

type datagramID struct {
	source, destination netip.Addr
	protocol            uint8
	id                  uint32
	vlans               vlans
	iface               uint32
}

// parseIP takes a packet that has lost its link layer's padding.
func parseIP(data []byte) (packet ipPacket, ok bool) {
	r := wire.NewReader(data)
	switch first := r.Uint8(); first >> 4 {
	case 4:
		packet = parseIPv4(r, 4*int(first&0x0F))
	case 6:
		packet = parseIPv6(r)
	default:
		return packet, false
	}
	packet.payload = r.Rest()
	return packet, r.Err() == nil
}

// parseIPv4 reads a header from its second byte (RFC 791, 3.1).
func parseIPv4(r *wire.Reader, headerSize int) (packet ipPacket) {
	const fixedSize = 20
	r.Skip(3)
	packet.id = uint32(r.Uint16())
	fragment := r.Uint16()
	packet.offset, packet.hasMore = 8*int(fragment&0x1FFF), fragment&0x2000 != 0
	r.Skip(1)
	packet.protocol = r.Uint8()
	r.Skip(2)
	packet.source, packet.destination = readAddress(r, 4), readAddress(r, 4)
	r.Skip(max(headerSize-fixedSize, 0))
	return packet
}

// parseIPv6 reads a header from its second byte, and its extensions (RFC 8200, 3 and 4).
func parseIPv6(r *wire.Reader) (packet ipPacket) {
	r.Skip(5)
	packet.protocol = r.Uint8()
	r.Skip(1)
	packet.source, packet.destination = readAddress(r, 16), readAddress(r, 16)
	isOption := func(p uint8) bool { return p == protocolHopByHop || p == protocolRouting || p == protocolDestination }
	for r.More() && isOption(packet.protocol) {
		packet.protocol = r.Uint8()
		r.Skip(6 + 8*int(r.Uint8()))
	}
	if packet.protocol == protocolFragment {
		packet.protocol = r.Uint8()
		r.Skip(1)
		fragment := r.Uint16()
		packet.offset, packet.hasMore = int(fragment&^7), fragment&1 != 0
		packet.id = r.Uint32()
	}
	return packet
}

func readAddress(r *wire.Reader, size int) netip.Addr {
	address, _ := netip.AddrFromSlice(r.Bytes(size)) // the reader keeps the error
	return address
}

// fragments joins the pieces of datagrams, which may come in any order.
type fragments struct {
	unfinished []*fragmented // the oldest first
	packets    int64
}

type fragmented struct {
	datagramID
	began    int64 // as a count of packets
	data     []byte
	offsets  []int
	received int
	size     int // zero until the last piece has come
}

// join returns a datagram's payload once it is whole, and until then nil.
func (f *fragments) join(piece ipPacket) []byte {
	f.packets++
	if piece.offset == 0 && !piece.hasMore {
		return piece.payload
	}
	f.unfinished = slices.DeleteFunc(f.unfinished, func(d *fragmented) bool { return f.packets-d.began > maxFragmentAge })
	at := slices.IndexFunc(f.unfinished, func(d *fragmented) bool { return d.datagramID == piece.datagramID })
	if at < 0 {
		if len(f.unfinished) == maxFragmented {
			f.unfinished = slices.Delete(f.unfinished, 0, 1)
		}
		at, f.unfinished = len(f.unfinished), append(f.unfinished, &fragmented{datagramID: piece.datagramID, began: f.packets})
	}
	d := f.unfinished[at]
	d.add(piece)
	if d.size == 0 || d.received != d.size {
		return nil
	}
	f.unfinished = slices.Delete(f.unfinished, at, at+1)
	return d.data[:d.size]
}

func (d *fragmented) add(piece ipPacket) {
	end := piece.offset + len(piece.payload)
	if end > maxDatagramSize || len(d.offsets) == maxFragments || slices.Contains(d.offsets, piece.offset) {
		return
	}
	d.data = append(d.data, make([]byte, max(end-len(d.data), 0))...)
	d.received += copy(d.data[piece.offset:], piece.payload)
	d.offsets = append(d.offsets, piece.offset)
	if !piece.hasMore {
		d.size = end
	}
}

// segment is the payload of a UDP datagram or a TCP segment.
type segment struct {
	route
	sequence uint32 // of TCP's first byte of payload
	opens    bool   // TCP's SYN
	payload  []byte
}

// parseSegment reads a UDP header (RFC 768) or a TCP one (RFC 9293, 3.1). It
// checks no checksum, since a sender's capture is made before that is filled in.
func parseSegment(from datagramID, data []byte) (s segment, ok bool) {
	const tcpFieldsRead, flagSYN = 14, 0x02
	r := wire.NewReader(data)
	s.vlans, s.iface = from.vlans, from.iface
	s.source = netip.AddrPortFrom(from.source, r.Uint16())
	s.destination = netip.AddrPortFrom(from.destination, r.Uint16())
	switch from.protocol {
	case protocolUDP:
		r.Skip(4)
	case protocolTCP:
		s.isTCP, s.sequence = true, r.Uint32()
		r.Skip(4)
		headerSize := 4 * int(r.Uint8()>>4)
		s.opens = r.Uint8()&flagSYN != 0
		r.Skip(max(headerSize-tcpFieldsRead, 0))
	default:
		return s, false
	}
	if s.opens {
		s.sequence++
	}
	s.payload = r.Rest()
	return s, r.Err() == nil
}
