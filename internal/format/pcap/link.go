package pcap

import (
	"fmt"

	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/wire"
)

// Link types (draft-ietf-opsawg-pcaplinktype).
const (
	linkNull     = 0
	linkEthernet = 1
	linkRaw      = 101
	linkLoop     = 108
	linkLinux    = 113
	linkIPv4     = 228
	linkIPv6     = 229
	linkLinux2   = 276
)

// vlans holds a frame's two innermost VLAN ids, the inner one first.
type vlans [2]uint16

// datagram takes the link layer off.
func (f frame) datagram() (mpe.Datagram, vlans, error) {
	const etherVLAN, etherServiceVLAN, etherOldServiceVLAN = 0x8100, 0x88A8, 0x9100
	r, destination := wire.NewReader(f.data), mpe.Broadcast
	var etherType uint16
	var tags vlans
	switch f.link {
	case linkEthernet:
		copy(destination[:], r.Bytes(12))
		etherType = r.Uint16()
	case linkLinux:
		r.Skip(14)
		etherType = r.Uint16()
	case linkLinux2:
		etherType = r.Uint16()
		r.Skip(18)
	case linkNull, linkLoop:
		r.Skip(4)
		return mpe.FromIP(r.Rest()), tags, r.Err()
	case linkRaw, linkIPv4, linkIPv6:
		return mpe.FromIP(f.data), tags, nil
	default:
		return mpe.Datagram{}, tags, fmt.Errorf("link type %d is not Ethernet, raw IP, loopback or Linux cooked", f.link)
	}
	for etherType == etherVLAN || etherType == etherServiceVLAN || etherType == etherOldServiceVLAN {
		tags = vlans{r.Uint16() & 0x0FFF, tags[0]}
		etherType = r.Uint16()
	}
	return mpe.FromFrame(destination, etherType, r.Rest()), tags, r.Err()
}
