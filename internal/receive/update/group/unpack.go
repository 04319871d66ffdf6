package group

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"example.com/stbd/ssu"
)

// interruptible ends a long read when its context does.
type interruptible struct {
	io.ReaderAt
	stopped func() error
}

func (r interruptible) ReadAt(p []byte, offset int64) (int, error) {
	if err := r.stopped(); err != nil {
		return 0, err
	}
	return r.ReaderAt.ReadAt(p, offset)
}

// unpack checks the modules and writes them out, inflated. plain may be nil if
// none is compressed.
func (l *layout) unpack(ctx context.Context, raw io.ReaderAt, plain io.Writer) error {
	for _, p := range l.pieces {
		err := p.unpack(interruptible{raw, ctx.Err}, plain)
		if err == nil {
			continue
		}
		if _, ofStorage := errors.AsType[*fs.PathError](err); ofStorage || ctx.Err() != nil {
			return err
		}
		return fmt.Errorf("%w: module %04x: %w", ssu.ErrCorrupt, p.ID, err)
	}
	return nil
}

func (p piece) unpack(raw io.ReaderAt, plain io.Writer) error {
	content, err := p.Open(io.NewSectionReader(raw, p.offset, int64(p.Size)))
	if err != nil {
		return err
	}
	defer content.Close()
	if plain != nil {
		_, err = io.Copy(plain, content)
	}
	return err
}
