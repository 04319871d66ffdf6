package main

import (
	"cmp"
	"fmt"
	"time"

	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/tool/cli"
)

// Component tags below those of the carousel, which start at headend.DefaultTag.
const (
	eventTag     = 0x08
	auxiliaryTag = 0x09
)

type eventFlags struct {
	Event       []streamEvent `sep:"none" placeholder:"at=2s,id=1,name=goal,text=1-0" help:"A stream event: do-it-now for ids up to 0x3fff, scheduled for 0x8000 to 0xbfff. Its data is text= (last) or hex=."`
	NPT         bool          `name:"npt" help:"Send NPT references even without a scheduled event."`
	EventObject string        `default:"events" help:"Path of the stream-event object that holds the events' names."`
	EventPID    uint16        `name:"event-pid" default:"0x301" help:"PID of stream events."`

	Timeline     []timeline  `sep:"none" placeholder:"id=1,rate=25,ticks=0" help:"A broadcast timeline. rate= is a frame rate, 1000 or 90000; offset-of=ID makes ticks= an offset."`
	SyncEvent    []syncEvent `sep:"none" placeholder:"at=2s,context=1,id=1,text=ad" help:"A synchronised event. Its data is text= (last) or hex=."`
	AuxiliaryPID uint16      `name:"auxiliary-pid" default:"0x302" help:"PID of timelines and synchronised events."`
}

type streamEvent headend.StreamEvent

func (e *streamEvent) UnmarshalText(text []byte) error {
	f := cli.ParseFields(string(text), "at", "id")
	*e = streamEvent{At: f.Duration("at"), ID: uint16(f.Number("id", 16)), Name: f.Take("name"), Data: f.Payload()}
	if _, err := headend.EventSection(e.ID, 0, 0, e.Data); err != nil {
		f.Fail(err)
	}
	return f.Done()
}

type syncEvent headend.SyncEvent

func (e *syncEvent) UnmarshalText(text []byte) error {
	const firstReservedID = 0xFFF0
	f := cli.ParseFields(string(text), "at", "id")
	*e = syncEvent{At: f.Duration("at"), Context: uint8(f.Number("context", 8)), ID: uint16(f.Number("id", 16)), Data: f.Payload()}
	if e.ID >= firstReservedID {
		f.Fail(fmt.Errorf("id %#x is reserved", e.ID))
	}
	return f.Done()
}

type timeline headend.Timeline

func (t *timeline) UnmarshalText(text []byte) error {
	formats := map[string]auxdata.TickFormat{
		"23.976": 1, "24": 2, "25": 3, "29.97": 4, "30": 5, "50": 6, "59.94": 7, "60": 8,
		"1000": auxdata.Milliseconds, "90000": auxdata.Ticks90kHz,
	}
	f := cli.ParseFields(string(text), "id")
	name := cmp.Or(f.Take("rate"), "1000")
	*t = timeline{ID: uint8(f.Number("id", 8)), Format: formats[name], Ticks: uint32(f.Number("ticks", 32))}
	if t.Format == 0 {
		f.Fail(fmt.Errorf("rate=%s is not 23.976, 24, 25, 29.97, 30, 50, 59.94, 60, 1000 or 90000", name))
	}
	if f.Has("offset-of") {
		t.OffsetOf = new(uint8(f.Number("offset-of", 8)))
	}
	return f.Done()
}

func (f *eventFlags) eventStream() headend.EventStream {
	stream := headend.EventStream{Tag: eventTag, NPT: f.NPT}
	for _, e := range f.Event {
		stream.Events = append(stream.Events, headend.StreamEvent(e))
	}
	return stream
}

func (f *eventFlags) auxiliaryStream() headend.AuxiliaryStream {
	stream := headend.AuxiliaryStream{Tag: auxiliaryTag}
	for _, t := range f.Timeline {
		stream.Timelines = append(stream.Timelines, headend.Timeline(t))
	}
	for _, e := range f.SyncEvent {
		stream.Events = append(stream.Events, headend.SyncEvent(e))
	}
	stream.CountInstances()
	return stream
}

// objects returns the stream-event object, if any event has a name.
func (f *eventFlags) objects() map[string]dsmcc.Stream {
	object := f.eventStream().Object()
	if len(object.Events) == 0 {
		return nil
	}
	return map[string]dsmcc.Stream{f.EventObject: object}
}

func (f *eventFlags) components(ledger *headend.Ledger) ([]headend.Component, error) {
	var components []headend.Component
	if len(f.Event) > 0 || f.NPT {
		stream := f.eventStream()
		stream.Ledger = ledger
		c, err := stream.Component(f.EventPID)
		if err != nil {
			return nil, err
		}
		components = append(components, c)
	}
	if len(f.Timeline)+len(f.SyncEvent) == 0 {
		return components, nil
	}
	c, err := f.auxiliaryStream().Component(f.AuxiliaryPID)
	return append(components, c), err
}

// span is how long a stream must be for every event to happen in it.
func (f *eventFlags) span() (span time.Duration) {
	if f.NPT || len(f.Timeline) > 0 {
		span = time.Second
	}
	for _, e := range f.Event {
		span = max(span, e.At+time.Second)
	}
	for _, e := range f.SyncEvent {
		span = max(span, e.At+time.Second)
	}
	return span
}
