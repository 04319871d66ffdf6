package flash

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/durable"
)

// MaxFailuresInARow is how many neighbouring NAND blocks may fail before the
// fault is taken to be the chip's or its controller's, and not theirs.
const MaxFailuresInARow = 8

const erased = 0xFF

var (
	errReadBack     = errors.New("it reads back differently")
	errTooFewBlocks = errors.New("blocks failed, and too few good ones are left for the image")
)

// rawWriter erases, programs and compares the good blocks of raw flash, in order.
type rawWriter struct {
	rawFlash
	scratch []byte
	// failed blocks are marked bad only once a later one has worked. Marks are
	// for good, and a write-protected chip must not be marked from end to end.
	failed []int64
	worked bool
}

func newRawWriter(f rawFlash) *rawWriter {
	return &rawWriter{rawFlash: f, scratch: make([]byte, min(f.blockSize, chunkSize))}
}

func (w *rawWriter) write(image io.Reader, size int64) error {
	block := make([]byte, w.blockSize)
	err := eachChunk(image, size, block, func(chunk []byte) error {
		padded := (len(chunk) + w.pageSize - 1) / w.pageSize * w.pageSize
		for i := len(chunk); i < padded; i++ {
			block[i] = erased
		}
		return w.place(block[:padded])
	})
	return w.finish(err)
}

// finish takes the outcome of writing the image. After a success it erases the remaining
// blocks: UBI and JFFS2 scan the whole partition, and must find nothing of the last image.
func (w *rawWriter) finish(err error) error {
	for err == nil && len(w.good) > 0 {
		_, err = w.tryNextBlock(nil)
	}
	chipIsSound := w.worked && len(w.failed) <= MaxFailuresInARow
	if chipIsSound && len(w.good) == 0 {
		err = errors.Join(err, w.retireFailed())
	}
	return err
}

// place stores data in the next block that takes it.
func (w *rawWriter) place(data []byte) error {
	for len(w.good) > 0 {
		if stored, err := w.tryNextBlock(data); stored || err != nil {
			return err
		}
	}
	return fmt.Errorf("%s: %w", w.path, errTooFewBlocks)
}

func (w *rawWriter) tryNextBlock(data []byte) (stored bool, err error) {
	offset := w.good[0]
	w.good = w.good[1:]
	err = w.store(offset, data)
	if err == nil {
		w.worked = true
		return true, w.retireFailed()
	}
	err = fmt.Errorf("%s: block at %#x: %w", w.path, offset, err)
	if !w.nand || !isWear(err) {
		return false, err
	}
	w.failed = append(w.failed, offset)
	if len(w.failed) > MaxFailuresInARow {
		return false, fmt.Errorf("%w (%d blocks in a row failed: the chip is faulty or write-protected)", err, len(w.failed))
	}
	return false, nil
}

func isWear(err error) bool {
	return errors.Is(err, unix.EIO) || errors.Is(err, unix.EBADMSG) || errors.Is(err, errReadBack)
}

func (w *rawWriter) retireFailed() error {
	failed := w.failed
	w.failed = nil
	for _, offset := range failed {
		if err := w.do(durable.OpMarkBad, func() error { return w.markBad(offset) }); err != nil {
			return fmt.Errorf("%s: mark the block at %#x bad: %w", w.path, offset, err)
		}
	}
	return nil
}

func (w *rawWriter) store(offset int64, data []byte) error {
	if err := w.do(durable.OpErase, func() error { return w.erase(offset, w.blockSize) }); err != nil {
		return fmt.Errorf("erase: %w", err)
	}
	for start := 0; start < len(data); {
		end := w.endOfRun(data, start)
		if end == start {
			start += w.pageSize
			continue
		}
		if err := w.program(offset+int64(start), data[start:end]); err != nil {
			return err
		}
		start = end
	}
	return w.compare(offset, data)
}

// endOfRun finds the next NAND page that is all 0xFF. Such a page stays
// unwritten, so that a file system can still program it.
func (w *rawWriter) endOfRun(data []byte, start int) int {
	if !w.nand {
		return len(data)
	}
	end := start
	for end < len(data) && bytes.Count(data[end:end+w.pageSize], []byte{erased}) != w.pageSize {
		end += w.pageSize
	}
	return end
}

func (w *rawWriter) program(offset int64, pages []byte) error {
	return w.do(durable.OpProgram, func() error {
		_, err := w.WriteAt(pages, offset)
		return err
	})
}

// compare is what finds uncorrectable pages: /dev/mtdN returns them without an error.
func (w *rawWriter) compare(offset int64, data []byte) error {
	stored := io.NewSectionReader(w, offset, w.blockSize)
	return eachChunk(stored, int64(len(data)), w.scratch, func(chunk []byte) error {
		rest, same := bytes.CutPrefix(data, chunk)
		if !same {
			return errReadBack
		}
		data = rest
		return nil
	})
}

func (w *rawWriter) do(kind durable.Kind, perform func() error) error {
	return durable.Do(durable.Op{Kind: kind, Path: w.path}, perform)
}
