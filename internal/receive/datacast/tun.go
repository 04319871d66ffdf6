package datacast

import (
	"errors"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/format/mpe"
)

const tunPath = "/dev/net/tun"

// openInterface creates a TUN or TAP interface, or attaches to one that exists,
// and brings it up. One that it created goes when the file is closed.
func openInterface(name string, tap bool) (*os.File, error) {
	fd, err := unix.Open(tunPath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, explain(name, "opening "+tunPath, err)
	}
	step, err := "attaching", attach(fd, name, tap)
	if err == nil {
		step, err = "bringing it up", bringUp(name)
	}
	if err != nil {
		return nil, errors.Join(explain(name, step, err), unix.Close(fd))
	}
	// The descriptor can be polled only now that it has an interface.
	return os.NewFile(uintptr(fd), tunPath), nil
}

func attach(fd int, name string, tap bool) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if tap {
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	}
	return unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
}

// bringUp needs no privilege for an interface that is up already.
func bringUp(name string) error {
	socket, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	if err := unix.IoctlIfreq(socket, unix.SIOCGIFFLAGS, request); err != nil || request.Uint16()&unix.IFF_UP != 0 {
		return err
	}
	request.SetUint16(request.Uint16() | unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}

func explain(name, step string, err error) error {
	var hint string
	switch {
	case errors.Is(err, os.ErrPermission):
		hint = " (stbd needs access to " + tunPath + ", and CAP_NET_ADMIN unless the interface was made for its user)"
	case errors.Is(err, unix.EINVAL):
		hint = " (an interface of that name may exist in another mode)"
	}
	return fmt.Errorf("MPE interface %s: %s: %w%s", name, step, err, hint)
}

// hardwareAddress returns a TAP interface's address as it is now.
func hardwareAddress(device *os.File) (mpe.MAC, error) {
	// This is struct ifreq with a struct sockaddr, and room for its largest layout.
	var request struct {
		_   [unix.IFNAMSIZ]byte
		_   uint16
		mac mpe.MAC
		_   [16]byte
	}
	conn, err := device.SyscallConn()
	if err != nil {
		return mpe.MAC{}, err
	}
	var errno unix.Errno
	err = conn.Control(func(fd uintptr) {
		_, _, errno = unix.Syscall(unix.SYS_IOCTL, fd, unix.SIOCGIFHWADDR, uintptr(unsafe.Pointer(&request)))
	})
	if errno != 0 {
		err = errno
	}
	return request.mac, err
}
