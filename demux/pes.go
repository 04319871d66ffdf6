package demux

import (
	"bytes"
	"encoding/binary"
)

const (
	pesHeaderSize = 6
	// maxPESSize bounds a PES packet that states no length.
	maxPESSize = 1 << 20
)

var pesStartCode = []byte{0, 0, 1}

// partialPES gathers a PES packet (ISO/IEC 13818-1, 2.4.3.6).
type partialPES struct {
	data []byte // empty between PES packets
	gap  bool
}

// size returns the whole packet's size, or zero if it is not known.
func (p *partialPES) size() int {
	if len(p.data) < pesHeaderSize {
		return 0
	}
	if length := int(binary.BigEndian.Uint16(p.data[4:])); length > 0 {
		return pesHeaderSize + length
	}
	return 0
}

func (p *partialPES) lose() { p.data, p.gap = p.data[:0], true }

func (stream *pidState) readPES(payload []byte, unitStart bool) {
	pes := &stream.pes
	if unitStart {
		stream.endPES()
	} else if len(pes.data) == 0 {
		return
	}
	pes.data = append(pes.data, payload...)
	start := min(len(pes.data), len(pesStartCode))
	switch size := pes.size(); {
	case !bytes.Equal(pes.data[:start], pesStartCode[:start]) || len(pes.data) > maxPESSize:
		pes.lose()
	case size > 0 && len(pes.data) >= size:
		stream.deliverPES(pes.data[:size])
	}
}

// endPES closes the open PES packet, which is whole only if it stated no length.
func (stream *pidState) endPES() {
	switch pes := &stream.pes; {
	case len(pes.data) >= pesHeaderSize && pes.size() == 0:
		stream.deliverPES(pes.data)
	case len(pes.data) > 0:
		pes.lose()
	}
}

func (stream *pidState) deliverPES(data []byte) {
	gap := stream.pes.gap
	stream.pes.data, stream.pes.gap = stream.pes.data[:0], false
	for _, t := range stream.taps[pesTap] {
		if !t.closed {
			t.onPES(data, gap)
		}
	}
}
