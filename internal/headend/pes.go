package headend

import (
	"fmt"

	"example.com/stbd/internal/format/pes"
	"example.com/stbd/internal/format/wire"
)

// AsynchronousPES returns a PES packet of private_stream_2 (EN 301 192, 5.1).
func AsynchronousPES(payload []byte) ([]byte, error) {
	return pesPacket(pes.Private2, func(w *wire.Writer) { w.Bytes(payload) })
}

// TimedPES returns an aligned PES packet of private_stream_1 with a PTS
// (ISO/IEC 13818-1, 2.4.3.6).
func TimedPES(pts uint64, payload []byte) ([]byte, error) {
	const aligned, hasPTS = 0x84, 0x80
	return pesPacket(pes.Private1, func(w *wire.Writer) {
		w.Uint8(aligned)
		w.Uint8(hasPTS)
		w.Sized(8, func() {
			w.Uint8(0x21 | uint8(pts>>29)&0x0E)
			w.Uint16(uint16(pts>>14) | 1)
			w.Uint16(uint16(pts<<1) | 1)
		})
		w.Bytes(payload)
	})
}

func pesPacket(streamID uint8, body func(*wire.Writer)) ([]byte, error) {
	var w wire.Writer
	w.Uint24(1)
	w.Uint8(streamID)
	w.Sized(16, func() { body(&w) })
	if w.Err() != nil {
		return nil, fmt.Errorf("PES packet: %w", w.Err())
	}
	return w.Data(), nil
}

// DataPacket is a PES_data_packet of a synchronous or synchronised stream
// (EN 301 192, table 1).
type DataPacket struct {
	Synchronous bool
	SubStream   uint8
	// Time gives the PTS and its extension.
	Time Clock
	// Rate is a synchronous stream's output_data_rate, in bit/s. Zero leaves it out.
	Rate int
	Data []byte
}

// PES returns the whole PES packet.
func (p DataPacket) PES() ([]byte, error) {
	const idSynchronous, idSynchronised = 0x21, 0x22
	const hasExtension, hasRate, reserved, maxRate = 0x80, 0x40, 0x30, 1<<28 - 1
	if p.Rate < 0 || p.Rate > maxRate {
		return nil, fmt.Errorf("an output data rate of %d is not within 0 to %d", p.Rate, maxRate)
	}
	identifier, withRate := uint8(idSynchronised), p.Synchronous && p.Rate > 0
	if p.Synchronous {
		identifier = idSynchronous
	}
	var w, optional wire.Writer
	optional.Uint16(0xFE00 | p.Time.Extension())
	if withRate {
		optional.Uint32(0xF0000000 | uint32(p.Rate))
	}
	w.Bytes([]byte{identifier, p.SubStream, hasExtension | flag(withRate, hasRate) | reserved | uint8(optional.Len())})
	w.Bytes(optional.Data())
	w.Bytes(p.Data)
	return TimedPES(p.Time.PTS(), w.Data())
}
