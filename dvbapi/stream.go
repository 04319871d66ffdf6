package dvbapi

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// stream is the reading side of a demux or dvr device.
type stream struct{ device device }

// Close releases the device, and ends a Read or Wait in progress.
func (s stream) Close() error { return s.device.file.Close() }

// SetBufferSize sizes the kernel's buffer. A filter's is 8 KiB at first, and
// can be changed only while the filter is not running.
func (s stream) SetBufferSize(bytes int) error {
	return s.device.ioctlValue("DMX_SET_BUFFER_SIZE", dmxSetBufferSize, uintptr(bytes))
}

// Read waits for data. From a section filter it returns at most one section.
// syscall.EOVERFLOW tells that the buffer ran over and was emptied.
func (s stream) Read(p []byte) (int, error) { return s.device.file.Read(p) }

// TryRead is like Read, but returns 0 rather than wait.
func (s stream) TryRead(p []byte) (int, error) {
	var n int
	err := s.device.control("read", func(fd uintptr) (err error) {
		n, err = unix.Read(int(fd), p)
		if errors.Is(err, unix.EAGAIN) {
			return nil
		}
		return err
	})
	return max(n, 0), err
}

// Wait returns once a read would not block. Another goroutine may do the reading.
func (s stream) Wait() error {
	return s.device.raw.Read(func(fd uintptr) bool {
		events, err := pending(fd)
		return err != nil || events != 0
	})
}

// Check returns syscall.ENODEV once the adapter is unplugged. The kernel wakes
// no reader for that, and cannot remove the adapter until all have closed it.
func (s stream) Check() error {
	return s.device.control("poll", func(fd uintptr) error {
		events, err := pending(fd)
		if events == unix.POLLERR { // An overflow comes with POLLIN.
			return unix.ENODEV
		}
		return err
	})
}

func pending(fd uintptr) (int16, error) {
	fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
	_, err := unix.Poll(fds, 0)
	return fds[0].Revents, err
}

// DVR is the device that merges the packets of all filters whose output is ToDVR.
type DVR struct{ stream }

// OpenDVR opens a dvr device for reading, which one program at a time may do.
func OpenDVR(path string) (*DVR, error) {
	device, err := openDevice(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return &DVR{stream{device}}, nil
}
