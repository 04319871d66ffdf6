package group

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/klauspost/compress/zlib"

	"example.com/stbd/internal/format/wire"
	"example.com/stbd/ssu"
)

// interruptible ends a long read when its context does.
type interruptible struct {
	io.Reader
	stopped func() error
}

func (r interruptible) Read(p []byte) (int, error) {
	if err := r.stopped(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}

func (p piece) read(ctx context.Context, raw io.ReaderAt) io.Reader {
	return interruptible{io.NewSectionReader(raw, p.offset, int64(p.Size)), ctx.Err}
}

type crcWriter uint32

func (c *crcWriter) Write(p []byte) (int, error) {
	*c = crcWriter(wire.UpdateCRC(uint32(*c), p))
	return len(p), nil
}

// checkCRCs tests the modules that have a CRC32_descriptor (EN 301 192, 10.2.6).
func (l *layout) checkCRCs(ctx context.Context, raw io.ReaderAt) error {
	for _, p := range l.pieces {
		if p.attributes.CRC == nil {
			continue
		}
		crc := crcWriter(wire.CRCInit)
		if _, err := io.Copy(&crc, p.read(ctx, raw)); err != nil {
			return err
		}
		if uint32(crc) != *p.attributes.CRC {
			return fmt.Errorf("%w: module %04x fails its CRC", ssu.ErrCorrupt, p.ID)
		}
	}
	return nil
}

// unpack checks the modules and writes them out, inflated.
func (l *layout) unpack(ctx context.Context, raw io.ReaderAt, plain io.Writer) error {
	if err := l.checkCRCs(ctx, raw); err != nil {
		return err
	}
	for _, p := range l.pieces {
		err := p.unpack(p.read(ctx, raw), plain)
		if _, ofStorage := errors.AsType[*fs.PathError](err); ofStorage || err != nil && ctx.Err() != nil {
			return err
		}
		if err != nil {
			return fmt.Errorf("%w: module %04x: %w", ssu.ErrCorrupt, p.ID, err)
		}
	}
	return nil
}

func (p piece) unpack(content io.Reader, plain io.Writer) error {
	if p.attributes.Compression != nil {
		inflater, err := zlib.NewReader(content)
		if err != nil {
			return err
		}
		content = inflater
	}
	written, err := io.Copy(plain, io.LimitReader(content, p.plainSize()+1))
	if err == nil && written != p.plainSize() {
		err = fmt.Errorf("it does not inflate to the %d bytes stated", p.plainSize())
	}
	return err
}
