package input

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// parseSenders reads the addresses, between commas, that a group is to be received from.
func parseSenders(list, host string) ([]netip.Addr, error) {
	group, err := netip.ParseAddr(host)
	if err != nil || !group.IsMulticast() {
		return nil, fmt.Errorf("a sender can be named only for a multicast address, and %q is none", host)
	}
	var senders []netip.Addr
	for text := range strings.SplitSeq(list, ",") {
		sender, err := netip.ParseAddr(strings.Trim(text, "[]"))
		if err != nil || sender.IsMulticast() || sender.IsUnspecified() || sender.Is4() != group.Is4() {
			return nil, fmt.Errorf("the sender %q is not a host's address in the group's version of IP", text)
		}
		senders = append(senders, sender)
	}
	return senders, nil
}

// listenMulticast joins a group, for the given senders or else for any. The
// socket is bound to every address, so it is told to pass only its own group:
// IPTV puts many on one port.
func listenMulticast(device *net.Interface, group *net.UDPAddr, senders []netip.Addr) (conn *net.UDPConn, err error) {
	network, level, option := "udp4", unix.IPPROTO_IP, unix.IP_MULTICAST_ALL
	if group.IP.To4() == nil {
		network, level, option = "udp6", unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL
	}
	if len(senders) == 0 {
		conn, err = net.ListenMulticastUDP(network, device, group)
	} else {
		conn, err = net.ListenUDP(network, group)
	}
	if err != nil {
		return nil, err
	}
	var joinErr error
	raw, err := conn.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			// Kernels before 4.20 lack the IPv6 option, and reception works without it.
			_ = unix.SetsockoptInt(int(fd), level, option, 0)
			joinErr = joinSenders(int(fd), level, device, group.AddrPort().Addr().Unmap(), senders)
		})
	}
	if err := errors.Join(err, joinErr); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// joinSenders fills in a struct group_source_req for each (RFC 3678, 5.1.2).
func joinSenders(fd, level int, device *net.Interface, group netip.Addr, senders []netip.Addr) error {
	for _, sender := range senders {
		index := make([]byte, unsafe.Sizeof(uintptr(0))) // the addresses are aligned like a pointer
		if device != nil {
			binary.NativeEndian.PutUint32(index, uint32(device.Index))
		}
		request := slices.Concat(index, sockaddrStorage(group), sockaddrStorage(sender))
		if err := unix.SetsockoptString(fd, level, unix.MCAST_JOIN_SOURCE_GROUP, string(request)); err != nil {
			return fmt.Errorf("join %v for the sender %v: %w", group, sender, err)
		}
	}
	return nil
}

func sockaddrStorage(address netip.Addr) []byte {
	const size = 128
	family, at := uint16(unix.AF_INET6), unsafe.Offsetof(unix.RawSockaddrInet6{}.Addr)
	if address.Is4() {
		family, at = unix.AF_INET, unsafe.Offsetof(unix.RawSockaddrInet4{}.Addr)
	}
	storage := make([]byte, size)
	binary.NativeEndian.PutUint16(storage, family)
	copy(storage[at:], address.AsSlice())
	return storage
}
