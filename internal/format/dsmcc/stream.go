package dsmcc

import (
	"cmp"
	"time"

	"example.com/stbd/internal/format/wire"
)

// Stream is a stream or stream-event object (TS 102 809, tables B.28 and B.30).
type Stream struct {
	Description string
	// Duration is zero where it is undefined.
	Duration           time.Duration
	Audio, Video, Data bool
	Taps               Taps
	// Events are in a stream-event object only.
	Events []Event
}

// Event gives a stream event its name.
type Event struct {
	ID   uint16
	Name string
}

// ParseStream reads an object whose Kind IsStream, from its objectInfo and body.
// An event id without a name is kept, and a name without an id is not.
func ParseStream(kind Kind, info, body []byte) (Stream, error) {
	i, b := wire.NewReader(info), wire.NewReader(body)
	s := Stream{
		Description: corbaString(i.Bytes8()),
		Duration:    time.Duration(int32(i.Uint32()))*time.Second + readMicroseconds(i),
		Audio:       i.Uint8() != 0,
		Video:       i.Uint8() != 0,
		Data:        i.Uint8() != 0,
		Taps:        parseTaps(b),
	}
	if kind == KindStreamEvent {
		s.Events = parseEvents(i, b)
	}
	return s, cmp.Or(i.ErrIn("stream info"), b.ErrIn("stream body"))
}

func parseEvents(info, body *wire.Reader) []Event {
	var events []Event
	names := int(info.Uint16())
	for count := body.Uint8(); count > 0 && body.Err() == nil; count-- {
		event := Event{ID: body.Uint16()}
		if len(events) < names {
			event.Name = corbaString(info.Bytes8())
		}
		events = append(events, event)
	}
	return events
}

// Encode returns the objectInfo and body of an object of this kind.
func (s *Stream) Encode(kind Kind) (info, body []byte, err error) {
	var i, b wire.Writer
	i.Bytes8([]byte(s.Description))
	i.Uint32(uint32(s.Duration / time.Second))
	writeMicroseconds(&i, s.Duration%time.Second)
	for _, present := range []bool{s.Audio, s.Video, s.Data} {
		if present {
			i.Uint8(1)
		} else {
			i.Uint8(0)
		}
	}
	s.Taps.write(&b)
	if kind == KindStreamEvent {
		writeCount(&i, 2, len(s.Events), "events")
		writeCount(&b, 1, len(s.Events), "events")
		for _, event := range s.Events {
			i.Bytes8(terminated(event.Name))
			b.Uint16(event.ID)
		}
	}
	return i.Data(), b.Data(), cmp.Or(i.Err(), b.Err())
}
