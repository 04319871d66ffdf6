// Package api is the daemon's HTTP interface. docs/openapi.yaml describes it.
package api

import (
	"context"
	"net/http"

	"example.com/stbd/appmgr"
	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/daemon/events"
	"example.com/stbd/internal/format/channels"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/skipped"
	"example.com/stbd/internal/source/tuner"
)

// Receiver is what the API asks of the reception loop.
type Receiver interface {
	Status(ctx context.Context) (Status, error)
	Services(ctx context.Context) ([]lineup.Service, error)
	Channels(ctx context.Context) ([]channels.Channel, error)
	Timelines(ctx context.Context) ([]timeline.Timeline, error)
	// Tune's error wraps fs.ErrNotExist for an unknown service or channel.
	Tune(ctx context.Context, request TuneRequest) error
	// BridgeURL returns the address at which a browser runs an application.
	BridgeURL(id appmgr.ID, entry apps.Entry) (string, error)
	// Remind asks for the event stream_event_repeat, once, if the event is still on air.
	Remind(event apps.Subscription)
}

// Backend is all that the routes lead to.
type Backend struct {
	Receiver  Receiver
	Carousels *carousel.Manager
	Apps      *apps.Apps
	Updates   *update.Manager
	Streams   *datacast.Live
	Events    *events.Hub
	// UpdateGroup, if not empty, is the group that may approve updates.
	UpdateGroup string
}

// TuneRequest names a service of the multiplex, or a channel of the list.
type TuneRequest struct {
	Service *uint16 `json:"service,omitempty"`
	Channel string  `json:"channel,omitempty"`
}

// Status is the daemon's state.
type Status struct {
	Version string `json:"version"`
	Source  string `json:"source"`
	// State is a tuner's state, or for another source "waiting", "receiving",
	// "ended" or "failed".
	State  string `json:"state"`
	Error  string `json:"error,omitempty"`
	Locked bool   `json:"locked"`
	// WaitingFor lists what the daemon runs without, and keeps trying to open.
	WaitingFor []Wait `json:"waiting_for,omitempty"`
	// Signal, Tuner and Demux are set for an adapter.
	Signal *dvbapi.Signal      `json:"signal,omitempty"`
	Tuner  *tuner.Status       `json:"tuner,omitempty"`
	Demux  *demux.KernelStatus `json:"demux,omitempty"`

	// Service is zero until one is chosen.
	Service     uint16 `json:"service"`
	ServiceName string `json:"service_name"`
	Channel     string `json:"channel,omitempty"`

	Cache         cache.Stats     `json:"cache"`
	Reception     demux.Stats     `json:"reception"`
	Timelines     timeline.Stats  `json:"timelines"`
	Data          datacast.Stats  `json:"data"`
	Skipped       []skipped.Count `json:"skipped"`
	UptimeSeconds int64           `json:"uptime_seconds"`
}

// Wait says why what a setting names cannot be opened yet.
type Wait struct {
	Setting string `json:"setting"`
	Error   string `json:"error"`
}

// Route is a pattern of http.ServeMux with its handler.
type Route struct {
	Pattern string
	Handle  handler
}

// handler leaves it to its caller to reply with an error.
type handler func(http.ResponseWriter, *http.Request) error

// Routes lists the whole API.
func (b *Backend) Routes() []Route {
	return []Route{
		{"GET /v1/status", query(b.Receiver.Status)},
		{"GET /v1/services", query(b.Receiver.Services)},
		{"GET /v1/channels", query(b.Receiver.Channels)},
		{"POST /v1/tune", b.tune},
		{"GET /v1/carousels", list(b.carousels)},
		{"GET /v1/carousels/{id}", b.getCarousel},
		{"GET /v1/carousels/{id}/files/{path...}", b.getCarouselFile},
		{"GET /v1/apps", list(b.Apps.List)},
		{"GET /v1/apps/{id}", onApp(b.Apps.Get)},
		{"POST /v1/apps/{id}/start", onApp(b.Apps.Start)},
		{"POST /v1/apps/{id}/stop", onApp(b.Apps.Stop)},
		{"GET /v1/apps/{id}/bridge", b.getBridgeURL},
		{"GET /v1/apps/{id}/files/{path...}", b.getAppFile},
		{"GET /v1/resolve", b.resolveLocator},
		{"GET /v1/files", b.getLocatedFile},
		{"GET /v1/ait", query(b.Apps.Sections)},
		{"GET /v1/components/{tag}", b.getComponent},
		{"GET /v1/stream-events", b.streamOneEvent},
		{"GET /v1/timelines", query(b.Receiver.Timelines)},
		{"GET /v1/streams/{pid}", b.getStream},
		{"GET /v1/updates", list(b.Updates.List)},
		{"POST /v1/updates/{id}/approve", b.privileged(b.onUpdate(b.Updates.Approve))},
		{"POST /v1/updates/{id}/reject", b.privileged(b.onUpdate(b.Updates.Reject))},
		{"GET /v1/boot", query(b.Updates.Boot)},
		{"POST /v1/boot/confirm", b.privileged(b.onBoot(b.Updates.ConfirmBoot))},
		{"POST /v1/boot/rollback", b.privileged(b.onBoot(b.Updates.Rollback))},
		{"POST /v1/idle", b.setIdle},
		{"GET /v1/events", b.streamEvents},
		{"GET /metrics", b.getMetrics},
	}
}

// Handler serves routes. Every error is a JSON object.
func Handler(routes []Route) http.Handler {
	mux := http.NewServeMux()
	for _, route := range routes {
		mux.HandleFunc(route.Pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := route.Handle(w, r); err != nil {
				WriteError(w, statusOf(err), err.Error())
			}
		})
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mux.ServeHTTP(&response{ResponseWriter: w}, r)
	})
}
