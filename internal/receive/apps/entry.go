package apps

import (
	"context"

	"example.com/stbd/appmgr"
)

// Launcher runs applications, on the terms of appmgr.Runner.
type Launcher interface {
	Supports(applicationType uint16) bool
	Run(ctx context.Context, kill <-chan struct{}, app *appmgr.Application, entry Entry) error
}

// Entry says where an application starts. Its paths stay inside the carousel.
type Entry struct {
	// URL is a web address, or a dvb: locator. For the first, the rest is empty.
	URL string
	// Carousel is the id of the carousel, or empty if the signalling has lost it.
	Carousel string
	PID      uint16
	File     string
	// Folders are the base directory, and then the rest of the class path.
	Folders []string
	// FromRoot and FromBase are the entry point as a relative URL, from the
	// carousel's root and from the base directory.
	FromRoot, FromBase string
}

// runner is the appmgr.Runner that hands applications to the Launcher.
type runner struct{ *Apps }

func (r runner) Run(ctx context.Context, kill <-chan struct{}, app appmgr.Application, via appmgr.Transport) error {
	return r.options.Launcher.Run(ctx, kill, &app, r.selected.Load().entryOf(&app, via))
}

// Entry says where an application starts. It must have loaded.
func (a *Apps) Entry(app appmgr.Status) Entry {
	return a.selected.Load().entryOf(&app.Application, *app.Via)
}

func (s selection) entryOf(app *appmgr.Application, via appmgr.Transport) Entry {
	if via.Carousel == nil {
		return Entry{URL: app.URLOn(via)}
	}
	entry := Entry{
		URL: s.locatorOf(app, via.Carousel), File: entryFiles(app)[0], Folders: classPath(app),
		FromRoot: entryReference(app, app.BaseDirectory), FromBase: entryReference(app, ""),
	}
	if where, err := s.streamOf(via.Carousel); err == nil {
		entry.Carousel, entry.PID = carouselID(where.PID), where.PID
	}
	return entry
}
