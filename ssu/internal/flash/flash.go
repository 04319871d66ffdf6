// Package flash writes images to raw NAND and NOR, UBI volumes, block devices
// and files, and tells whether two of them share storage or are in use.
package flash

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrInUse means that a target is mounted, attached or held by another program.
var ErrInUse = errors.New("in use")

// chunkSize is how much is written at a time where the medium has no preference.
const chunkSize = 128 << 10

// Target is a place for one image. It holds nothing open between calls.
type Target interface {
	// Capacity returns the size of the largest image that fits, or the reason
	// why none can be written. It changes nothing.
	Capacity() (int64, error)
	// Write stores exactly size bytes, and returns once they are on the medium.
	Write(image io.Reader, size int64) error

	// patch and clearFrom are Patcher's WriteAt and Finish.
	patch(piece []byte, offset int64) error
	clearFrom(size int64) error
}

// Device is a target together with where it lies.
type Device struct {
	Target
	Path string

	system  system
	extents extents
}

// Find identifies what is at path, following links. It needs no permission to open it.
func Find(path string) (Device, error) {
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err != nil {
		return Device{}, fmt.Errorf("%s: %w", path, err)
	}
	return host.identify(path, &stat)
}

func (s system) identify(path string, stat *unix.Stat_t) (Device, error) {
	device := Device{Path: path, system: s}
	if stat.Mode&unix.S_IFMT == unix.S_IFREG {
		device.Target, device.extents = blockTarget{path: path}, fileExtents(stat)
		return device, nil
	}
	n, err := s.nodeOf(stat)
	if err != nil {
		return Device{}, fmt.Errorf("%s: %w", path, err)
	}
	switch name := n.name(); {
	case strings.HasPrefix(name, "mtdblock"):
		device.Target = unwritable{fmt.Errorf("%s knows nothing of bad blocks: name /dev/mtd%s instead", path, name[len("mtdblock"):])}
	case strings.HasPrefix(name, "ubiblock"):
		device.Target = unwritable{fmt.Errorf("%s is read-only: name /dev/ubi%s instead", path, name[len("ubiblock"):])}
	case stat.Mode&unix.S_IFMT == unix.S_IFBLK:
		device.Target = blockTarget{path: path, node: n}
	case n.isMTD():
		device.Target = rawTarget{path: path, open: openMTD}
	case n.isUBIVolume():
		device.Target = ubiTarget{path: path, node: n}
	default:
		return Device{}, fmt.Errorf("%s: %w", path, errNotStorage)
	}
	device.extents, err = s.extentsOf(n)
	if err != nil {
		return Device{}, fmt.Errorf("%s: %w", path, err)
	}
	return device, nil
}

// Overlaps reports whether writing to one device could change the other.
func (d Device) Overlaps(other Device) bool { return d.extents.overlap(other.extents) }

// OverlapsPart is like Overlaps, for a range of the other device.
func (d Device) OverlapsPart(other Device, offset, size int64) bool {
	return d.extents.overlap(other.extents.part(offset, size))
}

// unwritable is a view of flash that is known only so that overlaps are found.
type unwritable struct{ err error }

func (u unwritable) Capacity() (int64, error)     { return 0, u.err }
func (u unwritable) Write(io.Reader, int64) error { return u.err }
func (u unwritable) patch([]byte, int64) error    { return u.err }
func (u unwritable) clearFrom(int64) error        { return u.err }

// explainBusy turns the kernel's refusal of an exclusive open into ErrInUse.
func explainBusy(path string, err error) error {
	if errors.Is(err, unix.EBUSY) {
		return fmt.Errorf("%s is %w: it is mounted, or held by another program", path, ErrInUse)
	}
	return err
}

// eachChunk reads exactly size bytes, and passes them on in pieces that fill the buffer.
func eachChunk(r io.Reader, size int64, buffer []byte, use func(chunk []byte) error) error {
	for size > 0 {
		chunk := buffer[:min(size, int64(len(buffer)))]
		if _, err := io.ReadFull(r, chunk); err != nil {
			return fmt.Errorf("read, with %d bytes to go: %w", size, err)
		}
		if err := use(chunk); err != nil {
			return err
		}
		size -= int64(len(chunk))
	}
	return nil
}
