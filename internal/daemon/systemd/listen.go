// Package systemd is what the daemon needs of its supervisor: its socket, notifications, the
// watchdog and the log. All of it works without systemd too.
package systemd

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/activation"

	"example.com/stbd/internal/durable"
)

const (
	socketMode = 0o660
	// maxSocketPath is what fits in sockaddr_un.
	maxSocketPath = 107
	// lockTimeout is far longer than another daemon holds the folder's lock.
	lockTimeout = 5 * time.Second
)

// ErrInUse says that another process listens on the socket.
var ErrInUse = errors.New("another daemon is listening on it")

// Listen returns the socket that systemd passed, if there is one. Otherwise it makes a Unix socket
// of mode 0660 at path, replacing one that a dead daemon left. Close removes only what Listen made.
func Listen(path string) (net.Listener, error) {
	if files := activation.Files(true); len(files) > 0 {
		return activated(files)
	}
	listener, err := bind(path)
	if err != nil {
		return nil, fmt.Errorf("socket %s: %w", path, err)
	}
	return listener, nil
}

func activated(files []*os.File) (net.Listener, error) {
	for _, file := range files {
		defer file.Close()
	}
	if len(files) != 1 {
		return nil, fmt.Errorf("socket activation passed %d sockets, not one", len(files))
	}
	listener, err := net.FileListener(files[0])
	if err != nil {
		return nil, fmt.Errorf("socket activation: %w", err)
	}
	// The API may change the box, and trusts the socket's mode to say who can reach it.
	if network := listener.Addr().Network(); network != "unix" {
		return nil, errors.Join(fmt.Errorf("socket activation passed a %s socket, not a Unix stream socket", network), listener.Close())
	}
	return listener, nil
}

func bind(path string) (net.Listener, error) {
	switch {
	case len(path) > maxSocketPath:
		return nil, fmt.Errorf("the path is longer than the %d bytes that a Unix socket allows", maxSocketPath)
	case path == "" || path[0] == '@':
		return nil, errors.New("it must be a file, so that its mode limits access")
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	// Without the lock, two daemons could both find the old socket dead, and the slower remove the other's new one.
	unlock, err := durable.LockFolder(filepath.Dir(path), lockTimeout)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if err := removeStale(path); err != nil {
		return nil, err
	}

	config := net.ListenConfig{Control: restrictMode}
	listener, err := config.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, err
	}
	file, err := os.Lstat(path)
	if err == nil {
		err = os.Chmod(path, socketMode)
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	listener.(*net.UnixListener).SetUnlinkOnClose(false)
	return &ownSocket{Listener: listener, path: path, file: file}, nil
}

// restrictMode keeps the file from being open to all between bind and chmod, whatever the umask.
func restrictMode(_, _ string, conn syscall.RawConn) error {
	var err error
	failed := conn.Control(func(fd uintptr) { err = syscall.Fchmod(int(fd), socketMode) })
	return errors.Join(failed, err)
}

func removeStale(path string) error {
	info, err := os.Lstat(path)
	if err == nil && info.Mode().Type() != fs.ModeSocket {
		return errors.New("something that is not a socket has that name")
	}
	conn, err := net.Dial("unix", path)
	switch {
	case err == nil:
		return errors.Join(ErrInUse, conn.Close())
	case errors.Is(err, syscall.EAGAIN): // a full backlog
		return ErrInUse
	case errors.Is(err, syscall.ECONNREFUSED):
		err = os.Remove(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

type ownSocket struct {
	net.Listener
	path   string
	file   fs.FileInfo
	remove sync.Once
}

// Close removes the file while it still answers, since no other daemon replaces it until then.
func (s *ownSocket) Close() error {
	var err error
	s.remove.Do(func() {
		if now, statErr := os.Lstat(s.path); statErr == nil && os.SameFile(now, s.file) {
			err = os.Remove(s.path)
		}
	})
	return errors.Join(err, s.Listener.Close())
}
