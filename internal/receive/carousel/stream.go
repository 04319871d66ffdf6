package carousel

import (
	"reflect"

	"example.com/stbd/internal/format/dsmcc"
)

// Stream describes a stream or stream-event object.
type Stream struct {
	Path        string  `json:"path"`
	Kind        Kind    `json:"kind"`
	Description string  `json:"description"`
	Seconds     float64 `json:"duration_seconds"`
	Audio       bool    `json:"audio"`
	Video       bool    `json:"video"`
	Data        bool    `json:"data"`
	Taps        []Tap   `json:"taps"`
	Events      []Event `json:"events"`
}

// Tap points at an elementary stream.
type Tap struct {
	ID             uint16 `json:"id"`
	Use            uint16 `json:"use"`
	AssociationTag uint16 `json:"association_tag"`
	// PID is zero where no PMT resolves the tag.
	PID uint16 `json:"pid,omitempty"`
}

// Event names a stream event.
type Event struct {
	ID   uint16 `json:"event_id"`
	Name string `json:"name"`
}

func (c *Carousel) describeStream(path string, o *object) *Stream {
	s := o.stream
	described := &Stream{
		Path: path, Kind: o.kind, Description: objectName(s.Description), Seconds: s.Duration.Seconds(),
		Audio: s.Audio, Video: s.Video, Data: s.Data, Taps: []Tap{}, Events: []Event{},
	}
	for _, tap := range s.Taps {
		var pid uint16
		if tap.Use != dsmcc.UseProgram { // whose tag names a service
			pid, _ = c.feed.tags.resolve(tap.AssociationTag)
		}
		described.Taps = append(described.Taps, Tap{tap.ID, tap.Use, tap.AssociationTag, pid})
	}
	for _, event := range s.Events {
		described.Events = append(described.Events, Event{event.ID, objectName(event.Name)})
	}
	return described
}

// setStreams reports the objects if they differ. While a new version is still
// arriving, those of the old one hold.
func (c *Carousel) setStreams(streams []Stream) {
	m := c.manager
	arriving := !c.whole && !c.gone && len(streams) < len(c.streams)
	if m.options.OnStreams != nil && !arriving && !reflect.DeepEqual(streams, c.streams) {
		c.streams = streams
		m.callbacks = append(m.callbacks, func() { m.options.OnStreams(c, streams) })
	}
}
