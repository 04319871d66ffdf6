package playout

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/headend"
)

// UDPOptions are for a udp:// target.
type UDPOptions struct {
	// RTP puts the header of RFC 3550 on each datagram.
	RTP bool
	// TTL is the hop limit of multicast; zero leaves the system's, which is 1.
	TTL int
	// Interface is the name of the one that sends multicast.
	Interface string
}

// udpWriter sends each Write as a datagram. Its socket is not connected, so
// that it does not fail while nobody listens.
type udpWriter struct {
	*net.UDPConn
	to *net.UDPAddr

	rtp      bool
	bitRate  int
	sent     int64
	sequence uint16
	source   uint32
	datagram []byte
}

func dialUDP(address string, o UDPOptions, bitRate int) (*udpWriter, error) {
	to, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	if to.IP == nil || to.Port == 0 {
		return nil, fmt.Errorf("udp://%s needs a host and a port", address)
	}
	network := "udp6"
	if to.IP.To4() != nil {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, nil)
	if err != nil {
		return nil, err
	}
	if err := o.apply(conn, network == "udp6"); err != nil {
		return nil, errors.Join(fmt.Errorf("set up multicast: %w", err), conn.Close())
	}
	return &udpWriter{UDPConn: conn, to: to, rtp: o.RTP, bitRate: bitRate, sequence: uint16(rand.Uint32()), source: rand.Uint32()}, nil
}

func (o UDPOptions) apply(conn *net.UDPConn, ipv6 bool) error {
	index := 0
	if o.Interface != "" {
		device, err := net.InterfaceByName(o.Interface)
		if err != nil {
			return fmt.Errorf("%s: %w", o.Interface, err)
		}
		index = device.Index
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	err = raw.Control(func(fd uintptr) { failure = setMulticast(int(fd), ipv6, index, max(o.TTL, 1)) })
	return errors.Join(err, failure)
}

func setMulticast(fd int, ipv6 bool, index, hops int) error {
	if ipv6 {
		return errors.Join(
			unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, hops),
			unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, index))
	}
	err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, hops)
	if err != nil || index == 0 {
		return err
	}
	return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Ifindex: int32(index)})
}

func (u *udpWriter) Write(packets []byte) (int, error) {
	u.datagram = u.datagram[:0]
	if u.rtp {
		const version2, payloadMP2T = 0x80, 33
		timestamp := headend.Clock(0).Add(headend.Airtime(u.sent, u.bitRate)).PTS()
		u.datagram = binary.BigEndian.AppendUint16(append(u.datagram, version2, payloadMP2T), u.sequence)
		u.datagram = binary.BigEndian.AppendUint32(u.datagram, uint32(timestamp))
		u.datagram = binary.BigEndian.AppendUint32(u.datagram, u.source)
	}
	u.datagram = append(u.datagram, packets...)
	u.sequence, u.sent = u.sequence+1, u.sent+int64(len(packets))
	if _, err := u.WriteToUDP(u.datagram, u.to); err != nil {
		return 0, err
	}
	return len(packets), nil
}
