package apps

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/requesterror"
)

// Open returns an object of an application's carousel, and waits for it until
// ctx ends. The name is relative to the base directory, or else to the root.
func (a *Apps) Open(ctx context.Context, id, name string) (*carousel.Node, error) {
	app, err := a.Get(id)
	if err != nil {
		return nil, err
	}
	where, err := a.selected.Load().carouselOf(&app)
	if err != nil {
		return nil, err
	}
	c, err := a.await(ctx, where)
	if err != nil {
		return nil, err
	}
	return openFirst(ctx, c, within(app.BaseDirectory, name), within(name))
}

// OpenTarget opens the file or folder that Resolve found.
func (a *Apps) OpenTarget(ctx context.Context, target Target) (*carousel.Node, error) {
	if target.Carousel == "" {
		return nil, requesterror.NotFound("the locator names no file")
	}
	c, err := a.await(ctx, target)
	if err != nil {
		return nil, err
	}
	return c.Open(ctx, target.Path)
}

// OpenOn opens an object of the carousel on a PID that the service Reaches.
func (a *Apps) OpenOn(ctx context.Context, pid uint16, name string) (*carousel.Node, error) {
	return a.OpenTarget(ctx, Target{}.in(Target{Service: a.selected.Load().serviceID, PID: pid}, name))
}

// Reaches reports whether a PID is one of the selected service, of its carousels or of its applications.
func (a *Apps) Reaches(pid uint16) bool {
	selected := a.selected.Load()
	isOwnCarousel := func(c *carousel.Carousel) bool { return c.PID() == pid }
	if selected.service().Stream(pid) != nil || slices.ContainsFunc(a.options.Carousels.Carousels(), isOwnCarousel) {
		return true
	}
	return slices.ContainsFunc(a.List(), func(app appmgr.Status) bool {
		stream, err := selected.carouselOf(&app)
		return err == nil && stream.PID == pid
	})
}

// await returns the carousel on a stream, which may be another service's.
func (a *Apps) await(ctx context.Context, where Target) (*carousel.Carousel, error) {
	carousels := a.options.Carousels
	if where.Service != a.selected.Load().serviceID {
		// Include opens its filters on the loop, and Await must find them open.
		carousels.Include(where.Service)
		if err := a.loop.Call(ctx, func() {}); err != nil {
			return nil, err
		}
	}
	if c := carousels.ByPID(where.PID); c != nil {
		return c, nil
	}
	return carousels.Await(ctx, carouselID(where.PID))
}

// openFirst opens the first of the names that exists.
func openFirst(ctx context.Context, c *carousel.Carousel, names ...string) (node *carousel.Node, err error) {
	for _, name := range names {
		node, err = c.Open(ctx, name)
		if !errors.Is(err, fs.ErrNotExist) {
			return node, err
		}
	}
	return nil, requesterror.NotFound("carousel %s has no %s", c.ID(), names[0])
}
