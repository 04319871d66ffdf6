package api

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/stbd/internal/daemon/events"
	"example.com/stbd/internal/receive/requesterror"
)

// keepAlive is how often a silent feed is written to, which shows a dead client.
const keepAlive = 15 * time.Second

func (b *Backend) streamEvents(w http.ResponseWriter, r *http.Request) error {
	var types []string
	for _, list := range r.URL.Query()["type"] {
		types = append(types, strings.Split(list, ",")...)
	}
	return b.SendEvents(w, r, func(event events.Event) []byte {
		if types != nil && !slices.Contains(types, event.Type) {
			return nil
		}
		return event.JSON
	})
}

// SendEvents sends what pick makes of each event, unless that is nil. These server-sent
// events have no name, so that one onmessage handler gets all; the type is in the JSON.
func (b *Backend) SendEvents(w http.ResponseWriter, r *http.Request, pick func(events.Event) []byte) error {
	position, restarted, err := resumePoint(b.Events, r.Header.Get("Last-Event-ID"))
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-store")
	if r.Method == http.MethodHead {
		return nil
	}
	// An id alone is no event, but lets a client resume that has had none yet.
	fmt.Fprintf(w, "id: %d\n\n", position)
	if restarted {
		fmt.Fprint(w, "data: {\"type\":\"lost\",\"restarted\":true}\n\n")
	}
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()
	for r.Context().Err() == nil {
		batch, lost, arrival := b.Events.After(position)
		if lost > 0 {
			fmt.Fprintf(w, "data: {\"type\":\"lost\",\"count\":%d}\n\n", lost)
		}
		for _, event := range batch {
			position = event.ID
			if picked := pick(event); picked != nil {
				fmt.Fprintf(w, "id: %d\ndata: %s\n\n", event.ID, picked)
			}
		}
		if http.NewResponseController(w).Flush() != nil {
			break
		}
		if arrival == nil {
			continue
		}
		select {
		case <-arrival:
		case <-ticker.C:
			fmt.Fprint(w, ":\n\n")
		case <-r.Context().Done():
		}
	}
	return nil
}

// resumePoint returns the id to go on after. Zero asks for all that is held.
func resumePoint(hub *events.Hub, lastEventID string) (position uint64, restarted bool, err error) {
	if lastEventID == "" {
		return hub.LastID(), false, nil
	}
	position, err = strconv.ParseUint(lastEventID, 10, 64)
	if err != nil {
		return 0, false, requesterror.Invalid("Last-Event-ID %q is not an id of this feed", lastEventID)
	}
	if position < hub.Origin() || position > hub.LastID() {
		return hub.Origin(), position != 0, nil
	}
	return position, false, nil
}
