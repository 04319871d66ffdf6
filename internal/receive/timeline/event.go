package timeline

// Event is a StreamEvent, a Change or a SyncEvent.
type Event interface {
	// Type is the event's name in the event feed.
	Type() string
}

// StreamEvent is a DSM-CC stream event that has fired.
type StreamEvent struct {
	PID     uint16 `json:"pid"`
	EventID uint16 `json:"event_id"`
	Name    string `json:"name,omitempty"`
	// NPT is the time that a scheduled event was set for.
	NPT  *uint64 `json:"npt,omitempty"`
	Data string  `json:"data"`
}

// Change tells that a broadcast timeline appeared, paused, resumed or jumped.
type Change struct {
	PID        uint16 `json:"pid"`
	TimelineID uint8  `json:"timeline_id"`
	Ticks      uint32 `json:"ticks"`
	Running    bool   `json:"running"`
	PTS        uint64 `json:"pts"`
	Timecode   string `json:"timecode,omitempty"`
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
	Cancelled       uint64 `json:"cancelled"`
	// Pending is the number of events that wait for their time now.
	Pending uint64 `json:"pending"`
	// Dropped counts events and time bases that were refused at a limit.
	Dropped   uint64 `json:"dropped"`
	CRCErrors uint64 `json:"crc_errors"`
	Malformed uint64 `json:"malformed"`
	Scrambled uint64 `json:"scrambled"`
}
