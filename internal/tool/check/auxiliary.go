package check

import (
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// maxAuxiliaryStreams bounds the PES streams that are read for auxiliary data.
const maxAuxiliaryStreams = 64

// watchAuxiliary also reads the PES streams that nothing claims, as auxiliary data need not be marked.
func (c *Checker) watchAuxiliary(stream *si.Stream) {
	pid := stream.PID
	candidate := stream.Kind == si.KindAuxiliaryData || stream.Kind == si.KindUnknown && stream.Type == si.StreamPES
	switch {
	case !candidate || c.auxiliary[pid] != nil:
	case len(c.auxiliary) == maxAuxiliaryStreams:
		c.overflowed = true
	default:
		c.auxiliary[pid] = c.source.OpenPES(pid, func(pes []byte, _ bool) {
			for _, d := range auxiliaryDescriptors(pes) {
				c.readAuxiliary(pid, d)
			}
		})
	}
}

// auxiliaryDescriptors unwraps an auxiliary_data_structure (GOST R 56954, 4.3 and 4.5).
func auxiliaryDescriptors(pes []byte) si.Descriptors {
	const privateStream1, descriptorFormat = 0x000001BD, 1
	r := wire.NewReader(pes)
	start := r.Uint32()
	r.Skip(4) // length and flags
	r.Bytes8()
	structure := r.Rest()
	if start != privateStream1 || len(structure) == 0 || structure[0]>>4 != descriptorFormat {
		return nil
	}
	if hasCRC := structure[0]&1 != 0; hasCRC {
		if len(structure) < 5 || wire.CRC(structure) != 0 {
			return nil
		}
		structure = structure[:len(structure)-4]
	}
	descriptors, err := si.ParseDescriptors(structure[1:])
	if err != nil {
		return nil
	}
	return descriptors
}

// readAuxiliary times each descriptor by the id that its limit applies to (5.2).
func (c *Checker) readAuxiliary(pid uint16, d si.Descriptor) {
	r := wire.NewReader(d.Data)
	occur := func(check string, id uint64) {
		if r.Err() == nil {
			c.occur(subject{check: check, pid: pid}, id, false)
		}
	}
	switch d.Tag {
	case 0x01:
		for r.More() {
			occur(tvaRepetition, r.Uint(3)>>8)
		}
	case 0x03:
		occur(mappingRepetition, r.Uint(1))
	case 0x04:
		occur(labelRepetition, labelID(r))
	}
}

// labelID stands for a content label's application format and content reference.
func labelID(r *wire.Reader) uint64 {
	format := r.Uint(2)
	if format == 0xFFFF {
		format = r.Uint(4)
	}
	var reference []byte
	if r.Uint8()&0x80 != 0 {
		reference = r.Bytes8()
	}
	return format<<32 | uint64(wire.CRC(reference))
}
