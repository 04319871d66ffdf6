// Package mount shows a tree of versioned files as a read-only FUSE file system.
//
// Each version of a file is an inode of its own. The kernel may therefore
// cache content for good, and an open file keeps its version. Names are not
// cached, so the next open finds the next version.
package mount

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// Opener opens a path, "." for the root, and may wait for it until ctx ends.
// It returns an io/fs.ErrNotExist for a name that is known to be absent.
type Opener func(ctx context.Context, path string) (*Node, error)

// Node is an open file or folder.
type Node struct {
	Folder  bool
	Entries []Entry
	Size    int64
	// Version differs whenever a file's content does.
	Version string
	// Content keeps this version until it is closed. A folder has none.
	Content interface {
		io.ReaderAt
		io.Closer
	}
}

// Entry is a name in a folder.
type Entry struct {
	Name   string
	Folder bool
}

// Options configure a Mount.
type Options struct {
	// ForAll lets other users read.
	ForAll bool
	// Log gets the FUSE library's complaints.
	Log *log.Logger
}

// Mount is a mounted tree.
type Mount struct {
	folder    string
	open      Opener
	root      *fs.Inode
	openFiles atomic.Int32
	closing   context.Context
	close     context.CancelFunc

	mu      sync.Mutex
	changed map[string]bool
	wake    chan struct{}
}

// maxRead sizes the buffer of each request in flight.
const maxRead = 64 << 10

// New mounts the tree on a folder, which it makes if need be.
func New(folder string, open Opener, options Options) (*Mount, error) {
	folder, err := prepare(folder)
	if err != nil {
		return nil, fmt.Errorf("mount point: %w", err)
	}
	m := &Mount{folder: folder, open: open, changed: map[string]bool{}, wake: make(chan struct{}, 1)}
	m.closing, m.close = context.WithCancel(context.Background())
	root := newInode(m, ".", &Node{Folder: true})
	m.root = root.EmbeddedInode()
	_, err = fs.Mount(folder, root, &fs.Options{
		MountOptions: fuse.MountOptions{
			Name: "stbd", FsName: "stbd", Options: []string{"ro", "nosuid", "nodev", "noexec"},
			AllowOther: options.ForAll, DirectMount: true, MaxWrite: maxRead, Logger: options.Log,
			DisableXAttrs: true, DisableSplice: true,
			DisableReadDirPlus: true, // or a listing would wait for every file in it
		},
		FirstAutomaticIno: 2, // small numbers suit a 32-bit stat
		UID:               uint32(os.Getuid()),
		GID:               uint32(os.Getgid()),
		Logger:            options.Log,
	})
	if err != nil {
		m.close()
		return nil, fmt.Errorf("mounting %s, which needs /dev/fuse and either root or fusermount3: %w", folder, err)
	}
	withholdDevice()
	go m.forgetChanged()
	return m, nil
}

// prepare also clears the dead mount that a killed daemon leaves.
func prepare(folder string) (string, error) {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return "", err
	}
	if _, err := os.Stat(folder); errors.Is(err, syscall.ENOTCONN) {
		if err := detach(folder); err != nil {
			return "", err
		}
	}
	return folder, os.MkdirAll(folder, 0o755)
}

// withholdDevice sets close-on-exec on /dev/fuse, which go-fuse omits for a
// direct mount. A child that held it would keep the mount alive and unanswered
// after the daemon's death, with its readers stuck.
func withholdDevice() {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		target, _ := os.Readlink("/proc/self/fd/" + entry.Name())
		if fd, err := strconv.Atoi(entry.Name()); err == nil && target == "/dev/fuse" {
			syscall.CloseOnExec(fd)
		}
	}
}

// Close ends all waiting and unmounts, even if files are open.
func (m *Mount) Close() error {
	m.close()
	return detach(m.folder)
}

func detach(folder string) error {
	err := unix.Unmount(folder, unix.MNT_DETACH)
	if errors.Is(err, unix.EPERM) {
		for _, helper := range []string{"fusermount3", "fusermount"} {
			err = exec.Command(helper, "-u", "-z", folder).Run()
			if !errors.Is(err, exec.ErrNotFound) {
				break
			}
		}
	}
	if err != nil {
		return fmt.Errorf("unmounting %s: %w", folder, err)
	}
	return nil
}
