package mount

import (
	"context"
	"errors"
	"io"
	"os"
	"path"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

const (
	// maxWait is how long a system call waits for the broadcast.
	maxWait = 5 * time.Minute
	// maxOpenFiles bounds the versions that readers can pin.
	maxOpenFiles = 1024
)

// inode is a folder, or one version of a file.
type inode struct {
	fs.Inode
	mount   *Mount
	path    string
	folder  bool
	size    int64
	version string
	seen    time.Time
}

var _ interface {
	fs.NodeLookuper
	fs.NodeGetattrer
	fs.NodeReaddirer
	fs.NodeOpener
} = (*inode)(nil)

func newInode(m *Mount, path string, node *Node) *inode {
	return &inode{mount: m, path: path, folder: node.Folder, size: node.Size, version: node.Version, seen: time.Now()}
}

func (n *inode) is(node *Node) bool {
	return n.folder == node.Folder && n.version == node.Version && n.size == node.Size
}

func (n *Node) release() {
	if n.Content != nil {
		_ = n.Content.Close()
	}
}

func fileType(folder bool) uint32 {
	if folder {
		return syscall.S_IFDIR
	}
	return syscall.S_IFREG
}

// fetch waits for a path, until the caller is interrupted or the mount closes.
func (m *Mount) fetch(caller context.Context, path string) (*Node, syscall.Errno) {
	ctx, cancel := context.WithTimeout(m.closing, maxWait)
	defer cancel()
	go func(interrupt <-chan struct{}) {
		select {
		case <-interrupt:
			cancel()
		case <-ctx.Done():
		}
	}(caller.Done())
	node, err := m.open(ctx, path)
	switch {
	case err == nil:
		return node, 0
	case errors.Is(err, os.ErrNotExist):
		return nil, syscall.ENOENT
	case caller.Err() != nil:
		return nil, syscall.EINTR
	case errors.Is(err, context.DeadlineExceeded):
		return nil, syscall.ETIMEDOUT
	}
	return nil, syscall.EIO
}

func (n *inode) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	node, errno := n.mount.fetch(ctx, path.Join(n.path, name))
	if errno != 0 {
		return nil, errno
	}
	node.release()
	if child := n.GetChild(name); child != nil {
		if known, ok := child.Operations().(*inode); ok && known.is(node) {
			known.describe(&out.Attr)
			return child, 0
		}
	}
	child := newInode(n.mount, path.Join(n.path, name), node)
	child.describe(&out.Attr)
	return n.NewInode(ctx, child, fs.StableAttr{Mode: fileType(node.Folder)}), 0
}

func (n *inode) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	n.describe(&out.Attr)
	return 0
}

func (n *inode) describe(out *fuse.Attr) {
	out.Mode, out.Nlink, out.Size = 0o444, 1, uint64(n.size)
	if n.folder {
		out.Mode = 0o555
	}
	out.SetTimes(&n.seen, &n.seen, &n.seen)
}

func (n *inode) Readdir(ctx context.Context) (fs.DirStream, syscall.Errno) {
	node, errno := n.mount.fetch(ctx, n.path)
	if errno != 0 {
		return nil, errno
	}
	defer node.release()
	entries := make([]fuse.DirEntry, len(node.Entries))
	for i, entry := range node.Entries {
		entries[i] = fuse.DirEntry{Name: entry.Name, Mode: fileType(entry.Folder)}
	}
	return fs.NewListDirStream(entries), 0
}

func (n *inode) Open(ctx context.Context, _ uint32) (fs.FileHandle, uint32, syscall.Errno) {
	node, errno := n.mount.fetch(ctx, n.path)
	if errno != 0 {
		return nil, 0, errno
	}
	h := handle{n.mount, node}
	switch {
	case n.mount.openFiles.Add(1) > maxOpenFiles:
		errno = syscall.ENFILE
	case !n.is(node):
		errno = syscall.ESTALE // it changed since the lookup, which the kernel now repeats
	default:
		return h, fuse.FOPEN_KEEP_CACHE, 0
	}
	_ = h.Release(ctx)
	return nil, 0, errno
}

type handle struct {
	mount *Mount
	node  *Node
}

func (h handle) Read(_ context.Context, buffer []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	n, err := h.node.Content.ReadAt(buffer, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, syscall.EIO
	}
	return fuse.ReadResultData(buffer[:n]), 0
}

func (h handle) Release(context.Context) syscall.Errno {
	h.node.release()
	h.mount.openFiles.Add(-1)
	return 0
}
