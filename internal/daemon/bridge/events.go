package bridge

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"

	"go.uber.org/zap"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/events"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/requesterror"
)

// A page is told only that something has changed. It then asks for what it may know.
var (
	changeNotice = []byte(`{"type":"change"}`)
	reloadNotice = []byte(`{"type":"reload"}`)
)

func (o *origin) streamEvents(w http.ResponseWriter, r *http.Request) error {
	r.Header.Del("Last-Event-ID") // the backlog may be another service's
	return o.Backend.SendEvents(w, r, o.pick)
}

func (o *origin) pick(event events.Event) []byte {
	switch event.Type {
	case "app", "service", "carousel":
		return changeNotice
	case "stream_event", "stream_event_repeat":
		if o.isCurrent() {
			return event.JSON
		}
	case "file_changed":
		var file struct {
			Carousel string
			Kind     carousel.Kind
		}
		_ = json.Unmarshal(event.JSON, &file) // the daemon has encoded it
		own := o.Backend.Carousels.ByPID(o.pid)
		if o.Reload && own != nil && own.ID() == file.Carousel {
			return reloadNotice
		} else if file.Kind == carousel.KindStreamEvent {
			return changeNotice
		}
	}
	return nil
}

func (o *origin) getSubscription(w http.ResponseWriter, r *http.Request) error {
	subscription, err := o.Backend.Subscribe(r, o.open)
	if err != nil {
		return err
	}
	return api.WriteJSON(w, subscription)
}

// remind asks for the next repeat of an event, once the page is ready for it.
func (o *origin) remind(w http.ResponseWriter, r *http.Request) error {
	subscription, err := o.Backend.Subscribe(r, o.open)
	if err != nil {
		return err
	}
	o.Backend.Receiver.Remind(subscription)
	return api.WriteJSON(w, subscription)
}

// The missing parts that one carousel may report, and the length of a name.
const maxMissing, maxPartName = 128, 120

type missingPart struct {
	App  string `json:"app"`
	Part string `json:"part"`
}

type missingParts struct {
	sync.Mutex
	told []missingPart
}

func (m *missingParts) isNew(part missingPart) bool {
	m.Lock()
	defer m.Unlock()
	if len(m.told) == maxMissing || slices.Contains(m.told, part) {
		return false
	}
	m.told = append(m.told, part)
	return true
}

// noteMissing logs an application's first use of something that the bridge lacks.
func (o *origin) noteMissing(w http.ResponseWriter, r *http.Request) error {
	missing := missingPart{Part: strings.Clone(r.URL.Query().Get("part"))}
	isPlain := !strings.ContainsFunc(missing.Part, func(c rune) bool { return c < ' ' || c > '~' })
	if missing.Part == "" || len(missing.Part) > maxPartName || !isPlain {
		return requesterror.Invalid("a part's name is 1 to %d characters of ASCII", maxPartName)
	}
	if app, found := o.owner(r); found {
		missing.App = app.ID.String()
	}
	if o.missing.isNew(missing) {
		o.Log.Warn("an application uses what the bridge lacks", zap.String("id", missing.App), zap.String("part", missing.Part))
		encoded, err := events.Encode("missing_part", missing)
		if err != nil {
			return err
		}
		o.Backend.Events.Publish("missing_part", encoded)
	}
	return api.WriteJSON(w, missing)
}
