package carouselfs

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"

	"example.com/stbd/internal/receive/carousel"
)

// FS returns the carousel with an ID as a file system. Opening a name waits for
// the broadcast until ctx ends, and fails with [fs.ErrNotExist] as soon as the
// folder is known to lack it. An open file keeps its version, and implements
// [io.Seeker] and [io.ReaderAt]. Stream and stream-event objects are left out.
func (r *Receiver) FS(ctx context.Context, id string) fs.FS { return fileSystem{ctx, r, id} }

type fileSystem struct {
	ctx      context.Context
	receiver *Receiver
	id       string
}

func isInTree(kind carousel.Kind) bool {
	return kind == carousel.KindFile || kind == carousel.KindFolder
}

func (f fileSystem) Open(name string) (fs.File, error) {
	node, err := f.node(name)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	opened := &handle{system: f, name: name, node: node}
	if node.Kind == carousel.KindFolder {
		return &folder{opened, f.entries(name, node)}, nil
	}
	return &file{opened, io.NewSectionReader(content{opened}, 0, node.Size)}, nil
}

func (f fileSystem) node(name string) (*carousel.Node, error) {
	switch r := f.receiver; {
	case !fs.ValidPath(name):
		return nil, fs.ErrInvalid
	case r.isClosed():
		return nil, fs.ErrClosed
	case !carousel.IsID(f.id):
		return nil, fmt.Errorf("%q is not the ID of a carousel: %w", f.id, fs.ErrNotExist)
	case r.isCapture:
		if err := r.await(f.ctx, func() bool { return r.captured[f.id] != nil }); err != nil {
			return nil, fmt.Errorf("no carousel %s was found: %w", f.id, err)
		}
		return r.captured[f.id].open(name)
	}
	for {
		node, err := f.nodeOnAir(name)
		switch {
		case errors.Is(err, carousel.ErrGone): // it may come back
		case err == nil && !isInTree(node.Kind):
			return nil, fs.ErrNotExist
		default:
			return node, err
		}
	}
}

func (f fileSystem) nodeOnAir(name string) (*carousel.Node, error) {
	r := f.receiver
	var c *carousel.Carousel
	err := r.await(f.ctx, func() bool {
		c = r.carousels.ByID(f.id)
		return c != nil
	})
	if err != nil {
		return nil, fmt.Errorf("no carousel %s was found: %w", f.id, err)
	}
	ctx, cancel := context.WithCancelCause(f.ctx)
	defer cancel(nil)
	defer context.AfterFunc(r.ended, func() { cancel(context.Cause(r.ended)) })()
	return c.Open(ctx, name)
}

func (f fileSystem) entries(folder string, node *carousel.Node) (entries []fs.DirEntry) {
	for _, e := range node.Entries {
		if isInTree(e.Kind) {
			entries = append(entries, entry{info{e.Name, 0, e.Kind}, f, path.Join(folder, e.Name)})
		}
	}
	return entries
}
