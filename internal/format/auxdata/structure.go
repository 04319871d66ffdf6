// Package auxdata reads synchronised auxiliary data: broadcast timelines,
// content labels and synchronised events (TS 102 823, GOST R 56954).
package auxdata

import (
	"encoding/hex"
	"errors"
	"fmt"

	"example.com/stbd/internal/format/pes"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Descriptor tags (TS 102 823, 5.1).
const (
	TagTVAID = iota + 1
	TagTimeline
	TagMapping
	TagLabel
	TagSyncEvent
	TagCancel
)

// ErrCRC is the error of a structure whose CRC is wrong.
var ErrCRC = errors.New("auxiliary data structure: wrong CRC")

// Structure is an auxiliary_data_structure.
type Structure struct {
	// Convincing tells that the bytes can hardly be anything else.
	Convincing bool

	Timelines []Timeline
	Mappings  []Mapping
	Labels    []Label
	TVAIDs    []TVAID
	Events    []Event
}

// Parse reads the structure in a PES packet (TS 102 823, 4.3 and 4.5). It is
// empty for a packet of another kind. Beside an error it has the descriptors
// that are sound.
func Parse(packet pes.Packet) (Structure, error) {
	const crcSize, formatDescriptors, teletextUnit = 4, 1, 0x2C
	if packet.StreamID != pes.Private1 || packet.Scrambled {
		return Structure{}, nil
	}
	r := wire.NewReader(packet.Payload)
	first := r.Uint8()
	hasCRC := first&1 != 0
	if hasCRC {
		if r.Len() < crcSize || wire.CRC(packet.Payload) != 0 {
			return Structure{}, ErrCRC
		}
		r = r.Sub(r.Len() - crcSize)
	}
	if first>>4 != formatDescriptors {
		return Structure{}, r.Err()
	}
	var s Structure
	var surplus, unlikeTeletext bool
	descriptors, err := si.ParseDescriptors(r.Rest())
	for _, d := range descriptors {
		body := wire.NewReader(d.Data)
		if s.add(d.Tag, body) {
			surplus = surplus || body.More()
			// Teletext also begins with 0x1X, and goes on in units of 44 bytes.
			unlikeTeletext = unlikeTeletext || len(d.Data) != teletextUnit || d.Tag == TagSyncEvent
		}
		if body.Err() != nil {
			err = fmt.Errorf("auxiliary data descriptor 0x%02X: %w", d.Tag, body.Err())
		}
	}
	wellFormed := err == nil && !surplus && unlikeTeletext
	s.Convincing = hasCRC || wellFormed
	return s, err
}

func (s *Structure) add(tag uint8, r *wire.Reader) (known bool) {
	switch tag {
	case TagTVAID:
		for r.More() {
			s.TVAIDs = wire.AppendSound(s.TVAIDs, TVAID{ID: r.Uint16(), RunningStatus: r.Uint8() & 7}, r)
		}
	case TagTimeline:
		s.Timelines = wire.AppendSound(s.Timelines, parseTimeline(r), r)
	case TagMapping:
		s.Mappings = wire.AppendSound(s.Mappings, parseMapping(r), r)
	case TagLabel:
		s.Labels = wire.AppendSound(s.Labels, parseLabel(r), r)
	case TagSyncEvent:
		s.Events = wire.AppendSound(s.Events, parseEvent(r), r)
	case TagCancel:
		s.Events = wire.AppendSound(s.Events, Event{Cancel: true, Context: r.Uint8(), ID: r.Uint16()}, r)
	default:
		return false
	}
	return true
}

// Timeline is a broadcast_timeline_descriptor (TS 102 823, 5.2.2).
type Timeline struct {
	ID                            uint8
	IsOffset, Continuity, Running bool
	Format                        TickFormat // of a direct timeline
	DirectID                      uint8      // of an offset timeline
	Ticks                         uint32
	// Previous and Next are the ticks of the nearest discontinuities.
	Previous, Next *uint32
	Info           string // in hex
}

func parseTimeline(r *wire.Reader) Timeline {
	const statusRunning = 4
	id, flags := r.Uint8(), r.Uint8()
	t := Timeline{ID: id, IsOffset: flags&0x40 != 0, Continuity: flags&0x20 != 0, Running: flags&7 == statusRunning}
	if t.IsOffset {
		t.DirectID = r.Uint8()
	} else {
		t.Format = TickFormat(r.Uint8() & 0x3F)
	}
	t.Ticks = r.Uint32()
	if flags&0x10 != 0 {
		t.Previous = new(r.Uint32())
	}
	if flags&0x08 != 0 {
		t.Next = new(r.Uint32())
	}
	t.Info = hex.EncodeToString(r.Bytes8())
	return t
}

// EveryEvent is the ID that cancels all events of a context.
const EveryEvent = 0xFFFF

// Event announces a synchronised event, or cancels some (TS 102 823, 5.2.5 and 5.2.6).
type Event struct {
	Cancel   bool
	Context  uint8
	ID       uint16
	Instance uint8
	Offset   int64  // from the packet's PTS, at 90 kHz
	Data     string // in hex
}

func parseEvent(r *wire.Reader) Event {
	event := Event{Context: r.Uint8(), ID: r.Uint16(), Instance: r.Uint8()}
	format := TickFormat(r.Uint8() & 0x3F)
	offset, known := format.span(int64(int16(r.Uint16())))
	if !known {
		r.Fail(fmt.Errorf("tick format 0x%02X has no known rate", uint8(format)))
	}
	event.Offset, event.Data = offset, hex.EncodeToString(r.Bytes8())
	return event
}
