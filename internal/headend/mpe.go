package headend

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// MaxMPEPayload is what one datagram section holds.
	MaxMPEPayload = si.MaxSectionSize - 16
	// maxDatagramSize is an IPv6 header with the longest payload.
	maxDatagramSize = 40 + 0xFFFF
	// maxDatagramSections is the most that the SDT can announce.
	maxDatagramSections = 255

	etherIPv4 = 0x0800
	etherIPv6 = 0x86DD
)

// Datagram is a network packet for MPE.
type Datagram struct {
	At        time.Duration
	MAC       [6]byte
	EtherType uint16
	Data      []byte
}

// IPDatagram addresses an IP packet: by the mapping of RFC 1112 or RFC 2464 if
// it is multicast, else to every receiver.
func IPDatagram(packet []byte) Datagram {
	d := Datagram{MAC: [6]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}, EtherType: etherIPv4, Data: packet}
	if len(packet) > 0 && packet[0]>>4 == 6 {
		d.EtherType = etherIPv6
	}
	d.mapMulticast()
	return d
}

func (d *Datagram) mapMulticast() {
	switch p := d.Data; {
	case d.EtherType == etherIPv4 && len(p) >= 20 && p[16]>>4 == 0xE:
		d.MAC = [6]byte{0x01, 0x00, 0x5E, p[17] & 0x7F, p[18], p[19]}
	case d.EtherType == etherIPv6 && len(p) >= 40 && p[24] == 0xFF:
		d.MAC = [6]byte{0x33, 0x33, p[36], p[37], p[38], p[39]}
	}
}

// MPE is a stream of multiprotocol encapsulation (EN 301 192, 7).
type MPE struct {
	Tag uint8
	// LLCSNAP wraps IP packets too, as other protocols always are.
	LLCSNAP bool
	// Checksum ends sections in a checksum in place of a CRC.
	Checksum bool
	// SectionPayload splits a longer datagram. Zero stands for MaxMPEPayload.
	SectionPayload int
	// Burst sends datagrams back to back, whatever their times.
	Burst bool
}

// Sections returns the datagram sections that carry d.
func (m MPE) Sections(d Datagram) ([][]byte, error) {
	size := cmp.Or(m.SectionPayload, MaxMPEPayload)
	if size < 0 || size > MaxMPEPayload {
		return nil, fmt.Errorf("a section payload of %d is not within 1 to %d", size, MaxMPEPayload)
	}
	isIP := d.EtherType == etherIPv4 || d.EtherType == etherIPv6
	payload, snap := d.Data, m.LLCSNAP || !isIP
	if snap {
		payload = append(binary.BigEndian.AppendUint16([]byte{0xAA, 0xAA, 0x03, 0, 0, 0}, d.EtherType), payload...)
	}
	sections := slices.Collect(slices.Chunk(payload, size))
	if len(sections) > maxDatagramSections {
		return nil, fmt.Errorf("a datagram of %d bytes needs more than %d sections", len(d.Data), maxDatagramSections)
	}
	for i, part := range sections {
		// In the place of the version's lowest bit is the LLC_SNAP_flag.
		header := si.Section{
			TableID: mpe.TableID, Extension: uint16(d.MAC[5])<<8 | uint16(d.MAC[4]), Version: flag(snap, 1),
			Number: uint8(i), Last: uint8(len(sections) - 1),
		}
		section, err := encodeSection(header, func(w *wire.Writer) {
			w.Bytes([]byte{d.MAC[3], d.MAC[2], d.MAC[1], d.MAC[0]})
			w.Bytes(part)
		})
		if err != nil {
			return nil, err
		}
		sections[i] = section
		if m.Checksum {
			sections[i] = dsmcc.WithChecksum(section)
		}
	}
	return sections, nil
}

// Component returns the signalled stream, which sends each datagram once.
func (m MPE) Component(pid uint16, datagrams iter.Seq2[Datagram, error]) Component {
	const sixBytesMappedAndByteAligned = 0xD7
	sections := min(maxDatagramSize/max(cmp.Or(m.SectionPayload, MaxMPEPayload), 1)+1, maxDatagramSections)
	c := dataComponent(pid, si.StreamDSMCC, m.Tag, si.BroadcastMPE, []byte{sixBytesMappedAndByteAligned, byte(sections)})
	c.Timed = func(yield func(Unit, error) bool) {
		for d, err := range datagrams {
			var sections [][]byte
			if err == nil {
				sections, err = m.Sections(d)
			}
			if err != nil {
				yield(Unit{}, err)
				return
			}
			if m.Burst {
				d.At = 0
			}
			for _, section := range sections {
				if !yield(Unit{At: d.At, Data: section}, nil) {
					return
				}
			}
		}
	}
	return c
}
