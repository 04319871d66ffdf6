package timeline

import "example.com/stbd/internal/format/auxdata"

// Event is a StreamEvent, a Change, a SyncEvent or a Labelling.
type Event interface {
	// Type is the event's name in the event feed.
	Type() string
}

// StreamEvent is a DSM-CC stream event, or an event message of ISDB, that has fired.
type StreamEvent struct {
	PID     uint16 `json:"pid"`
	EventID uint16 `json:"event_id"`
	Name    string `json:"name,omitempty"`
	// NPT is the time that a scheduled event was set for.
	NPT  *uint64 `json:"npt,omitempty"`
	Data string  `json:"data"`
	// Message is nil unless this is an event message.
	*Message
}

// Message is what an event message says beyond a stream event.
type Message struct {
	DataEventID uint8  `json:"data_event_id"`
	GroupID     uint16 `json:"group_id"`
	MessageType uint8  `json:"message_type"`
}

// Change tells that a broadcast timeline appeared, paused, resumed, jumped or lapsed.
type Change struct {
	PID        uint16 `json:"pid"`
	TimelineID uint8  `json:"timeline_id"`
	Ticks      uint32 `json:"ticks"`
	Running    bool   `json:"running"`
	PTS        uint64 `json:"pts"`
	Timecode   string `json:"timecode,omitempty"`
	// Lapsed tells that it has stopped because its descriptors have.
	Lapsed bool `json:"lapsed,omitempty"`
}

// SyncEvent is a synchronised event whose time has come.
type SyncEvent struct {
	PID      uint16 `json:"pid"`
	Context  uint8  `json:"context"`
	EventID  uint16 `json:"event_id"`
	Instance uint8  `json:"instance"`
	Name     string `json:"name,omitempty"`
	PTS      uint64 `json:"pts"`
	Data     string `json:"data"`
}

// Labelling tells that a mapping, a content label or a TVA id appeared, changed
// or lapsed. It has one of the three.
type Labelling struct {
	PID     uint16           `json:"pid"`
	PTS     uint64           `json:"pts"`
	Mapping *auxdata.Mapping `json:"mapping,omitempty"`
	Label   *auxdata.Label   `json:"label,omitempty"`
	TVAID   *auxdata.TVAID   `json:"tva_id,omitempty"`
	Removed bool             `json:"removed,omitempty"`
}

// Type implements Event.
func (l Labelling) Type() string {
	switch {
	case l.Mapping != nil:
		return "time_base_mapping"
	case l.TVAID != nil:
		return "tva_id"
	}
	return "content_label"
}

// Type implements Event.
func (StreamEvent) Type() string { return "stream_event" }

// Type implements Event.
func (Change) Type() string { return "timeline" }

// Type implements Event.
func (SyncEvent) Type() string { return "sync_event" }

// Stats counts what a Follower has met.
type Stats struct {
	StreamEvents    uint64 `json:"stream_events"`
	SyncEvents      uint64 `json:"sync_events"`
	TimelineChanges uint64 `json:"timeline_changes"`
	LabelChanges    uint64 `json:"label_changes"`
	Cancelled       uint64 `json:"cancelled"`
	// Pending is the number of events that wait for their time now.
	Pending uint64 `json:"pending"`
	// Dropped counts events and time bases that were refused at a limit.
	Dropped   uint64 `json:"dropped"`
	CRCErrors uint64 `json:"crc_errors"`
	Malformed uint64 `json:"malformed"`
	Scrambled uint64 `json:"scrambled"`
}
