// Package pcap reads and writes datagrams in classic pcap files.
package pcap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/wire"
)

const (
	magicMicroseconds = 0xA1B2C3D4
	magicNanoseconds  = 0xA1B23C4D
	magicNG           = 0x0A0D0D0A
	// maxFrameSize is libpcap's own limit.
	maxFrameSize = 262144

	linkEthernet = 1
	linkRaw      = 101
	linkLinux    = 113
	linkIPv4     = 228
	linkIPv6     = 229
	linkLinux2   = 276
)

// Packet is a datagram with its time.
type Packet struct {
	At time.Duration
	mpe.Datagram
}

type reader struct {
	r     io.Reader
	order binary.ByteOrder
	tick  time.Duration
	link  uint32
}

// Read yields the packets of a classic pcap file, timed from the first.
// Frames without an EtherType (IEEE 802.3 with LLC) are left out.
func Read(r io.Reader) iter.Seq2[Packet, error] {
	return func(yield func(Packet, error) bool) {
		const firstEtherType = 0x0600
		p := reader{r: bufio.NewReader(r)}
		if err := p.readHeader(); err != nil {
			yield(Packet{}, err)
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
				yield(Packet{}, fmt.Errorf("packet %d of the capture: %w", number, err))
				return
			case d.EtherType >= firstEtherType && !yield(d, nil):
				return
			}
		}
	}
}

func (p *reader) readHeader() error {
	var header [24]byte
	if _, err := io.ReadFull(p.r, header[:]); err != nil {
		return fmt.Errorf("not a pcap file: %w", err)
	}
	p.order = binary.LittleEndian
	if header[0] == magicMicroseconds>>24 {
		p.order = binary.BigEndian
	}
	switch p.order.Uint32(header[:]) {
	case magicMicroseconds:
		p.tick = time.Microsecond
	case magicNanoseconds:
		p.tick = time.Nanosecond
	case magicNG:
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

func (p *reader) readPacket() (Packet, error) {
	var header [16]byte
	if _, err := io.ReadFull(p.r, header[:]); err != nil {
		return Packet{}, err
	}
	captured, original := p.order.Uint32(header[8:]), p.order.Uint32(header[12:])
	if captured > maxFrameSize {
		return Packet{}, fmt.Errorf("it claims %d bytes", captured)
	}
	if captured < original {
		return Packet{}, fmt.Errorf("only %d of its %d bytes were captured", captured, original)
	}
	frame := make([]byte, captured)
	if _, err := io.ReadFull(p.r, frame); errors.Is(err, io.EOF) {
		return Packet{}, io.ErrUnexpectedEOF
	} else if err != nil {
		return Packet{}, err
	}
	d, err := p.parseFrame(frame)
	at := time.Duration(p.order.Uint32(header[:]))*time.Second + time.Duration(p.order.Uint32(header[4:]))*p.tick
	return Packet{at, d}, err
}

func (p *reader) parseFrame(frame []byte) (mpe.Datagram, error) {
	const etherVLAN, etherServiceVLAN = 0x8100, 0x88A8
	r, destination := wire.NewReader(frame), mpe.Broadcast
	var etherType uint16
	switch p.link {
	case linkEthernet:
		copy(destination[:], r.Bytes(12))
		etherType = r.Uint16()
	case linkLinux:
		r.Skip(14)
		etherType = r.Uint16()
	case linkLinux2:
		etherType = r.Uint16()
		r.Skip(18)
	default:
		return mpe.FromIP(frame), nil
	}
	for etherType == etherVLAN || etherType == etherServiceVLAN {
		r.Skip(2)
		etherType = r.Uint16()
	}
	return mpe.FromFrame(destination, etherType, r.Rest()), r.Err()
}
