// Package airtest lays out transport packets for tests, field by field from
// the standards' tables and with no help from the head-end's encoders.
package airtest

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// PCRPID carries the clock of a Service.
const PCRPID = 0x1F0

// Hex formats its arguments, and decodes the result as hex digits and spaces.
func Hex(format string, args ...any) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(fmt.Sprintf(format, args...), " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// Descriptor puts a tag and a length before body.
func Descriptor(tag byte, body []byte) []byte {
	return slices.Concat([]byte{tag, byte(len(body))}, body)
}

// WithCRC appends the CRC of data.
func WithCRC(data []byte) []byte {
	return binary.BigEndian.AppendUint32(slices.Clip(data), wire.CRC(data))
}

// Section puts a table id and a length before body, and a CRC after it.
func Section(tableID byte, body ...[]byte) []byte {
	joined := slices.Concat(body...)
	return WithCRC(append(Hex("%02x b%03x", tableID, len(joined)+4), joined...))
}

// PES returns a packet of private_stream_1 with a PTS, which it reduces to 33 bits.
func PES(pts uint64, payload []byte) []byte {
	stamp := 0x21_0001_0001 | pts>>30&7<<33 | pts>>15&0x7FFF<<17 | pts&0x7FFF<<1
	return append(Hex("000001bd %04x 8480 05 %010x", len(payload)+8, stamp), payload...)
}

// Service returns service 1 with these streams.
func Service(pcrPID uint16, streams ...*si.Stream) *si.Multiplex {
	return &si.Multiplex{Services: []*si.Service{{ID: 1, HasPMT: true, PCRPID: pcrPID, Streams: streams}}}
}

// Air sends packets, counting continuity on each PID.
type Air struct {
	send     func([]byte)
	counters map[uint16]byte
}

// New returns an Air that hands each packet to send.
func New(send func(packet []byte)) *Air { return &Air{send, map[uint16]byte{}} }

// Unit sends a PES packet or a pipe's data, stuffed by an adaptation field.
func (a *Air) Unit(pid uint16, data []byte) {
	start := uint16(0x4000)
	for payload := range slices.Chunk(data, demux.PacketSize-4) {
		packet := []byte{0x47, byte((start | pid) >> 8), byte(pid), 0x10 | a.counters[pid]&0x0F}
		if room := demux.PacketSize - 4 - len(payload); room > 0 {
			packet[3] |= 0x20
			packet = append(packet, append([]byte{byte(room - 1), 0}, bytes.Repeat([]byte{0xFF}, room)...)[:room]...)
		}
		a.counters[pid]++
		a.send(append(packet, payload...))
		start = 0
	}
}

// Sections sends each section from the start of a packet.
func (a *Air) Sections(pid uint16, sections ...[]byte) {
	for _, section := range sections {
		a.Unit(pid, append([]byte{0}, section...))
	}
}

// Lose skips a packet of a PID.
func (a *Air) Lose(pid uint16) { a.counters[pid]++ }

// PCR sends a clock reference at 90 kHz, which it reduces to 33 bits.
func (a *Air) PCR(stamp uint64) { a.reference(0x10, stamp) }

// Discontinuity sends the first clock reference of a new time base.
func (a *Air) Discontinuity(stamp uint64) { a.reference(0x90, stamp) }

func (a *Air) reference(flags byte, stamp uint64) {
	head := Hex("47 %04x 20 b7 %02x %012x", PCRPID, flags, stamp&(1<<33-1)<<15|0x7E00)
	a.send(append(head, bytes.Repeat([]byte{0xFF}, demux.PacketSize-len(head))...))
}

// Counting is a Source that counts its open filters.
type Counting struct {
	*demux.Software
	Open int
}

type counted struct {
	demux.Filter
	source *Counting
}

func (c *counted) Close() {
	if c.source != nil {
		c.source.Open--
		c.source = nil
	}
	c.Filter.Close()
}

func (c *Counting) count(filter demux.Filter) demux.Filter {
	c.Open++
	return &counted{filter, c}
}

// OpenSections implements demux.Source.
func (c *Counting) OpenSections(filter demux.SectionFilter, handle func(uint16, []byte)) demux.Filter {
	return c.count(c.Software.OpenSections(filter, handle))
}

// OpenPES implements demux.Source.
func (c *Counting) OpenPES(pid uint16, handle func([]byte, bool)) demux.Filter {
	return c.count(c.Software.OpenPES(pid, handle))
}

// OpenPackets implements demux.Source.
func (c *Counting) OpenPackets(pid uint16, handle func(demux.Packet, bool)) demux.Filter {
	return c.count(c.Software.OpenPackets(pid, handle))
}

// OpenClock implements demux.Source.
func (c *Counting) OpenClock(pid uint16, handle func(demux.PCR)) demux.Filter {
	return c.count(c.Software.OpenClock(pid, handle))
}
