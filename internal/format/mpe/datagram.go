package mpe

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"example.com/stbd/internal/format/wire"
)

const (
	etherTypeIPv4 = 0x0800
	etherTypeIPv6 = 0x86DD
	// maxLLCFrame is the highest value of an Ethernet frame's type field that is a length.
	maxLLCFrame = 1500

	ethernetHeaderSize = 14
	ipv4HeaderSize     = 20
	ipv6HeaderSize     = 40
)

// snapEtherType begins an LLC/SNAP header that ends in an EtherType (RFC 1042).
var snapEtherType = []byte{0xAA, 0xAA, 0x03, 0, 0, 0}

// Datagram is a whole datagram, without LLC/SNAP header or stuffing.
type Datagram struct {
	Destination MAC
	// EtherType is, as in IEEE 802.3, the length of a Payload that keeps its
	// LLC header because that names no EtherType.
	EtherType uint16
	Payload   []byte
}

// FromIP addresses an IP packet to its multicast group, else to every receiver.
func FromIP(packet []byte) Datagram { return FromFrame(Broadcast, etherTypeOf(packet), packet) }

// FromFrame takes the parts of an Ethernet frame. A sound IP packet loses its
// padding, and a multicast one gets the address of its group.
func FromFrame(destination MAC, etherType uint16, payload []byte) Datagram {
	d := Datagram{Destination: destination, EtherType: etherType, Payload: payload}
	if packet, err := trimIP(payload, etherType); err == nil {
		d.Payload = packet
	}
	if address := d.address(); address.IsMulticast() {
		d.Destination = groupMAC(address)
	}
	return d
}

func etherTypeOf(packet []byte) uint16 {
	if len(packet) > 0 && packet[0]>>4 == 6 {
		return etherTypeIPv6
	}
	return etherTypeIPv4
}

// FrameSize is how many bytes AppendFrame appends.
func (d Datagram) FrameSize() int { return ethernetHeaderSize + len(d.Payload) }

// IsIP reports whether the payload is IPv4 or IPv6.
func (d Datagram) IsIP() bool { return d.EtherType == etherTypeIPv4 || d.EtherType == etherTypeIPv6 }

// AppendFrame appends the datagram as an Ethernet frame. MPE has no source
// address, so the frame gets a fixed, locally administered one.
func (d Datagram) AppendFrame(frame []byte) []byte {
	frame = append(frame, d.Destination[:]...)
	frame = append(frame, 0x02, 0, 0, 0, 0, TableID)
	frame = binary.BigEndian.AppendUint16(frame, d.EtherType)
	return append(frame, d.Payload...)
}

// address returns the IP destination, which is not valid for other protocols.
func (d Datagram) address() netip.Addr {
	switch {
	case d.EtherType == etherTypeIPv4 && len(d.Payload) >= ipv4HeaderSize:
		return netip.AddrFrom4([4]byte(d.Payload[16:]))
	case d.EtherType == etherTypeIPv6 && len(d.Payload) >= ipv6HeaderSize:
		return netip.AddrFrom16([16]byte(d.Payload[24:]))
	}
	return netip.Addr{}
}

// unwrap finds the datagram in the joined payloads of its sections.
func unwrap(mac MAC, payload []byte, hasLLC bool) (Datagram, error) {
	d := Datagram{Destination: mac, Payload: payload}
	const snapSize, llcSize = 8, 3
	switch {
	case !hasLLC:
		d.EtherType = etherTypeOf(payload)
	case len(payload) >= snapSize && bytes.HasPrefix(payload, snapEtherType):
		d.EtherType, d.Payload = binary.BigEndian.Uint16(payload[len(snapEtherType):]), payload[snapSize:]
	case len(payload) >= llcSize && len(payload) <= maxLLCFrame:
		d.EtherType = uint16(len(payload))
	default:
		return Datagram{}, fmt.Errorf("an LLC frame of %d bytes fits no Ethernet frame", len(payload))
	}
	if !d.IsIP() {
		return d, nil // only the protocol itself can tell its stuffing
	}
	var err error
	d.Payload, err = trimIP(d.Payload, d.EtherType)
	return d, err
}

// trimIP cuts a datagram to the length that its header gives.
func trimIP(data []byte, etherType uint16) ([]byte, error) {
	r := wire.NewReader(data)
	version := r.Uint8() >> 4
	var size int
	switch {
	case version == 4 && etherType == etherTypeIPv4:
		r.Skip(1)
		size = int(r.Uint16())
	case version == 6 && etherType == etherTypeIPv6:
		r.Skip(3)
		size = ipv6HeaderSize + int(r.Uint16())
	default:
		return nil, errors.New("the datagram is neither IPv4 nor IPv6")
	}
	if size < ipv4HeaderSize || size > len(data) {
		return nil, fmt.Errorf("the IP header gives a length of %d bytes, and %d came", size, len(data))
	}
	return data[:size], nil
}
