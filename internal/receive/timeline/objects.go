package timeline

import (
	"cmp"
	"maps"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel"
)

// maxContentID is the highest id that an NPT reference can have.
const maxContentID = 0x7F

// Object is what a carousel's StreamEvent object says (TS 102 809, B.2.4.1).
type Object struct {
	// EventPID carries the events. It is demux.AllPIDs if the tap cannot be resolved.
	EventPID uint16
	Names    map[uint16]string
	// Timebase is set by a tap for NPT or a broadcast timeline.
	Timebase *Timebase
	// Context is set by a tap for synchronised events (STR_DVBEVENT_USE).
	Context *uint8
}

type nameKey struct {
	pid, id      uint16
	synchronised bool
	context      uint8
}

// SetStreams replaces the StreamEvent objects of a carousel. It suits
// carousel.Options.OnStreams.
func (f *Follower) SetStreams(c *carousel.Carousel, streams []carousel.Stream) {
	var objects []Object
	for _, stream := range streams {
		if stream.Kind == carousel.KindStreamEvent {
			objects = append(objects, ObjectOf(stream))
		}
	}
	f.setObjects(c.ID(), objects)
}

func (f *Follower) setObjects(carouselID string, objects []Object) {
	f.objects[carouselID] = objects
	if len(objects) == 0 {
		delete(f.objects, carouselID)
	}
	clear(f.named)
	for _, carouselID := range slices.Sorted(maps.Keys(f.objects)) {
		for i := range f.objects[carouselID] {
			f.index(&f.objects[carouselID][i])
		}
	}
	f.refresh()
}

func (f *Follower) index(object *Object) {
	for id := range object.Names {
		key := nameKey{pid: object.EventPID, id: id}
		if object.Context != nil {
			key.synchronised, key.context = true, *object.Context
		}
		if f.named[key] == nil {
			f.named[key] = object
		}
	}
}

func (f *Follower) objectFor(key nameKey) *Object {
	if object := f.named[key]; object != nil {
		return object
	}
	key.pid = demux.AllPIDs
	return f.named[key]
}

// governs reports whether event is scheduled on base: the one that its object
// taps, else the NPT of its own PID. With neither object nor NPT of its own,
// any NPT of the service will do.
func (f *Follower) governs(base Timebase, event *scheduledEvent) bool {
	object := f.objectFor(nameKey{pid: event.pid, id: event.id})
	if object == nil || object.Timebase == nil {
		anyWillDo := !f.carriesNPT[event.pid] && object == nil
		return !base.DVB && (base.PID == event.pid || anyWillDo)
	}
	tap := *object.Timebase
	anyPID, anyID := tap.PID == demux.AllPIDs, !tap.DVB && tap.ID > maxContentID
	return tap.DVB == base.DVB && (anyPID || tap.PID == base.PID) && (anyID || tap.ID == base.ID)
}

// withName names an event, unless it has a name.
func (f *Follower) withName(event Event) Event {
	name := func(key nameKey, known string) string {
		if object := f.objectFor(key); known == "" && object != nil {
			return object.Names[key.id]
		}
		return known
	}
	switch e := event.(type) {
	case StreamEvent:
		e.Name = name(nameKey{pid: e.PID, id: e.EventID}, e.Name)
		return e
	case SyncEvent:
		e.Name = name(nameKey{e.PID, e.EventID, true, e.Context}, e.Name)
		return e
	}
	return event
}

// ObjectOf reads a StreamEvent object: the events' names, and by its taps where
// events and time come from (TS 102 809, table B.31).
func ObjectOf(stream carousel.Stream) Object {
	object := Object{EventPID: demux.AllPIDs, Names: map[uint16]string{}}
	for _, event := range stream.Events {
		object.Names[event.ID] = event.Name
	}
	for _, tap := range stream.Taps {
		switch tap.Use {
		case dsmcc.UseDVBEvent:
			object.Context = new(uint8(tap.ID))
			fallthrough
		case dsmcc.UseEvent, dsmcc.UseStatusAndEvent:
			object.EventPID = cmp.Or(tap.PID, demux.AllPIDs)
		case dsmcc.UseNPT, dsmcc.UseDVBTimeline:
			if tap.PID != 0 {
				object.Timebase = &Timebase{PID: tap.PID, ID: tap.ID, DVB: tap.Use == dsmcc.UseDVBTimeline}
			}
		}
	}
	return object
}
