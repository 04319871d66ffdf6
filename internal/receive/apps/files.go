package apps

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"example.com/stbd/internal/daemon/mount"
	"example.com/stbd/internal/receive/carousel"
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
		return nil, absent("the locator names no file")
	}
	c, err := a.await(ctx, target)
	if err != nil {
		return nil, err
	}
	return c.Open(ctx, target.Path)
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
	return nil, absent("carousel " + c.ID() + " has no " + names[0])
}

// openMounted is the mount's tree: a folder for each carousel.
func (a *Apps) openMounted(ctx context.Context, name string) (*mount.Node, error) {
	if name == "." {
		root := &mount.Node{Folder: true}
		for _, c := range a.options.Carousels.Carousels() {
			root.Entries = append(root.Entries, mount.Entry{Name: c.ID(), Folder: true})
		}
		return root, nil
	}
	id, rest, _ := strings.Cut(name, "/")
	if pid := hexField(id, 13); pid == unset || carouselID(uint16(pid)) != id {
		return nil, fs.ErrNotExist // without waiting for a signal
	}
	c, err := a.options.Carousels.Await(ctx, id)
	if err != nil {
		return nil, err
	}
	node, err := c.Open(ctx, within(rest))
	if errors.Is(err, carousel.ErrGone) || errors.Is(err, carousel.ErrElsewhere) {
		return nil, fs.ErrNotExist
	}
	if err != nil {
		return nil, err
	}
	return mountedNode(node)
}

func mountedNode(node *carousel.Node) (*mount.Node, error) {
	if node.Kind == carousel.KindFile {
		return &mount.Node{Size: node.Size, Version: node.ETag, Content: node}, nil
	}
	defer func() { _ = node.Close() }()
	if node.Kind != carousel.KindFolder {
		return nil, fs.ErrNotExist
	}
	folder := &mount.Node{Folder: true}
	for _, entry := range node.Entries {
		if entry.Kind == carousel.KindFile || entry.Kind == carousel.KindFolder {
			folder.Entries = append(folder.Entries, mount.Entry{Name: entry.Name, Folder: entry.Kind == carousel.KindFolder})
		}
	}
	return folder, nil
}
