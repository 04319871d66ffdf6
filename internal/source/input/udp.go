package input

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"syscall"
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

// parseUDP takes HOST:PORT, and for multicast an optional ?interface=NAME.
func parseUDP(text string) (address, interfaceName string, err error) {
	address, query, _ := strings.Cut(strings.TrimPrefix(text, "@"), "?")
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("udp", port)
	}
	if err != nil {
		return "", "", err
	}
	values, err := url.ParseQuery(query)
	for key := range values {
		if key != "interface" {
			return "", "", fmt.Errorf("unknown option %q; the only one is interface", key)
		}
	}
	return address, values.Get("interface"), err
}

func listenUDP(text string) (*udpSocket, error) {
	address, interfaceName, err := parseUDP(text)
	if err != nil {
		return nil, err
	}
	local, err := net.ResolveUDPAddr("udp", address)
	var device *net.Interface
	if err == nil && interfaceName != "" {
		device, err = net.InterfaceByName(interfaceName)
	}
	if err != nil {
		return nil, err
	}
	var conn *net.UDPConn
	if local.IP.IsMulticast() {
		conn, err = listenMulticast(device, local)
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
				total += copy(p[total:], withoutRTP(p[total:total+n]))
			}
		}
		return true
	})
	return total, errors.Join(waitErr, err)
}

// withoutRTP strips an RTP header and padding (RFC 3550, 5.1). A sync byte
// cannot be taken for RTP's version 2, but the middle of a packet can, so the
// payload must look like a transport stream too.
func withoutRTP(datagram []byte) []byte {
	const fixedHeader, payloadMP2T = 12, 33
	if len(datagram) <= fixedHeader || datagram[0]>>6 != 2 {
		return datagram
	}
	start, end := fixedHeader+4*int(datagram[0]&0x0F), len(datagram)
	if datagram[0]&0x10 != 0 && start+4 <= end {
		start += 4 + 4*int(binary.BigEndian.Uint16(datagram[start+2:]))
	}
	if datagram[0]&0x20 != 0 {
		end -= int(datagram[end-1])
	}
	if start >= end {
		return datagram
	}
	timeStamped := datagram[1]&0x7F == payloadMP2T && (end-start)%192 == 0
	if datagram[start] != 0x47 && !timeStamped {
		return datagram
	}
	return datagram[start:end]
}
