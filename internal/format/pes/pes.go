// Package pes reads PES packets, and the data streams that they carry.
package pes

import (
	"errors"

	"example.com/stbd/internal/format/wire"
)

// Stream ids (ISO/IEC 13818-1, table 2-22).
const (
	Private1 = 0xBD
	Padding  = 0xBE
	Private2 = 0xBF
)

// Packet is a PES packet. Payload aliases the bytes that were parsed.
type Packet struct {
	StreamID  uint8
	Scrambled bool
	HasPTS    bool
	PTS       uint64
	Payload   []byte
}

// Parse reads a whole PES packet (ISO/IEC 13818-1, 2.4.3.6).
func Parse(data []byte) (Packet, error) {
	r := wire.NewReader(data)
	if r.Uint24() != 1 {
		return Packet{}, errors.New("PES packet: no start code")
	}
	p := Packet{StreamID: r.Uint8()}
	if length := int(r.Uint16()); length > 0 {
		r = r.Sub(length)
	}
	if hasHeader(p.StreamID) {
		p.parseHeader(r)
	}
	p.Payload = r.Rest()
	if err := r.ErrIn("PES packet"); err != nil {
		return Packet{}, err
	}
	return p, nil
}

func hasHeader(streamID uint8) bool {
	switch streamID {
	case 0xBC, Padding, Private2, 0xF0, 0xF1, 0xF2, 0xF8, 0xFF:
		return false
	}
	return true
}

func (p *Packet) parseHeader(r *wire.Reader) {
	flags := r.Uint16()
	if flags>>14 != 0b10 {
		r.Fail(errors.New("the header does not begin with the bits 10"))
	}
	p.Scrambled = flags&0x3000 != 0
	p.HasPTS = flags&0x0080 != 0
	if fields := r.Sub(int(r.Uint8())); p.HasPTS {
		marked := fields.Uint(5)
		p.PTS = marked>>33&7<<30 | marked>>17&0x7FFF<<15 | marked>>1&0x7FFF
	}
}

// Data is the PES_data_packet of a synchronous or synchronised stream.
type Data struct {
	Identifier uint8
	SubStream  uint8
	// PTSExtension adds 27 MHz ticks to the PTS.
	PTSExtension *uint16
	OutputRate   *uint32
	Private      []byte
	Payload      []byte
}

// ParseData reads a PES packet's payload (EN 301 192, 6.1).
func ParseData(payload []byte) (Data, error) {
	r := wire.NewReader(payload)
	d := Data{Identifier: r.Uint8(), SubStream: r.Uint8()}
	flags := r.Uint8()
	header := r.Sub(int(flags & 0x0F))
	if flags&0x80 != 0 {
		d.PTSExtension = new(header.Uint16() & 0x01FF)
	}
	if flags&0x40 != 0 {
		d.OutputRate = new(header.Uint32() & 0x0FFFFFFF)
	}
	d.Private, d.Payload = header.Rest(), r.Rest()
	if err := r.ErrIn("PES_data_packet"); err != nil {
		return Data{}, err
	}
	return d, nil
}
