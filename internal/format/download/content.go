package download

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"sync"

	"github.com/klauspost/compress/zlib"

	"example.com/stbd/internal/format/inflate"
	"example.com/stbd/internal/format/wire"
)

// maxWholeInput is the largest module that is inflated from one slice.
const maxWholeInput = 512 << 10

var errCRC = errors.New("its CRC differs from the one announced")

// Content reads a module as its sender meant it. Where that is not what the DII
// announced, it ends in an error. A *fs.PathError is a fault of this machine,
// and any other one of the broadcast.
type Content struct {
	format Format
	from   io.Reader
	length int64
	// owesCRC tells that the announced CRC is not that of the bytes on air.
	owesCRC bool
	crc     uint32

	// Buffers that outlast Close.
	whole []byte
	zlib  io.ReadCloser
}

var (
	contents = sync.Pool{New: func() any { return new(Content) }}
	decoders = sync.Pool{New: func() any { return new(inflate.Decoder) }}
)

// Open reads a complete module from its bytes on air. A CRC32_descriptor covers
// "a complete module" (10.2.6), which encoders take to mean either those bytes
// or the inflated ones, so both will do.
func (f Format) Open(raw io.ReaderAt) (*Content, error) {
	owesCRC, err := f.checkRaw(raw)
	if err != nil {
		return nil, err
	}
	c := contents.Get().(*Content)
	*c = Content{format: f, from: f.onAir(raw), owesCRC: owesCRC, crc: wire.CRCInit, whole: c.whole, zlib: c.zlib}
	if !f.Compressed {
		return c, nil
	}
	if err := c.inflate(); err != nil {
		c.Close()
		return nil, inflateError(err)
	}
	return c, nil
}

// ReadAll returns what Open would give, in buffer if that is large enough. The
// caller must have bounded PlainSize.
func (f Format) ReadAll(raw io.ReaderAt, buffer []byte) ([]byte, error) {
	content, err := f.Open(raw)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	buffer = slices.Grow(buffer[:0], int(f.PlainSize)+1) // one spare byte shows an overrun
	if f.Compressed && f.Size <= maxWholeInput && !content.owesCRC {
		decoder := decoders.Get().(*inflate.Decoder)
		defer decoders.Put(decoder)
		if inflated, ok := decoder.Zlib(buffer[:f.PlainSize], content.whole); ok {
			return inflated, nil
		}
	}
	for err == nil {
		var n int
		n, err = content.Read(buffer[len(buffer):cap(buffer)])
		buffer = buffer[:len(buffer)+n]
	}
	if err != io.EOF { //nolint:errorlint // io.Reader's contract
		return nil, err
	}
	return buffer, nil
}

func (f Format) onAir(raw io.ReaderAt) io.Reader { return io.NewSectionReader(raw, 0, int64(f.Size)) }

func (f Format) checkRaw(raw io.ReaderAt) (owesCRC bool, err error) {
	if !f.HasCRC {
		return false, nil
	}
	crc, err := CRCOf(f.onAir(raw))
	if err == nil && crc != f.CRC && !f.Compressed {
		err = errCRC
	}
	return crc != f.CRC, err
}

func (c *Content) inflate() error {
	input, err := c.buffered()
	if err != nil {
		return err
	}
	if resetter, ok := c.zlib.(zlib.Resetter); ok {
		c.from = c.zlib
		return resetter.Reset(input, nil)
	}
	reader, err := zlib.NewReader(input)
	if err == nil {
		c.from, c.zlib = reader, reader
	}
	return err
}

// buffered prefers a bytes.Reader: the decoder takes a byte at a time, which is
// inlined for that type, and a call for a bufio.Reader.
func (c *Content) buffered() (io.Reader, error) {
	if c.format.Size > maxWholeInput {
		return bufio.NewReaderSize(c.from, 32<<10), nil
	}
	c.whole = slices.Grow(c.whole[:0], int(c.format.Size))[:c.format.Size]
	_, err := io.ReadFull(c.from, c.whole)
	return bytes.NewReader(c.whole), err
}

// Read takes the stated size as a bound only: zlib's own checksum vouches for
// content that ends sooner.
func (c *Content) Read(p []byte) (int, error) {
	n, err := c.from.Read(p)
	c.length += int64(n)
	if c.owesCRC {
		c.crc = wire.UpdateCRC(c.crc, p[:n])
	}
	ended := err == io.EOF
	switch {
	case c.length > int64(c.format.PlainSize):
		return 0, fmt.Errorf("it inflates past its stated size of %d bytes", c.format.PlainSize)
	case ended && c.owesCRC && c.crc != c.format.CRC:
		return 0, errCRC
	case err != nil && !ended:
		return 0, inflateError(err)
	}
	return n, err
}

// Close gives the buffers back. It is to be called once.
func (c *Content) Close() {
	c.from = nil
	contents.Put(c)
}

func inflateError(err error) error {
	if _, local := errors.AsType[*fs.PathError](err); local {
		return err
	}
	return fmt.Errorf("it does not inflate: %w", err)
}

var crcBuffers = sync.Pool{New: func() any { return new([16 << 10]byte) }}

// CRCOf returns the CRC of all that r gives.
func CRCOf(r io.Reader) (uint32, error) {
	buffer := crcBuffers.Get().(*[16 << 10]byte)
	defer crcBuffers.Put(buffer)
	crc := wire.CRCInit
	for {
		n, err := r.Read(buffer[:])
		crc = wire.UpdateCRC(crc, buffer[:n])
		if errors.Is(err, io.EOF) {
			return crc, nil
		}
		if err != nil {
			return 0, err
		}
	}
}
