package mpe

import (
	"net/netip"
	"slices"
)

var (
	// Broadcast is the address of every receiver.
	Broadcast     = MAC{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}
	broadcastIPv4 = netip.AddrFrom4([4]byte{255, 255, 255, 255})
)

// Filter picks a receiver's datagrams (GY/T 201, A.6.3). Its zero value takes all.
type Filter struct {
	// Own, if set, is the only unicast address that is taken.
	Own *MAC
	// Groups, if there are any, are the only multicast groups that are taken.
	Groups []netip.Addr
}

// Accepts reports whether d is for this receiver, by the valid bytes of its address.
func (f Filter) Accepts(d Datagram, info Info) bool {
	mac, address := info.valid(d.Destination), d.address()
	switch {
	case address.IsMulticast():
		return len(f.Groups) == 0 || slices.ContainsFunc(f.Groups, func(group netip.Addr) bool {
			sameMAC := info.Mapped && info.valid(groupMAC(group)) == mac
			return group == address || sameMAC
		})
	case mac == info.valid(Broadcast) || address == broadcastIPv4:
		return true
	case mac[0]&1 != 0:
		return len(f.Groups) == 0
	}
	return f.Own == nil || mac == info.valid(*f.Own)
}

// groupMAC maps a multicast group to its address (RFC 1112, 6.4; RFC 2464, 7).
func groupMAC(group netip.Addr) MAC {
	b := group.As16()
	if group.Is4() {
		return MAC{0x01, 0x00, 0x5E, b[13] & 0x7F, b[14], b[15]}
	}
	return MAC{0x33, 0x33, b[12], b[13], b[14], b[15]}
}

// LocalDestination returns the address under which an Ethernet interface with
// the address own takes d. The one on air may be valid only in part.
func (d Datagram) LocalDestination(info Info, own MAC) MAC {
	switch mac, address := info.valid(d.Destination), d.address(); {
	case address.IsMulticast():
		return groupMAC(address)
	case mac == info.valid(Broadcast) || address == broadcastIPv4:
		return Broadcast
	case mac[0]&1 != 0:
		return mac
	}
	return own
}
