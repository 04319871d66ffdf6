package apps

import (
	"context"
	"encoding/hex"
	"slices"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/requesterror"
	"example.com/stbd/internal/receive/timeline"
)

// Section is a section of an AIT, for an engine that manages applications itself.
type Section struct {
	Service uint16 `json:"service"`
	PID     uint16 `json:"pid"`
	// Data is in hex, from the table id to the CRC.
	Data string `json:"data"`
}

// Sections returns those of the selected service's AITs.
func (a *Apps) Sections(ctx context.Context) ([]Section, error) {
	sections := []Section{}
	err := a.loop.Call(ctx, func() {
		for _, key := range a.aits.keys() {
			for _, data := range encodeSections(a.aits.tables[key].sections) {
				sections = append(sections, Section{a.selected.Load().serviceID, key.PID, hex.EncodeToString(data)})
			}
		}
	})
	if err != nil {
		return nil, err
	}
	return sections, nil
}

// Component is a stream of the selected service, and the object carousel that starts on it.
type Component struct {
	PID        uint16  `json:"pid"`
	Carousel   string  `json:"carousel,omitempty"`
	CarouselID *uint32 `json:"carousel_id,omitempty"`
}

// Component finds the stream that has a component tag.
func (a *Apps) Component(tag uint8) (Component, error) {
	selected := a.selected.Load()
	where, err := selected.streamOf(&appmgr.Component{Tag: tag})
	if err != nil {
		return Component{}, err
	}
	found := Component{PID: where.PID}
	if signalled := selected.multiplex.Service(where.Service).Stream(where.PID).Carousel; signalled != nil {
		found.Carousel, found.CarouselID = carouselID(where.PID), new(signalled.CarouselID)
	} else if c := a.options.Carousels.ByPID(where.PID); c != nil {
		found.Carousel, found.CarouselID = c.ID(), new(c.Status().CarouselID)
	}
	return found, nil
}

// Subscription tells one stream event from all others.
type Subscription struct {
	PID     uint16 `json:"pid"`
	EventID uint16 `json:"event_id"`
}

// SubscribeByTag returns the Subscription to an event of a component.
func (a *Apps) SubscribeByTag(tag uint8, eventID uint16) (Subscription, error) {
	stream, err := a.Component(tag)
	return Subscription{stream.PID, eventID}, err
}

// SubscribeByName returns the Subscription to an event that a stream-event object names.
func (a *Apps) SubscribeByName(object *carousel.Node, name string) (Subscription, error) {
	if object.Kind != carousel.KindStreamEvent {
		return Subscription{}, requesterror.NotFound("it is a %s, and no stream-event object", object.Kind)
	}
	pid := timeline.ObjectOf(*object.Stream).EventPID
	if a.selected.Load().service().Stream(pid) == nil {
		return Subscription{}, requesterror.NotFound("the object's events are on no stream of this service")
	}
	events := object.Stream.Events
	at := slices.IndexFunc(events, func(event carousel.Event) bool { return event.Name == name })
	if at < 0 {
		return Subscription{}, requesterror.NotFound("the object has no event %q", name)
	}
	return Subscription{pid, events[at].ID}, nil
}
