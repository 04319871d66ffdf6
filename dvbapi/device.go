// Package dvbapi drives Linux DVB adapters through version 5 of the kernel's
// API, in pure Go: the frontend, the demultiplexer and the dvr device. It knows
// nothing of the tables that a multiplex carries.
//
// Errors from a device are *os.PathError values that name the ioctl, and work
// with errors.Is: syscall.EBUSY when another program holds it, syscall.ENODEV
// once it is unplugged.
package dvbapi

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Adapter is the N of /dev/dvb/adapterN.
type Adapter int

// Frontend returns the path of one of the adapter's frontends.
func (a Adapter) Frontend(n int) string { return a.path("frontend", n) }

// Demux returns the path of one of the adapter's demultiplexers.
func (a Adapter) Demux(n int) string { return a.path("demux", n) }

// DVR returns the path of one of the adapter's dvr devices.
func (a Adapter) DVR(n int) string { return a.path("dvr", n) }

func (a Adapter) path(kind string, n int) string {
	return fmt.Sprintf("/dev/dvb/adapter%d/%s%d", int(a), kind, n)
}

// device is an open node. It is non-blocking, so Go's poller does the waiting
// and closing it interrupts a read.
type device struct {
	file *os.File
	raw  syscall.RawConn
}

func openDevice(path string, access int) (device, error) {
	file, err := os.OpenFile(path, access|unix.O_NONBLOCK, 0)
	if err != nil {
		return device{}, err
	}
	raw, err := file.SyscallConn()
	if err != nil {
		return device{}, errors.Join(err, file.Close())
	}
	return device{file: file, raw: raw}, nil
}

// control runs a system call on the descriptor, again if a signal cuts it short.
func (d device) control(op string, call func(fd uintptr) error) error {
	var result error
	err := d.raw.Control(func(fd uintptr) {
		result = call(fd)
		for errors.Is(result, unix.EINTR) {
			result = call(fd)
		}
	})
	if err != nil {
		result = os.ErrClosed
	}
	if result == nil {
		return nil
	}
	return &os.PathError{Op: op, Path: d.file.Name(), Err: result}
}

func (d device) ioctl(op string, request uintptr, argument unsafe.Pointer) error {
	return d.control(op, func(fd uintptr) error {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(argument))
		return failure(errno)
	})
}

func (d device) ioctlValue(op string, request, value uintptr) error {
	return d.control(op, func(fd uintptr) error {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, request, value)
		return failure(errno)
	})
}

func failure(errno syscall.Errno) error {
	if errno == 0 {
		return nil
	}
	return errno
}
