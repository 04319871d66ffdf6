package input

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// listenMulticast joins a group. The socket is bound to every address, so it
// is told to pass only its own group: IPTV puts many on one port.
func listenMulticast(device *net.Interface, group *net.UDPAddr) (*net.UDPConn, error) {
	network, level, option := "udp4", unix.IPPROTO_IP, unix.IP_MULTICAST_ALL
	if group.IP.To4() == nil {
		network, level, option = "udp6", unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL
	}
	conn, err := net.ListenMulticastUDP(network, device, group)
	if err != nil {
		return nil, err
	}
	raw, err := conn.SyscallConn()
	if err == nil {
		// Kernels before 4.20 lack the IPv6 option, and reception works without it.
		err = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), level, option, 0) })
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}
