package datacast

import (
	"encoding/hex"
	"errors"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/pes"
	"example.com/stbd/internal/format/si"
)

var errScrambled = errors.New("the payload is scrambled")

// openStream delivers the payload of a pipe or PES stream. A piece's data is
// valid for the call only.
func (d *decoder) openStream(pid uint16, kind si.Kind, deliver func(piece)) demux.Filter {
	var lost bool
	take := func(p piece, gap bool, err error) {
		lost = lost || gap || err != nil
		if err != nil {
			d.skip(pid, err)
		}
		if len(p.data) == 0 {
			return
		}
		p.Gap, lost = lost, false
		if p.Gap {
			d.stats.Gaps++
		}
		d.stats.StreamBytes += uint64(len(p.data))
		deliver(p)
	}
	if kind == si.KindPipe {
		return d.source.OpenPackets(pid, func(packet demux.Packet, gap bool) {
			p, err := pipePiece(packet)
			take(p, gap, err)
		})
	}
	return d.source.OpenPES(pid, func(data []byte, gap bool) {
		p, err := pesPiece(data, isTimed(kind))
		take(p, gap, err)
	})
}

// pipePiece reads a packet of a data pipe (EN 301 192, 4.1).
func pipePiece(packet demux.Packet) (piece, error) {
	const transportPriority = 0x20
	if packet.Scrambled() {
		return piece{}, errScrambled
	}
	return piece{packet.Payload(), marks{UnitStart: packet.UnitStart(), Priority: packet[1]&transportPriority != 0}}, nil
}

// pesPiece reads a packet of a data stream (EN 301 192, 5.1 and 6.1).
func pesPiece(data []byte, timed bool) (piece, error) {
	packet, err := pes.Parse(data)
	switch {
	case err != nil || packet.StreamID == pes.Padding:
		return piece{}, err
	case packet.Scrambled:
		return piece{}, errScrambled
	}
	p := piece{data: packet.Payload}
	if packet.HasPTS {
		p.PTS = new(packet.PTS)
	}
	if !timed || packet.StreamID == pes.Private2 {
		return p, nil
	}
	inner, err := pes.ParseData(packet.Payload)
	if err != nil {
		return piece{}, err
	}
	p.data, p.PTSExtension, p.OutputRate = inner.Payload, inner.PTSExtension, inner.OutputRate
	p.DataIdentifier, p.SubStream = new(inner.Identifier), new(inner.SubStream)
	p.Private = hex.EncodeToString(inner.Private)
	return p, nil
}
