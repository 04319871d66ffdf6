package apps

import (
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/requesterror"
)

// selection is a service within its multiplex.
type selection struct {
	multiplex *si.Multiplex
	serviceID uint16
}

func (s selection) service() *si.Service { return s.multiplex.Service(s.serviceID) }

func (s selection) tuned() bool { return s.multiplex.HasPAT || s.service() != nil }

func (s selection) sameService(other selection) bool {
	if !s.tuned() || !other.tuned() {
		return s.tuned() == other.tuned()
	}
	return s.serviceID == other.serviceID && s.multiplex.TransportStreamID == other.multiplex.TransportStreamID
}

// Channel identifies a service.
type Channel struct {
	Network         uint16 `json:"onid"`
	TransportStream uint16 `json:"tsid"`
	Service         uint16 `json:"sid"`
	Name            string `json:"name"`
}

// Is disregards the network and the name, which arrive later than the rest.
func (c Channel) Is(other Channel) bool {
	return c.TransportStream == other.TransportStream && c.Service == other.Service
}

// Channel returns the selected service.
func (a *Apps) Channel() Channel {
	s := a.selected.Load()
	channel := Channel{Network: s.multiplex.OriginalNetworkID, TransportStream: s.multiplex.TransportStreamID, Service: s.serviceID}
	if service := s.service(); service != nil {
		channel.Name = service.Name
	}
	return channel
}

// streamOf returns the service and PID that a component tag leads to.
func (s selection) streamOf(c *appmgr.Component) (Target, error) {
	serviceID := s.serviceID
	if c.Remote {
		if !s.multiplex.Is(c.OriginalNetworkID, c.TransportStreamID) {
			return Target{}, requesterror.NotFound("its carousel is in another multiplex")
		}
		serviceID = c.ServiceID
	}
	service := s.multiplex.Service(serviceID)
	stream := service.Component(c.Tag)
	if stream == nil {
		service, stream = s.multiplex.Resolve(serviceID, uint16(c.Tag))
	}
	if stream == nil {
		return Target{}, requesterror.NotFound("service %d has no component %#02x", serviceID, c.Tag)
	}
	return Target{Service: service.ID, PID: stream.PID}, nil
}

// present returns a copy of table with names in the preferred language, and a
// dvb:// URL for each application that has no broadband one.
func (s selection) present(table appmgr.Table, languages []string) appmgr.Table {
	table.Applications = slices.Clone(table.Applications)
	for i := range table.Applications {
		app := &table.Applications[i]
		app.Name = nameIn(languages, app)
		if carousels := components(app); app.URL == "" && len(carousels) > 0 {
			app.URL = s.locatorOf(app, carousels[0])
		}
	}
	return table
}

// nameIn returns an application's name in the first of the languages that it has one in.
func nameIn(languages []string, app *appmgr.Application) string {
	for _, language := range languages {
		if at := slices.IndexFunc(app.Names, func(n appmgr.Name) bool { return strings.EqualFold(n.Language, language) }); at >= 0 {
			return app.Names[at].Name
		}
	}
	return app.Name
}

// confineURLs makes each url one that a launcher may hand to a browser. An
// application that loads from its carousel could otherwise name a local file,
// or an option.
func (s selection) confineURLs(applications []appmgr.Application) {
	for i := range applications {
		app := &applications[i]
		web := slices.IndexFunc(app.Transports, func(t appmgr.Transport) bool { return isWebURL(app.URLOn(t)) })
		switch carousels := components(app); {
		case web >= 0:
			app.URL = app.URLOn(app.Transports[web])
		case len(carousels) > 0:
			app.URL = s.locatorOf(app, carousels[0])
		default:
			app.URL = ""
		}
	}
}

func isWebURL(text string) bool {
	scheme, _, found := strings.Cut(text, "://")
	return found && (strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https"))
}

func (s selection) locatorOf(app *appmgr.Application, c *appmgr.Component) string {
	network, transportStream, service := c.OriginalNetworkID, c.TransportStreamID, c.ServiceID
	if !c.Remote {
		network, transportStream, service = s.multiplex.OriginalNetworkID, s.multiplex.TransportStreamID, s.serviceID
	}
	return fmt.Sprintf("dvb://%x.%x.%x.%x/%s", network, transportStream, service, c.Tag, entryReference(app, app.BaseDirectory))
}

func components(app *appmgr.Application) []*appmgr.Component {
	var found []*appmgr.Component
	for _, t := range app.Transports {
		if t.Carousel != nil {
			found = append(found, t.Carousel)
		}
	}
	return found
}

// within joins path elements into a path that stays inside a carousel. The root is ".".
func within(elements ...string) string {
	if joined := path.Clean("/" + strings.Join(elements, "/")); joined != "/" {
		return joined[1:]
	}
	return "."
}

// splitEntry parts the entry point into a file name and a query or fragment.
func splitEntry(app *appmgr.Application) (name, suffix string) {
	name = app.Entry()
	if at := strings.IndexAny(name, "?#"); at >= 0 {
		name, suffix = name[:at], name[at:]
	}
	if unescaped, err := url.PathUnescape(name); err == nil {
		name = unescaped
	}
	return name, suffix
}

// entryReference returns the entry point below a folder, as part of a URL.
func entryReference(app *appmgr.Application, folder string) string {
	name, suffix := splitEntry(app)
	return (&url.URL{Path: path.Clean("/" + folder + "/" + name)}).EscapedPath()[1:] + suffix
}

// classPath returns the folders in which a DVB-J application's classes are
// sought, in order (TS 102 727, 10.9.2).
func classPath(app *appmgr.Application) []string {
	folders := []string{within(app.BaseDirectory)}
	for _, folder := range app.ClassPath {
		if !strings.HasPrefix(folder, "/") {
			folder = app.BaseDirectory + "/" + folder
		}
		folders = append(folders, within(folder))
	}
	return folders
}

// entryFiles returns where in its carousel the entry file may be.
func entryFiles(app *appmgr.Application) []string {
	if app.InitialClass == "" {
		name, _ := splitEntry(app)
		return []string{within(app.BaseDirectory, name)}
	}
	var files []string
	for _, folder := range classPath(app) {
		files = append(files, within(folder, strings.ReplaceAll(app.InitialClass, ".", "/")+".class"))
	}
	return files
}
