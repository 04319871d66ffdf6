package headend

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/pcap"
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
)

// Datagram is a network packet for MPE, with its stream time.
type Datagram = pcap.Packet

// IPDatagram addresses an IP packet to its multicast group, else to every receiver.
func IPDatagram(packet []byte) Datagram { return Datagram{Datagram: mpe.FromIP(packet)} }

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
	payload, snap := d.Payload, m.LLCSNAP || !d.IsIP()
	if snap {
		payload = append(binary.BigEndian.AppendUint16([]byte{0xAA, 0xAA, 0x03, 0, 0, 0}, d.EtherType), payload...)
	}
	sections := slices.Collect(slices.Chunk(payload, size))
	if len(sections) > maxDatagramSections {
		return nil, fmt.Errorf("a datagram of %d bytes needs more than %d sections", len(d.Payload), maxDatagramSections)
	}
	for i, part := range sections {
		// In the place of the version's lowest bit is the LLC_SNAP_flag.
		header := si.Section{
			TableID: mpe.TableID, Extension: uint16(d.Destination[5])<<8 | uint16(d.Destination[4]), Version: flag(snap, 1),
			Number: uint8(i), Last: uint8(len(sections) - 1),
		}
		section, err := encodeSection(header, func(w *wire.Writer) {
			w.Bytes([]byte{d.Destination[3], d.Destination[2], d.Destination[1], d.Destination[0]})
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
