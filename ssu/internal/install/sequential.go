package install

import (
	"errors"
	"fmt"
	"io"

	"example.com/stbd/ssu/internal/flash"
)

// imageWriter takes an image's chunks, as [flash.Patcher] does.
type imageWriter interface {
	io.WriterAt
	Finish() error
}

var errUnfinished = errors.New("the image was not written to its end")

// sequentialWriter is for a device that takes an image only whole and in order.
// A piece at offset 0 begins the image again.
type sequentialWriter struct {
	target flash.Target
	size   int64

	pipe    *io.PipeWriter // nil unless a write is under way
	written int64
	result  chan error
}

func (w *sequentialWriter) WriteAt(piece []byte, offset int64) (int, error) {
	if offset == 0 {
		w.begin()
	}
	if w.pipe == nil || offset != w.written {
		return 0, fmt.Errorf("byte %d came out of order", offset)
	}
	n, err := w.pipe.Write(piece)
	w.written += int64(n)
	if err != nil || w.written == w.size {
		err = w.Finish()
	}
	return n, err
}

func (w *sequentialWriter) begin() {
	_ = w.Finish() // what was begun is given up
	reader, writer := io.Pipe()
	w.pipe, w.written, w.result = writer, 0, make(chan error, 1)
	go func() {
		err := w.target.Write(reader, w.size)
		_ = reader.Close()
		w.result <- err
	}()
}

// Finish waits for the device, and fails a write that has not come to its end.
func (w *sequentialWriter) Finish() error {
	if w.pipe == nil {
		return nil
	}
	_ = w.pipe.CloseWithError(errUnfinished)
	w.pipe = nil
	return <-w.result
}
