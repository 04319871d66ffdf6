package headend

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"example.com/stbd/internal/format/wire"
)

const (
	pcapMicroseconds = 0xA1B2C3D4
	pcapNanoseconds  = 0xA1B23C4D
	pcapNG           = 0x0A0D0D0A
	// maxFrameSize is libpcap's own limit.
	maxFrameSize = 262144

	linkEthernet = 1
	linkRaw      = 101
	linkLinux    = 113
	linkIPv4     = 228
	linkIPv6     = 229
	linkLinux2   = 276
)

type pcapReader struct {
	r     io.Reader
	order binary.ByteOrder
	tick  time.Duration
	link  uint32
}

// ReadPcap yields the packets of a classic pcap file, timed from the first.
// Frames without an EtherType (IEEE 802.3 with LLC) are left out.
func ReadPcap(r io.Reader) iter.Seq2[Datagram, error] {
	return func(yield func(Datagram, error) bool) {
		const firstEtherType = 0x0600
		p := pcapReader{r: bufio.NewReader(r)}
		if err := p.readHeader(); err != nil {
			yield(Datagram{}, err)
			return
		}
		var origin time.Duration
		for number := 1; ; number++ {
			d, err := p.readPacket()
			if number == 1 {
				origin = d.At
			}
			d.At = max(d.At-origin, 0)
			switch {
			case errors.Is(err, io.EOF):
				return
			case err != nil:
				yield(Datagram{}, fmt.Errorf("packet %d of the capture: %w", number, err))
				return
			case d.EtherType >= firstEtherType && !yield(d, nil):
				return
			}
		}
	}
}

func (p *pcapReader) readHeader() error {
	var header [24]byte
	if _, err := io.ReadFull(p.r, header[:]); err != nil {
		return fmt.Errorf("not a pcap file: %w", err)
	}
	p.order = binary.LittleEndian
	if header[0] == pcapMicroseconds>>24 {
		p.order = binary.BigEndian
	}
	switch p.order.Uint32(header[:]) {
	case pcapMicroseconds:
		p.tick = time.Microsecond
	case pcapNanoseconds:
		p.tick = time.Nanosecond
	case pcapNG:
		return errors.New("the capture is pcapng: convert it with editcap -F pcap")
	default:
		return errors.New("not a pcap file")
	}
	p.link = p.order.Uint32(header[20:]) & 0xFFFF
	switch p.link {
	case linkEthernet, linkRaw, linkLinux, linkIPv4, linkIPv6, linkLinux2:
		return nil
	}
	return fmt.Errorf("the capture's link type %d is not Ethernet, raw IP or Linux cooked", p.link)
}

func (p *pcapReader) readPacket() (Datagram, error) {
	var header [16]byte
	if _, err := io.ReadFull(p.r, header[:]); err != nil {
		return Datagram{}, err
	}
	captured, original := p.order.Uint32(header[8:]), p.order.Uint32(header[12:])
	if captured > maxFrameSize {
		return Datagram{}, fmt.Errorf("it claims %d bytes", captured)
	}
	if captured < original {
		return Datagram{}, fmt.Errorf("only %d of its %d bytes were captured", captured, original)
	}
	frame := make([]byte, captured)
	if _, err := io.ReadFull(p.r, frame); errors.Is(err, io.EOF) {
		return Datagram{}, io.ErrUnexpectedEOF
	} else if err != nil {
		return Datagram{}, err
	}
	d, err := p.parseFrame(frame)
	d.At = time.Duration(p.order.Uint32(header[:]))*time.Second + time.Duration(p.order.Uint32(header[4:]))*p.tick
	return d, err
}

func (p *pcapReader) parseFrame(frame []byte) (Datagram, error) {
	const etherVLAN, etherServiceVLAN = 0x8100, 0x88A8
	r, d := wire.NewReader(frame), IPDatagram(nil)
	switch p.link {
	case linkEthernet:
		copy(d.MAC[:], r.Bytes(12))
		d.EtherType = r.Uint16()
	case linkLinux:
		r.Skip(14)
		d.EtherType = r.Uint16()
	case linkLinux2:
		d.EtherType = r.Uint16()
		r.Skip(18)
	default:
		return IPDatagram(frame), nil
	}
	for d.EtherType == etherVLAN || d.EtherType == etherServiceVLAN {
		r.Skip(2)
		d.EtherType = r.Uint16()
	}
	d.Data = withoutPadding(d.EtherType, r.Rest())
	d.mapMulticast()
	return d, r.Err()
}

// withoutPadding drops what Ethernet added to a short IP packet.
func withoutPadding(etherType uint16, packet []byte) []byte {
	const ipv4Header, ipv6Header = 20, 40
	size := 0
	switch {
	case etherType == etherIPv4 && len(packet) >= ipv4Header:
		size = int(binary.BigEndian.Uint16(packet[2:]))
	case etherType == etherIPv6 && len(packet) >= ipv6Header:
		size = ipv6Header + int(binary.BigEndian.Uint16(packet[4:]))
	}
	if size < ipv4Header || size > len(packet) {
		return packet
	}
	return packet[:size]
}
