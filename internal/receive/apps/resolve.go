package apps

import (
	"fmt"
	"slices"
	"strings"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/requesterror"
)

// Target is what a locator names: a service, and within it perhaps a stream,
// a file or an application.
type Target struct {
	Service uint16 `json:"service"`
	PID     uint16 `json:"pid,omitempty"`
	// Carousel and Path are set for a file or folder. The root is ".".
	Carousel string `json:"carousel,omitempty"`
	Path     string `json:"path,omitempty"`
	App      string `json:"app,omitempty"`
	// Query is what followed "?".
	Query string `json:"query,omitempty"`
}

// in places the target on a stream, and at a path of its carousel if one is given.
func (t Target) in(stream Target, name string) Target {
	t.Service, t.PID = stream.Service, stream.PID
	if name != "" {
		t.Carousel, t.Path = carouselID(t.PID), within(name)
	}
	return t
}

func carouselID(pid uint16) string { return fmt.Sprintf("%04x", pid) }

// Resolve finds what a dvb: locator names. The error wraps ErrLocator, or
// fs.ErrNotExist for something that this multiplex lacks.
func (a *Apps) Resolve(text string) (Target, error) {
	l, err := parseLocator(text)
	if err != nil {
		return Target{}, err
	}
	selected := *a.selected.Load()
	service := selected.find(l)
	if service == nil {
		return Target{}, requesterror.NotFound("this multiplex has no such service")
	}
	target := Target{Service: service.ID, Query: l.query}
	switch {
	case l.ait:
		return a.resolveAIT(selected, target, l.path)
	case l.component == unset && l.path == "":
		return target, nil
	}
	stream, err := selection{selected.multiplex, service.ID}.locate(l.component)
	return target.in(stream, l.path), err
}

// find returns the service that a locator names, or nil.
func (s selection) find(l locator) *si.Service {
	switch {
	case l.name != "":
		return s.named(l.name)
	case l.service == unset:
		return s.service()
	case l.transportStream == unset:
		l.transportStream = int(s.multiplex.TransportStreamID)
	}
	if !s.multiplex.Is(uint16(l.network), uint16(l.transportStream)) {
		return nil
	}
	return s.multiplex.Service(uint16(l.service))
}

// named looks for a service_identifier_descriptor (TS 102 809, 6.2.1).
func (s selection) named(name string) *si.Service {
	const tagServiceIdentifier = 0x71
	for _, service := range s.multiplex.Services {
		for identifier := range service.SIDescriptors.All(tagServiceIdentifier) {
			if strings.EqualFold(string(identifier), name) {
				return service
			}
		}
	}
	return nil
}

// locate returns the stream of a component, or of the service's first object carousel.
func (s selection) locate(component int) (Target, error) {
	if component != unset {
		return s.streamOf(&appmgr.Component{Tag: uint8(component)})
	}
	streams := s.service().Streams
	for _, fits := range []func(*si.Stream) bool{
		func(s *si.Stream) bool { return s.Carousel != nil },
		func(s *si.Stream) bool { return s.Kind == si.KindObjectCarousel },
		func(s *si.Stream) bool { return s.Kind == si.KindDSMCC },
	} {
		if at := slices.IndexFunc(streams, fits); at >= 0 {
			return Target{Service: s.serviceID, PID: streams[at].PID}, nil
		}
	}
	return Target{}, requesterror.NotFound("service %d has no object carousel", s.serviceID)
}

// resolveAIT handles ORG.APP, app_root and app_icon (TS 102 727, 8.16.5.1).
func (a *Apps) resolveAIT(selected selection, target Target, path string) (Target, error) {
	entity, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	app, err := a.named(entity)
	if err != nil {
		return Target{}, err
	}
	target.App = app.ID.String()
	switch {
	case entity == "app_icon" && len(app.Icons) == 0:
		return Target{}, requesterror.NotFound("the application has no icon")
	case entity == "app_icon":
		rest = app.Icons[0].Path
	case entity != "app_root" && rest == "":
		return target, nil
	}
	stream, err := selected.carouselOf(&app)
	return target.in(stream, within(app.BaseDirectory, rest)), err
}

// named takes "the application" to be the running one of the highest priority.
func (a *Apps) named(entity string) (appmgr.Status, error) {
	if entity != "app_root" && entity != "app_icon" {
		if _, err := appmgr.ParseID(entity); err != nil {
			return appmgr.Status{}, fmt.Errorf("%w: %w", ErrLocator, err)
		}
		return a.Get(entity)
	}
	running := slices.DeleteFunc(a.List(), func(s appmgr.Status) bool { return s.State != appmgr.Running })
	if len(running) == 0 {
		return appmgr.Status{}, requesterror.NotFound("no application is running")
	}
	return slices.MaxFunc(running, func(a, b appmgr.Status) int { return int(a.Priority) - int(b.Priority) }), nil
}

// carouselOf returns the stream of the carousel through which an application
// loaded, or else of its first one that this multiplex has.
func (s selection) carouselOf(app *appmgr.Status) (stream Target, err error) {
	candidates := components(&app.Application)
	if app.Via != nil && app.Via.Carousel != nil {
		candidates = []*appmgr.Component{app.Via.Carousel}
	}
	err = requesterror.NotFound("the application has no carousel")
	for _, component := range candidates {
		stream, err = s.streamOf(component)
		if err == nil {
			break
		}
	}
	return stream, err
}
