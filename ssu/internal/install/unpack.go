package install

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"runtime/debug"

	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/manifest"
)

const readBufferSize = 64 << 10

// corruptError is a decompressor's complaint about bytes that were read without trouble.
type corruptError struct{ cause error }

func (e *corruptError) Error() string { return "decompress: " + e.cause.Error() }

// unpack lets use read an image's decompressed bytes.
func unpack(image manifest.Image, source Source, use func(content io.Reader) error) error {
	module, err := source(image.Module)
	if err != nil {
		return err
	}
	defer module.Close()
	if image.Compression == manifest.Zstd {
		// Return the window now, or the next pass would hold its own beside it.
		defer debug.FreeOSMemory()
	}
	return stream(image.Compression, module, use)
}

// stream is apart from unpack so that nothing refers to the decompressor once it returns.
func stream(compression manifest.Compression, module io.Reader, use func(content io.Reader) error) error {
	packed := &watchedReader{Reader: module}
	content, err := decompress(compression, bufio.NewReaderSize(packed, readBufferSize))
	if err != nil {
		return packed.blame(err)
	}
	defer content.Close()
	unpacked := &watchedReader{Reader: content}
	err = use(unpacked)
	if packed.err != nil || unpacked.err != nil {
		return packed.blame(unpacked.err)
	}
	return err
}

func decompress(compression manifest.Compression, packed io.Reader) (io.ReadCloser, error) {
	switch compression {
	case "", manifest.None:
		return io.NopCloser(packed), nil
	case manifest.Gzip:
		return gzip.NewReader(packed)
	case manifest.Zstd:
		decoder, err := zstd.NewReader(packed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
			zstd.WithDecoderMaxWindow(manifest.MaxZstdWindow))
		if err != nil {
			return nil, err
		}
		return decoder.IOReadCloser(), nil
	}
	return nil, fmt.Errorf("unknown compression %q", compression)
}

// watchedReader remembers a failure, so that one of the staging disk does not get a good update rejected.
type watchedReader struct {
	io.Reader
	err error
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = err
	}
	return n, err
}

// blame finds the cause of a decompressor's error.
func (r *watchedReader) blame(err error) error {
	if r.err != nil {
		return r.err
	}
	return &corruptError{err}
}
