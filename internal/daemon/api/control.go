package api

import (
	"context"
	"net/http"
	"slices"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/requesterror"
	"example.com/stbd/ssu"
)

func (b *Backend) tune(w http.ResponseWriter, r *http.Request) error {
	request, err := readJSON[TuneRequest](w, r)
	if err != nil {
		return err
	}
	if (request.Service == nil) == (request.Channel == "") {
		return requesterror.Invalid(`give either "service" or "channel"`)
	}
	if err := b.Receiver.Tune(r.Context(), request); err != nil {
		return err
	}
	return query(b.Receiver.Status)(w, r)
}

func onApp(act func(id string) (appmgr.Status, error)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		status, err := act(r.PathValue("id"))
		if err != nil {
			return err
		}
		return WriteJSON(w, status)
	}
}

func (b *Backend) getBridgeURL(w http.ResponseWriter, r *http.Request) error {
	app, err := b.Apps.Get(r.PathValue("id"))
	if err != nil {
		return err
	}
	if app.Via == nil {
		return requesterror.Unavailable("application %s has not loaded", app.ID)
	}
	address, err := b.Receiver.BridgeURL(app.ID, b.Apps.Entry(app))
	if err != nil {
		return err
	}
	return WriteJSON(w, map[string]string{"url": address})
}

func (b *Backend) onUpdate(act func(id string) error) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		id := r.PathValue("id")
		if err := act(id); err != nil {
			return err
		}
		updates := b.Updates.List()
		if at := slices.IndexFunc(updates, func(u ssu.Update) bool { return u.ID == id }); at >= 0 {
			return WriteJSON(w, updates[at])
		}
		w.WriteHeader(http.StatusNoContent) // it is no longer on air
		return nil
	}
}

func (b *Backend) onBoot(act func(context.Context) error) handler {
	return query(func(ctx context.Context) (ssu.Boot, error) {
		if err := act(ctx); err != nil {
			return ssu.Boot{}, err
		}
		return b.Updates.Boot(ctx)
	})
}

// Idle tells whether the box may reboot, or tune away, unnoticed.
type Idle struct {
	Idle *bool `json:"idle"`
}

func (b *Backend) setIdle(w http.ResponseWriter, r *http.Request) error {
	request, err := readJSON[Idle](w, r)
	if err != nil {
		return err
	}
	if request.Idle == nil {
		return requesterror.Invalid(`give "idle" as true or false`)
	}
	b.Updates.SetIdle(*request.Idle)
	return WriteJSON(w, request)
}
