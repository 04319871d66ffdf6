package api

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"example.com/stbd/internal/daemon/events"
	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/requesterror"
)

func parseNumber(name, text string, bits int) (uint64, error) {
	number, err := numeral.Parse(text, bits)
	if err != nil {
		return 0, requesterror.Invalid("%s: %v", name, err)
	}
	return number, nil
}

func (b *Backend) getComponent(w http.ResponseWriter, r *http.Request) error {
	tag, err := parseNumber("the component tag", r.PathValue("tag"), 8)
	if err != nil {
		return err
	}
	component, err := b.Apps.Component(uint8(tag))
	if err != nil {
		return err
	}
	return WriteJSON(w, component)
}

// Subscribe reads a request for one stream event. open finds the object that a locator names.
func (b *Backend) Subscribe(r *http.Request, open func(ctx context.Context, locator string) (*carousel.Node, error)) (apps.Subscription, error) {
	query := r.URL.Query()
	if query.Has("locator") == query.Has("component_tag") {
		return apps.Subscription{}, requesterror.Invalid("give either locator and name, or component_tag and event_id")
	}
	if query.Has("locator") {
		object, err := awaitNode(r, func(ctx context.Context) (*carousel.Node, error) { return open(ctx, query.Get("locator")) })
		if err != nil {
			return apps.Subscription{}, fmt.Errorf("%s: %w", query.Get("locator"), err)
		}
		defer object.Close()
		return b.Apps.SubscribeByName(object, query.Get("name"))
	}
	tag, err := parseNumber("component_tag", query.Get("component_tag"), 8)
	if err != nil {
		return apps.Subscription{}, err
	}
	id, err := parseNumber("event_id", query.Get("event_id"), 16)
	if err != nil {
		return apps.Subscription{}, err
	}
	return b.Apps.SubscribeByTag(uint8(tag), uint16(id))
}

func (b *Backend) openLocator(ctx context.Context, locator string) (*carousel.Node, error) {
	target, err := b.Apps.Resolve(locator)
	if err != nil {
		return nil, err
	}
	return b.Apps.OpenTarget(ctx, target)
}

// streamOneEvent sends each firing of one stream event, until the service changes.
func (b *Backend) streamOneEvent(w http.ResponseWriter, r *http.Request) error {
	service := b.Apps.Channel()
	wanted, err := b.Subscribe(r, b.openLocator)
	if err != nil {
		return err
	}
	ctx, end := context.WithCancel(r.Context())
	defer end()
	hasFired := r.Header.Get("Last-Event-ID") != ""
	if !hasFired {
		r.Header.Set("Last-Event-ID", fmt.Sprint(b.Events.LastID())) // so that the reminder cannot come too soon
		b.Receiver.Remind(wanted)
	}
	return b.SendEvents(w, r.WithContext(ctx), func(event events.Event) []byte {
		if !b.Apps.Channel().Is(service) {
			end()
			return nil
		}
		var fired apps.Subscription
		isNews := event.Type == "stream_event" || event.Type == "stream_event_repeat" && !hasFired
		if !isNews || json.Unmarshal(event.JSON, &fired) != nil || fired != wanted {
			return nil
		}
		hasFired = true
		return event.JSON
	})
}
