package mount

import (
	"context"
	"path"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
)

// Invalidate tells that a path has changed or gone, so that the kernel drops
// what it holds of it now and not at the next lookup. It never blocks, and does
// nothing on a nil Mount.
func (m *Mount) Invalidate(name string) {
	if m == nil || m.known(name) == nil {
		return
	}
	m.mu.Lock()
	m.changed[name] = true
	m.mu.Unlock()
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// known returns the inode that the kernel has for a path, or nil.
func (m *Mount) known(name string) *fs.Inode {
	at := m.root
	for element := range strings.SplitSeq(name, "/") {
		if at != nil && element != "." {
			at = at.GetChild(element)
		}
	}
	return at
}

// forgetChanged has a goroutine of its own, since a notification waits for the
// lookups in its folder, which wait for the broadcast.
func (m *Mount) forgetChanged() {
	for {
		select {
		case <-m.closing.Done():
			return
		case <-m.wake:
		}
		m.mu.Lock()
		changed := m.changed
		m.changed = map[string]bool{}
		m.mu.Unlock()
		for name := range changed {
			m.forget(name)
		}
	}
}

// forget spares a folder that is still there: it may be a working directory.
func (m *Mount) forget(name string) {
	parent, child := m.known(path.Dir(name)), m.known(name)
	if parent != nil && child != nil && (!child.IsDir() || m.gone(name)) {
		_ = parent.NotifyEntry(path.Base(name)) // fails if the kernel forgot first
	}
}

func (m *Mount) gone(name string) bool {
	ctx, cancel := context.WithTimeout(m.closing, time.Second)
	defer cancel()
	node, errno := m.fetch(ctx, name)
	if errno == 0 {
		node.release()
	}
	return errno == syscall.ENOENT
}
