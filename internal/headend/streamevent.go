package headend

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Ranges of event ids (TS 102 809, B.2.4.3.5). Zero is not allowed.
const (
	LastDoItNowID    = 0x3FFF
	FirstScheduledID = 0x8000
	LastScheduledID  = 0xBFFF
)

const (
	tagNPTReference = 0x17
	tagStreamEvent  = 0x1A
	extensionNPT    = 0x4000

	nptInterval = 500 * time.Millisecond
	// A do-it-now event is sent several times, in case a packet is lost.
	doItNowCopies   = 3
	doItNowInterval = 100 * time.Millisecond
	// A scheduled event is announced this long ahead, and this often.
	scheduleNotice   = 10 * time.Second
	scheduleInterval = 500 * time.Millisecond
)

// EventSection returns a section with one stream event (ISO/IEC 13818-6, 8.3).
// npt counts at 90 kHz, and has no meaning for a do-it-now id.
func EventSection(id uint16, version uint8, npt uint64, data []byte) ([]byte, error) {
	doItNow := id >= 1 && id <= LastDoItNowID
	scheduled := id >= FirstScheduledID && id <= LastScheduledID
	if !doItNow && !scheduled {
		return nil, fmt.Errorf("event id %#04x is neither do-it-now (1 to 0x3fff) nor scheduled (0x8000 to 0xbfff)", id)
	}
	return descriptorSection(id, version, NewDescriptor(tagStreamEvent, func(w *wire.Writer) {
		w.Uint16(id)
		writeTimestamp(w, 8, npt)
		w.Bytes(data)
	}))
}

// NPTReference ties normal play time to the programme clock, both at 90 kHz
// (ISO/IEC 13818-6, 8.1.5). A Numerator of zero is a pause.
type NPTReference struct {
	ContentID     uint8
	Discontinuity bool
	STC, NPT      uint64
	Numerator     int16
	Denominator   uint16
}

// Section returns a section with the reference.
func (r NPTReference) Section(version uint8) ([]byte, error) {
	return descriptorSection(extensionNPT, version, NewDescriptor(tagNPTReference, func(w *wire.Writer) {
		w.Uint8(flag(r.Discontinuity, 0x80) | r.ContentID&0x7F)
		writeTimestamp(w, 5, r.STC)
		writeTimestamp(w, 8, r.NPT)
		w.Uint16(uint16(r.Numerator))
		w.Uint16(r.Denominator)
	}))
}

// writeTimestamp writes 33 bits behind reserved ones, in size bytes.
func writeTimestamp(w *wire.Writer, size int, value uint64) { w.Uint(size, value|^uint64(1<<33-1)) }

func flag(set bool, bit uint8) uint8 {
	if set {
		return bit
	}
	return 0
}

func descriptorSection(extension uint16, version uint8, d Descriptor) ([]byte, error) {
	header := si.Section{TableID: dsmcc.TableDescriptors, Extension: extension, Version: version}
	return encodeSection(header, func(w *wire.Writer) { si.Descriptors{d}.Write(w) })
}

// StreamEvent is an event that is to happen at a stream time. Its id says
// whether it is sent then, or announced ahead against the NPT.
type StreamEvent struct {
	At time.Duration
	ID uint16
	// Name, if set, goes in the stream-event object.
	Name string
	Data []byte
}

func (e StreamEvent) scheduled() bool { return e.ID >= FirstScheduledID }

func (e StreamEvent) npt() uint64 {
	if !e.scheduled() {
		return 0
	}
	return Clock(0).Add(e.At).PTS()
}

// EventStream is a stream of table 0x3D. Its NPT is the stream time.
type EventStream struct {
	Tag uint8
	// ClockStart is that of the Multiplex.
	ClockStart Clock
	Events     []StreamEvent
	// NPT sends NPT references even when no event is scheduled.
	NPT bool
	// Ledger, if set, lets the events' versions go on from an earlier run's. A
	// receiver takes an event under the version that it last saw for a repeat.
	Ledger *Ledger
}

func (s EventStream) hasNPT() bool {
	return s.NPT || slices.ContainsFunc(s.Events, StreamEvent.scheduled)
}

// Object returns the stream-event object that names the events, for ObjectOptions.Streams.
func (s EventStream) Object() dsmcc.Stream {
	object := dsmcc.Stream{Data: true, Taps: dsmcc.Taps{{Use: dsmcc.UseEvent, AssociationTag: uint16(s.Tag)}}}
	if s.hasNPT() {
		object.Taps = append(object.Taps, dsmcc.Tap{Use: dsmcc.UseNPT, AssociationTag: uint16(s.Tag)})
	}
	for _, e := range s.Events {
		if e.Name != "" && !slices.ContainsFunc(object.Events, func(named dsmcc.Event) bool { return named.ID == e.ID }) {
			object.Events = append(object.Events, dsmcc.Event{ID: e.ID, Name: e.Name})
		}
	}
	return object
}

// Component returns the signalled stream.
func (s EventStream) Component(pid uint16) (Component, error) {
	units, err := s.units()
	c := Component{PID: pid, StreamType: si.StreamEvents, Descriptors: []Descriptor{StreamIdentifier(s.Tag)}, Timed: Each(units...)}
	if s.hasNPT() {
		c.Tables = []Table{{Interval: nptInterval, At: s.reference}}
	}
	return c, err
}

func (s EventStream) reference(now time.Duration) ([][]byte, error) {
	at := now.Truncate(nptInterval)
	r := NPTReference{STC: s.ClockStart.Add(at).PTS(), NPT: Clock(0).Add(at).PTS(), Numerator: 1, Denominator: 1}
	section, err := r.Section(uint8(at / nptInterval % 32))
	return [][]byte{section}, err
}

func (s EventStream) units() ([]Unit, error) {
	byID := map[uint16][]StreamEvent{}
	var ids []uint16
	for _, e := range slices.SortedStableFunc(slices.Values(s.Events), func(a, b StreamEvent) int { return cmp.Compare(a.At, b.At) }) {
		if byID[e.ID] == nil {
			ids = append(ids, e.ID)
		}
		byID[e.ID] = append(byID[e.ID], e)
	}
	var units []Unit
	for _, id := range ids {
		first := int(s.Ledger.reserve(fmt.Sprintf("event %04x", id), len(byID[id]), tableVersionCount))
		for i, e := range byID[id] {
			section, err := EventSection(id, uint8((first+i)%tableVersionCount), e.npt(), e.Data)
			if err != nil {
				return nil, fmt.Errorf("the event at %v: %w", e.At, err)
			}
			for _, at := range sendingTimes(byID[id], i) {
				units = append(units, Unit{At: at, Data: section})
			}
		}
	}
	slices.SortStableFunc(units, func(a, b Unit) int { return cmp.Compare(a.At, b.At) })
	return units, nil
}

// sendingTimes keeps the versions of one id apart: a receiver would take the
// return of an older one for another event.
func sendingTimes(sameID []StreamEvent, index int) []time.Duration {
	e := sameID[index]
	from, until, step := e.At, e.At+doItNowCopies*doItNowInterval, doItNowInterval
	switch {
	case e.scheduled() && index > 0:
		previous := sameID[index-1].At
		from, until, step = max(e.At-scheduleNotice, previous+min(scheduleInterval, (e.At-previous)/2)), e.At, scheduleInterval
	case e.scheduled():
		from, until, step = max(e.At-scheduleNotice, 0), e.At, scheduleInterval
	case index+1 < len(sameID):
		until = min(until, sameID[index+1].At)
	}
	times := []time.Duration{from}
	for at := from + step; at < until; at += step {
		times = append(times, at)
	}
	return times
}
