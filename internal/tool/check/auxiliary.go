package check

import (
	"cmp"

	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/format/pes"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// maxAuxiliaryStreams bounds the PES streams that are read for auxiliary data.
const maxAuxiliaryStreams = 64

func (c *Checker) watchAuxiliary(stream *si.Stream) {
	pid := stream.PID
	switch {
	case !stream.MayBeAuxiliary() || c.auxiliary[pid]:
	case len(c.auxiliary) == maxAuxiliaryStreams:
		c.overflowed = true
	default:
		c.auxiliary[pid] = true
		c.source.OpenPES(pid, func(data []byte, _ bool) { c.readAuxiliary(pid, data) })
	}
}

// readAuxiliary times each descriptor by the id that its limit applies to (GOST R 56954, 5.2).
func (c *Checker) readAuxiliary(pid uint16, data []byte) {
	packet, err := pes.Parse(data)
	if err != nil {
		return
	}
	structure, _ := auxdata.Parse(packet) // the sound descriptors count
	if !structure.Convincing && c.streams[pid].Kind != si.KindAuxiliaryData {
		return
	}
	for _, tva := range structure.TVAIDs {
		c.occur(subject{check: tvaRepetition, pid: pid}, uint64(tva.ID), false)
	}
	for _, mapping := range structure.Mappings {
		c.occur(subject{check: mappingRepetition, pid: pid}, uint64(mapping.ID), false)
	}
	for _, label := range structure.Labels {
		format := cmp.Or(label.FormatIdentifier, uint32(label.Format))
		c.occur(subject{check: labelRepetition, pid: pid}, uint64(format)<<32|uint64(wire.CRC([]byte(label.Reference))), false)
	}
}
