package input

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"syscall"

	"example.com/stbd/internal/format/rtp"
)

const (
	maxDatagram = 1 << 16
	// socketBuffer holds 400 ms at 80 Mbit/s. The kernel caps it at net.core.rmem_max.
	socketBuffer = 4 << 20
)

// udpSocket reads the payloads of datagrams, without RTP headers.
type udpSocket struct {
	*net.UDPConn
	raw syscall.RawConn
}

// udpAddress is [SENDER@]HOST:PORT, with an optional ?interface=NAME.
type udpAddress struct {
	local, interfaceName string
	// senders, if there are any, are the only ones that a group is joined for.
	senders []netip.Addr
}

func parseUDP(text string) (udpAddress, error) {
	text, query, _ := strings.Cut(text, "?")
	senders, local, found := strings.Cut(text, "@")
	if !found {
		senders, local = "", text
	}
	host, port, err := net.SplitHostPort(local)
	if err == nil {
		_, err = net.LookupPort("udp", port)
	}
	if err != nil {
		return udpAddress{}, err
	}
	values, err := url.ParseQuery(query)
	if err != nil {
		return udpAddress{}, err
	}
	for key := range values {
		if key != "interface" {
			return udpAddress{}, fmt.Errorf("unknown option %q; the only one is interface, and a sender goes in udp://SENDER@GROUP:PORT", key)
		}
	}
	address := udpAddress{local: local, interfaceName: values.Get("interface")}
	if senders != "" {
		address.senders, err = parseSenders(senders, host)
	}
	return address, err
}

func listenUDP(text string) (*udpSocket, error) {
	address, err := parseUDP(text)
	if err != nil {
		return nil, err
	}
	local, err := net.ResolveUDPAddr("udp", address.local)
	var device *net.Interface
	if err == nil && address.interfaceName != "" {
		device, err = net.InterfaceByName(address.interfaceName)
	}
	if err != nil {
		return nil, err
	}
	var conn *net.UDPConn
	if local.IP.IsMulticast() {
		conn, err = listenMulticast(device, local, address.senders)
	} else {
		conn, err = net.ListenUDP("udp", local)
	}
	if err != nil {
		return nil, err
	}
	raw, err := conn.SyscallConn()
	err = errors.Join(err, conn.SetReadBuffer(socketBuffer))
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &udpSocket{conn, raw}, nil
}

// Read waits for one datagram, and adds those that are queued behind it.
func (u *udpSocket) Read(p []byte) (total int, err error) {
	waitErr := u.raw.Read(func(fd uintptr) bool {
		for total == 0 || len(p)-total >= maxDatagram {
			n, readErr := syscall.Read(int(fd), p[total:])
			switch {
			case errors.Is(readErr, syscall.EINTR):
			case errors.Is(readErr, syscall.EAGAIN):
				return total > 0
			case readErr != nil:
				err = readErr
				return true
			default:
				total += copy(p[total:], rtp.Payload(p[total:total+n]))
			}
		}
		return true
	})
	return total, errors.Join(waitErr, err)
}
