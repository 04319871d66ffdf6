package headend

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// auxiliaryInterval is the step between the timestamps of PES packets, as no
	// two may have the same (TS 102 823, 4.1).
	auxiliaryInterval = 200 * time.Millisecond
	// syncEventNotice is how long ahead a synchronised event is repeated.
	syncEventNotice = time.Second
)

// Ticks25 is the tick format of 25 frames a second.
const Ticks25 auxdata.TickFormat = 0x03

// Timeline is a broadcast_timeline_descriptor (TS 102 823, 5.2.2).
type Timeline struct {
	ID uint8
	// Format is for a direct timeline.
	Format auxdata.TickFormat
	// OffsetOf, if set, makes Ticks an offset from the direct timeline of that id.
	OffsetOf *uint8
	Ticks    uint32
	Paused   bool
}

// Descriptor encodes the timeline.
func (t Timeline) Descriptor() Descriptor {
	const reserved, offset, paused, running = 0x80, 0x40, 3, 4
	status, base := uint8(running), 0xC0|uint8(t.Format)
	if t.Paused {
		status = paused
	}
	if t.OffsetOf != nil {
		base = *t.OffsetOf
	}
	return NewDescriptor(auxdata.TagTimeline, func(w *wire.Writer) {
		w.Bytes([]byte{t.ID, reserved | flag(t.OffsetOf != nil, offset) | status, base})
		w.Uint32(t.Ticks)
		w.Bytes8(nil)
	})
}

// SyncEvent is a synchronised event (TS 102 823, 5.2.5).
type SyncEvent struct {
	// At is its stream time, for an AuxiliaryStream.
	At       time.Duration
	Context  uint8
	ID       uint16
	Instance uint8
	Data     []byte
}

// Descriptor places the event so many ticks from its PES packet's PTS.
func (e SyncEvent) Descriptor(format auxdata.TickFormat, offset int16) Descriptor {
	return NewDescriptor(auxdata.TagSyncEvent, func(w *wire.Writer) {
		w.Uint8(e.Context)
		w.Uint16(e.ID)
		w.Uint8(e.Instance)
		w.Uint8(0xC0 | uint8(format))
		w.Uint16(uint16(offset))
		w.Bytes8(e.Data)
	})
}

// AuxiliaryPES returns a PES packet with an auxiliary_data_structure of
// descriptors and its CRC (TS 102 823, 4.5).
func AuxiliaryPES(pts uint64, descriptors ...Descriptor) ([]byte, error) {
	const descriptorsWithCRC = 0x1F
	var w wire.Writer
	w.Uint8(descriptorsWithCRC)
	si.Descriptors(descriptors).Write(&w)
	if w.Err() != nil {
		return nil, fmt.Errorf("auxiliary data: %w", w.Err())
	}
	w.Uint32(wire.CRC(w.Data()))
	return TimedPES(pts, w.Data())
}

// AuxiliaryStream is a stream of timelines and synchronised events.
type AuxiliaryStream struct {
	Tag uint8
	// ClockStart is that of the Multiplex.
	ClockStart Clock
	// Timelines have their Ticks at stream time zero, and never end.
	Timelines []Timeline
	Events    []SyncEvent
}

// CountInstances sorts the events, and numbers those of each context and id.
func (s AuxiliaryStream) CountInstances() {
	slices.SortStableFunc(s.Events, func(a, b SyncEvent) int { return cmp.Compare(a.At, b.At) })
	instances := map[[2]uint16]uint8{}
	for i, e := range s.Events {
		kind := [2]uint16{uint16(e.Context), e.ID}
		s.Events[i].Instance = instances[kind]
		instances[kind]++
	}
}

// Component returns the signalled stream.
func (s AuxiliaryStream) Component(pid uint16) (Component, error) {
	var end time.Duration
	for _, e := range s.Events {
		if _, err := AuxiliaryPES(0, e.Descriptor(auxdata.Milliseconds, 0)); err != nil {
			return Component{}, fmt.Errorf("the event at %v: %w", e.At, err)
		}
		end = max(end, e.At)
	}
	for _, t := range s.Timelines {
		if ticks, _ := t.Format.Rate(); ticks == 0 && t.OffsetOf == nil {
			return Component{}, fmt.Errorf("timeline %d: tick format %#02x is unknown", t.ID, t.Format)
		}
	}
	units := func(yield func(Unit, error) bool) {
		for at := time.Duration(0); at <= end || len(s.Timelines) > 0; at += auxiliaryInterval {
			descriptors := s.descriptorsAt(at)
			if len(descriptors) == 0 {
				continue
			}
			pes, err := AuxiliaryPES(s.ClockStart.Add(at).PTS(), descriptors...)
			if !yield(Unit{At: max(at-PresentationDelay, 0), Kind: PESUnit, Data: pes}, err) {
				return
			}
		}
	}
	return Component{PID: pid, StreamType: si.StreamPES, Descriptors: []Descriptor{StreamIdentifier(s.Tag)}, Timed: units}, nil
}

func (s AuxiliaryStream) descriptorsAt(at time.Duration) []Descriptor {
	var descriptors []Descriptor
	for _, t := range s.Timelines {
		if ticks, seconds := t.Format.Rate(); t.OffsetOf == nil && !t.Paused {
			t.Ticks += uint32(scale(uint64(at), uint64(ticks), uint64(seconds)*uint64(time.Second)))
		}
		descriptors = append(descriptors, t.Descriptor())
	}
	for _, e := range s.Events {
		if ahead := e.At - at; ahead >= 0 && ahead < syncEventNotice {
			descriptors = append(descriptors, e.Descriptor(auxdata.Milliseconds, int16(ahead.Milliseconds())))
		}
	}
	return descriptors
}
