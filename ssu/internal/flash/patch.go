package flash

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// ErrSequential means that a device takes an image only in order, by [Target.Write].
var ErrSequential = errors.New("a static UBI volume takes only a sequential write")

// Patcher writes an image piece by piece, in any order. It holds nothing open between calls,
// so it needs no closing, and a new one goes on where an earlier one stopped.
//
// A write can cost earlier ones: a power cut loses the rest of the erase block being written, and
// a NAND block that goes bad moves all that follows it. The caller finds such losses with ReadAt.
type Patcher struct {
	device Device
	size   int64
}

// Sequential reports whether OpenPatcher would fail with ErrSequential.
func (d Device) Sequential() bool {
	volume, isUBI := d.Target.(ubiTarget)
	return isUBI && volume.node.text("type") == "static"
}

// OpenPatcher begins or resumes an image of the given size. It may change the device.
func (d Device) OpenPatcher(size int64) (*Patcher, error) {
	if d.Sequential() {
		return nil, fmt.Errorf("%s: %w", d.Path, ErrSequential)
	}
	if err := checkFit(d, d.Path, size); err != nil {
		return nil, err
	}
	if volume, isUBI := d.Target.(ubiTarget); isUBI {
		if err := volume.abandonUpdate(); err != nil {
			return nil, err
		}
	}
	return &Patcher{device: d, size: size}, nil
}

// WriteAt returns once the piece is on the medium.
func (p *Patcher) WriteAt(piece []byte, offset int64) (int, error) {
	if offset < 0 || offset > p.size-int64(len(piece)) {
		return 0, fmt.Errorf("%s: %d bytes at %d lie outside the image", p.device.Path, len(piece), offset)
	}
	if err := p.device.patch(piece, offset); err != nil {
		return 0, err
	}
	return len(piece), nil
}

// ReadAt reads what the device holds. Pages that UBI cannot correct read as erased, and so as lost.
func (p *Patcher) ReadAt(piece []byte, offset int64) (int, error) {
	reader, err := p.device.OpenReader()
	if err != nil {
		return 0, err
	}
	defer reader.Close()
	if err := readOrErase(reader, piece, offset); err != nil {
		return 0, fmt.Errorf("%s: %w", p.device.Path, err)
	}
	return len(piece), nil
}

// Finish leaves what lies past the image as [Target.Write] would. Read the image back after it.
func (p *Patcher) Finish() error { return p.device.clearFrom(p.size) }

// eraseBlocks is flash that changes only by whole blocks.
type eraseBlocks interface {
	io.ReaderAt
	replaceBlock(index int64, content []byte) error
}

// patchBlocks replaces each block that the piece touches, keeping the rest of its content.
func patchBlocks(medium eraseBlocks, blockSize int64, piece []byte, offset int64) error {
	for len(piece) > 0 {
		index, within := offset/blockSize, offset%blockSize
		length := min(int64(len(piece)), blockSize-within)
		content := piece[:length]
		if length < blockSize {
			content = make([]byte, blockSize)
			if err := readOrErase(medium, content, index*blockSize); err != nil {
				return err
			}
			copy(content[within:], piece)
		}
		if err := medium.replaceBlock(index, content); err != nil {
			return err
		}
		piece, offset = piece[length:], offset+length
	}
	return nil
}

// padBlock erases the rest of the block in which an image ends, and returns the next block's index.
func padBlock(medium eraseBlocks, blockSize, size int64) (next int64, err error) {
	next = (size + blockSize - 1) / blockSize
	padding := bytes.Repeat([]byte{erased}, int(next*blockSize-size))
	return next, patchBlocks(medium, blockSize, padding, size)
}

// readOrErase gives 0xFF for worn or half-written flash, which writing it again will mend.
func readOrErase(medium io.ReaderAt, p []byte, offset int64) error {
	_, err := medium.ReadAt(p, offset)
	if !isWear(err) {
		return err
	}
	for i := range p {
		p[i] = erased
	}
	return nil
}
