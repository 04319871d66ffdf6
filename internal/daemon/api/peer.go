package api

import (
	"context"
	"net"
	"net/http"
	"os"
	"os/user"
	"slices"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// peer is the process at the other end of the Unix socket, as it was when it connected.
type peer struct {
	uid    uint32
	groups []uint32
}

type connKey struct{}

func withConn(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, conn)
}

func peerOf(ctx context.Context) (p peer, known bool) {
	conn, isUnix := ctx.Value(connKey{}).(*net.UnixConn)
	if !isUnix {
		return peer{}, false
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return peer{}, false
	}
	err = raw.Control(func(fd uintptr) {
		if credentials, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
			p, known = peer{credentials.Uid, append(peerGroups(fd), credentials.Gid)}, true
		}
	})
	return p, known && err == nil
}

// peerGroups returns the supplementary groups. Linux before 4.13 cannot tell,
// and only the primary group counts there.
func peerGroups(fd uintptr) []uint32 {
	groups := make([]uint32, 1024)
	size := uint32(4 * len(groups))
	_, _, errno := syscall.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_PEERGROUPS,
		uintptr(unsafe.Pointer(&groups[0])), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return nil
	}
	return groups[:size/4]
}

func (p peer) mayUpdate(group string) bool {
	if p.uid == 0 || p.uid == uint32(os.Geteuid()) {
		return true
	}
	if named, err := user.LookupGroup(group); group != "" && err == nil {
		group = named.Gid
	}
	gid, err := strconv.ParseUint(group, 10, 32)
	return err == nil && slices.Contains(p.groups, uint32(gid))
}

// privileged admits root, the daemon's user and the configured group.
func (b *Backend) privileged(handle handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if p, known := peerOf(r.Context()); !known || !p.mayUpdate(b.UpdateGroup) {
			return errForbidden
		}
		return handle(w, r)
	}
}
