package receiver

import (
	"cmp"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/timeline"
)

// EventObjects passes a carousel's stream-event objects on to the timelines:
// the events' names, and by their taps where events and time come from
// (TS 102 809, table B.31).
func EventObjects(streams []carousel.Stream) (objects []timeline.Object) {
	for _, stream := range streams {
		if stream.Kind != carousel.KindStreamEvent {
			continue
		}
		object := timeline.Object{EventPID: demux.AllPIDs, Names: map[uint16]string{}}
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
					object.Timebase = &timeline.Timebase{PID: tap.PID, ID: tap.ID, DVB: tap.Use == dsmcc.UseDVBTimeline}
				}
			}
		}
		objects = append(objects, object)
	}
	return objects
}
