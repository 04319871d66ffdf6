package carousel

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/zlib"
)

// maxWholeInput is the largest module that is inflated from one slice.
const maxWholeInput = 512 << 10

// inflater is a zlib reader with its buffers, for reuse.
type inflater struct {
	whole []byte
	zlib  io.ReadCloser
}

var inflaters = sync.Pool{New: func() any { return new(inflater) }}

func (i *inflater) open(blocks *assembly) (io.Reader, error) {
	input, err := i.input(blocks)
	if err != nil {
		return nil, err
	}
	if resetter, ok := i.zlib.(zlib.Resetter); ok {
		return i.zlib, resetter.Reset(input, nil)
	}
	reader, err := zlib.NewReader(input)
	if err == nil {
		i.zlib = reader
	}
	return reader, err
}

// input prefers a bytes.Reader: the decoder takes a byte at a time, which is
// inlined for that type, and a call for a bufio.Reader.
func (i *inflater) input(blocks *assembly) (io.Reader, error) {
	if blocks.size > maxWholeInput {
		return bufio.NewReaderSize(blocks.reader(), 32<<10), nil
	}
	i.whole = slices.Grow(i.whole[:0], int(blocks.size))[:blocks.size]
	_, err := io.ReadFull(blocks.reader(), i.whole)
	return bytes.NewReader(i.whole), err
}
