package demux

import "bytes"

const (
	maxSectionSize = 4096
	// maxPartialSections bounds the memory that an AllPIDs filter can take.
	maxPartialSections = 1024
	stuffingByte       = 0xFF
)

type sectionBuffer = [maxSectionSize]byte

// partialSection is a section that goes on in a later packet. It is gathered
// in head until the filters can be asked, then in body if one of them wants it.
type partialSection struct {
	have    int // zero when no section is being gathered
	head    [headSize]byte
	body    *sectionBuffer
	readers []*tap
}

func sectionSize(head []byte) int { return 3 + int(head[1]&0x0F)<<8 + int(head[2]) }

// readSections takes one packet's payload (ISO/IEC 13818-1, 2.4.4.2).
func (s *Software) readSections(stream *pidState, payload []byte, unitStart bool) {
	if !unitStart {
		s.extendSection(stream, payload)
		return
	}
	ending, payload, _ := splitAtPointer(payload) // without a sound pointer, both are empty
	if stream.section.have > 0 {
		s.extendSection(stream, ending)
		if stream.section.body != nil {
			stream.stats.Truncated++
		}
		s.dropSection(stream)
	}
	for len(payload) > 0 && payload[0] != stuffingByte {
		if len(payload) < 3 || sectionSize(payload) > len(payload) {
			s.extendSection(stream, payload)
			return
		}
		section := payload[:sectionSize(payload)]
		if s.chooseReaders(stream, section[:min(len(section), headSize)]) {
			s.deliverSection(stream, section)
		}
		payload = payload[len(section):]
	}
}

// splitAtPointer parts the payload of a packet in which a section starts. It
// fails for a pointer that leads out of the packet, and for a PES packet.
func splitAtPointer(payload []byte) (ending, starting []byte, ok bool) {
	pointer := 1 + int(payload[0])
	if pointer > len(payload) || bytes.HasPrefix(payload, pesStartCode) {
		return nil, nil, false
	}
	return payload[1:pointer], payload[pointer:], true
}

// extendSection adds data to the partial section, or starts one.
func (s *Software) extendSection(stream *pidState, data []byte) {
	partial := &stream.section
	if partial.body == nil {
		n := copy(partial.head[partial.have:], data)
		partial.have += n
		data = data[n:]
		if partial.have < 3 || partial.have < min(sectionSize(partial.head[:]), headSize) {
			return
		}
		if !s.startBody(stream) {
			stream.unwanted = unwantedSection{sectionSize(partial.head[:]) - partial.have - len(data), stream.stats.Packets}
			partial.have = 0
			return
		}
	}
	section := partial.body[:sectionSize(partial.head[:])]
	partial.have += copy(section[partial.have:], data)
	if partial.have == len(section) {
		s.deliverSection(stream, section)
		s.dropSection(stream)
	}
}

// startBody asks the filters about a section whose head is complete.
func (s *Software) startBody(stream *pidState) bool {
	partial := &stream.section
	size := sectionSize(partial.head[:])
	partial.have = min(partial.have, size)
	if size > maxSectionSize || !s.chooseReaders(stream, partial.head[:partial.have]) {
		s.pieces.drop(stream.pid, partial.head[:])
		return false
	}
	switch last := len(s.spareBuffers) - 1; {
	case last >= 0:
		partial.body, s.spareBuffers = s.spareBuffers[last], s.spareBuffers[:last]
	case s.buffers < maxPartialSections:
		partial.body = new(sectionBuffer)
		s.buffers++
	default:
		stream.stats.Overflows++
		return false
	}
	copy(partial.body[:], partial.head[:])
	return true
}

func (s *Software) dropSection(stream *pidState) {
	partial := &stream.section
	if partial.body != nil {
		s.spareBuffers = append(s.spareBuffers, partial.body)
	}
	partial.have, partial.body = 0, nil
}

func (s *Software) chooseReaders(stream *pidState, head []byte) bool {
	readers := stream.section.readers[:0]
	for _, taps := range [...][]*tap{s.all.taps[sectionTap], stream.taps[sectionTap]} {
		for _, t := range taps {
			if !t.closed && t.filter.accepts(stream.pid, head) {
				readers = append(readers, t)
			}
		}
	}
	stream.section.readers = readers
	return len(readers) > 0
}

func (s *Software) deliverSection(stream *pidState, section []byte) {
	if !intact(section) {
		stream.stats.CRCErrors++
		return
	}
	stream.stats.Sections++
	s.pieces.note(stream.pid, section)
	for _, t := range stream.section.readers {
		if !t.closed {
			t.onSection(stream.pid, section)
		}
	}
}
