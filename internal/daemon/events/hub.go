// Package events numbers the daemon's events and keeps the latest, so that
// readers can follow at their own pace and resume.
package events

import (
	"encoding/json"
	"math/rand/v2"
	"sync"
)

// The backlog is bounded both ways.
const (
	maxEvents = 4096
	maxBytes  = 1 << 20
)

// Event is one published event.
type Event struct {
	ID   uint64
	Type string
	JSON []byte // an object, whose first field is "type"
}

// Hub holds the latest events. Publishing never waits for a reader.
type Hub struct {
	mu      sync.Mutex
	backlog []Event
	bytes   int
	origin  uint64
	lastID  uint64
	arrival chan struct{} // closed by the next Publish
}

// NewHub returns a Hub whose ids start at random, so that an id from before a
// restart is known for one. They stay exact as JavaScript numbers.
func NewHub() *Hub {
	origin := (1 + rand.Uint64N(1<<20)) << 32
	return &Hub{origin: origin, lastID: origin}
}

// Origin returns the id that precedes the first event's.
func (h *Hub) Origin() uint64 { return h.origin }

// Encode returns the JSON object of fields, a struct, with a "type" put first.
func Encode[T any](eventType string, fields T) ([]byte, error) {
	object, err := json.Marshal(fields)
	if err != nil {
		return nil, err
	}
	encoded := append([]byte(`{"type":"`+eventType+`"`), ',')
	if len(object) == len("{}") {
		encoded = encoded[:len(encoded)-1]
	}
	return append(encoded, object[1:]...), nil
}

// Publish adds an event whose JSON came from Encode.
func (h *Hub) Publish(eventType string, encoded []byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastID++
	h.backlog = append(h.backlog, Event{h.lastID, eventType, encoded})
	h.bytes += len(encoded)
	for len(h.backlog) > 1 && (len(h.backlog) > maxEvents || h.bytes > maxBytes) {
		h.bytes -= len(h.backlog[0].JSON)
		h.backlog[0] = Event{}
		h.backlog = h.backlog[1:]
	}
	if h.arrival != nil {
		close(h.arrival)
		h.arrival = nil
	}
}

// LastID returns the id of the newest event, or Origin.
func (h *Hub) LastID() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.lastID
}

// batchSize keeps what a stalled reader holds on to small.
const batchSize = 64

// After returns some of the events that follow id, and how many before them
// have left the backlog. When there are none, the channel is closed once there are.
func (h *Hub) After(id uint64) (events []Event, lost uint64, arrival <-chan struct{}) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if id >= h.lastID {
		if h.arrival == nil {
			h.arrival = make(chan struct{})
		}
		return nil, 0, h.arrival
	}
	newer := h.lastID - id
	held := min(newer, uint64(len(h.backlog)))
	events = h.backlog[len(h.backlog)-int(held):]
	return append([]Event(nil), events[:min(len(events), batchSize)]...), newer - held, nil
}
