package flash

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// MaxEraseBlock is the largest erase block that is supported; one is held in memory.
const MaxEraseBlock = 16 << 20

// chip is raw flash: erased by the block, and programmed by the page.
type chip interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	erase(offset, length int64) error
	isBad(offset int64) (bool, error)
	markBad(offset int64) error
}

type geometry struct {
	size, blockSize int64
	pageSize        int
	nand            bool // has bad blocks, and ECC that makes a page of 0xFF differ from an erased one
}

// rawTarget is NAND or NOR. An image lies in the good blocks, in order,
// as nandwrite leaves it and U-Boot's `nand read` expects it.
type rawTarget struct {
	path string
	open func(path string, flag int) (chip, geometry, error)
}

// rawFlash is an open rawTarget.
type rawFlash struct {
	chip
	geometry
	path string
	good []int64 // the offsets of the good blocks
}

func (t rawTarget) openFlash(flag int) (rawFlash, error) {
	c, g, err := t.open(t.path, flag)
	if err != nil {
		return rawFlash{}, err
	}
	f := rawFlash{chip: c, geometry: g, path: t.path}
	f.good, err = f.goodBlocks()
	if err != nil {
		return rawFlash{}, errors.Join(err, c.Close())
	}
	return f, nil
}

func (t rawTarget) with(do func(rawFlash) error) error {
	f, err := t.openFlash(os.O_RDWR)
	if err != nil {
		return err
	}
	return errors.Join(do(f), f.Close())
}

func (f rawFlash) goodBlocks() ([]int64, error) {
	var good []int64
	for offset := int64(0); offset+f.blockSize <= f.size; offset += f.blockSize {
		if f.nand {
			bad, err := f.isBad(offset)
			if err != nil {
				return nil, fmt.Errorf("%s: check the block at %#x: %w", f.path, offset, err)
			}
			if bad {
				continue
			}
		}
		good = append(good, offset)
	}
	return good, nil
}

func (t rawTarget) Capacity() (capacity int64, err error) {
	err = t.with(func(f rawFlash) error {
		capacity = int64(len(f.good)) * f.blockSize
		return nil
	})
	return capacity, err
}

func (t rawTarget) Write(image io.Reader, size int64) error {
	if err := checkFit(t, t.path, size); err != nil {
		return err
	}
	return t.with(func(f rawFlash) error { return newRawWriter(f).write(image, size) })
}

func (t rawTarget) patch(piece []byte, offset int64) error {
	return t.with(func(f rawFlash) error {
		blocks := &rawBlocks{rawReader{f}}
		return blocks.explainEnd(patchBlocks(blocks, f.blockSize, piece, offset))
	})
}

func (t rawTarget) clearFrom(size int64) error {
	return t.with(func(f rawFlash) error {
		blocks := &rawBlocks{rawReader{f}}
		next, err := padBlock(blocks, f.blockSize, size)
		if err != nil {
			return blocks.explainEnd(err)
		}
		writer := blocks.writerFrom(next)
		writer.worked = true // the image is on this chip
		return writer.finish(nil)
	})
}

// rawBlocks numbers the good blocks of raw flash, as they are after each replacement.
type rawBlocks struct{ rawReader }

func (b *rawBlocks) writerFrom(index int64) *rawWriter {
	writer := newRawWriter(b.rawFlash)
	writer.good = b.good[min(index, int64(len(b.good))):]
	return writer
}

func (b *rawBlocks) replaceBlock(index int64, content []byte) error {
	writer := b.writerFrom(index)
	before := len(writer.good)
	if err := writer.place(content); err != nil {
		return err
	}
	retired := before - len(writer.good) - 1
	b.good = slices.Delete(b.good, int(index), int(index)+retired)
	return nil
}

// explainEnd names the cause of a read past the last good block: the image fitted at first.
func (b *rawBlocks) explainEnd(err error) error {
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: %w", b.path, errTooFewBlocks)
	}
	return err
}
