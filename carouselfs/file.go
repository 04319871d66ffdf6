package carouselfs

import (
	"io"
	"io/fs"
	"path"
	"sync/atomic"
	"syscall"
	"time"

	"example.com/stbd/internal/receive/carousel"
)

// handle is what an open file and an open folder have in common.
type handle struct {
	system fileSystem
	name   string
	node   *carousel.Node
	closed atomic.Bool
}

func (h *handle) fail(op string, err error) error {
	return &fs.PathError{Op: op, Path: h.name, Err: err}
}

func (h *handle) Stat() (fs.FileInfo, error) {
	return info{path.Base(h.name), h.node.Size, h.node.Kind}, nil
}

func (h *handle) Close() error {
	if h.closed.Swap(true) {
		return h.fail("close", fs.ErrClosed)
	}
	if h.system.receiver.isCapture { // whose nodes all readers share
		return nil
	}
	return h.node.Close()
}

type file struct {
	*handle
	*io.SectionReader
}

// content reads a file for as long as it and its Receiver are open.
type content struct{ *handle }

func (c content) ReadAt(p []byte, offset int64) (int, error) {
	r := c.system.receiver
	r.use.RLock()
	defer r.use.RUnlock()
	if r.closed || c.closed.Load() {
		return 0, c.fail("read", fs.ErrClosed)
	}
	return c.node.ReadAt(p, offset)
}

type folder struct {
	*handle
	unread []fs.DirEntry
}

func (f *folder) Read([]byte) (int, error) { return 0, f.fail("read", syscall.EISDIR) }

func (f *folder) ReadDir(count int) ([]fs.DirEntry, error) {
	if count > 0 && len(f.unread) == 0 {
		return nil, io.EOF
	}
	if count <= 0 || count > len(f.unread) {
		count = len(f.unread)
	}
	read := f.unread[:count:count]
	f.unread = f.unread[count:]
	return read, nil
}

type info struct {
	name string
	size int64
	kind carousel.Kind
}

func (i info) Name() string       { return i.name }
func (i info) Size() int64        { return i.size }
func (i info) IsDir() bool        { return i.kind == carousel.KindFolder }
func (i info) ModTime() time.Time { return time.Time{} }
func (i info) Sys() any           { return nil }

func (i info) Mode() fs.FileMode {
	if i.IsDir() {
		return fs.ModeDir | 0o555
	}
	return 0o444
}

// entry is a name in a folder, whose object may still be to come.
type entry struct {
	info
	system fileSystem
	path   string
}

func (e entry) Type() fs.FileMode          { return e.Mode().Type() }
func (e entry) Info() (fs.FileInfo, error) { return fs.Stat(e.system, e.path) }
