package group

import (
	"context"
	"io"

	"example.com/stbd/internal/receive/update/staging"
	"example.com/stbd/ssu"
)

// stagedRequest is a request whose files go to disk.
type stagedRequest struct {
	*request
	tally
	files []stagedFile
	// inflated is the room that unpacking compressed modules takes.
	inflated int64
}

type stagedFile struct {
	*layout
	path string
	raw  *staging.File
}

func (d *stagedRequest) open(want ssu.File) error {
	l, err := d.group.layoutOf(want)
	if err != nil || staging.Whole(want.Path) {
		return err
	}
	rawPath := want.Path
	if l.compressed {
		rawPath += ".zlib"
		d.inflated += l.plainSize
	}
	raw, err := staging.Open(rawPath, l.key())
	if err != nil {
		return err
	}
	d.files = append(d.files, stagedFile{layout: &l, path: want.Path, raw: raw})
	store, err := d.addFile(l, raw, raw.Held, &d.tally)
	if err == nil {
		raw.Held = store.held
	}
	return err
}

func (d *stagedRequest) each(do func(*staging.File) error) error {
	for _, f := range d.files {
		if err := do(f.raw); err != nil {
			return err
		}
	}
	return nil
}

func (d *stagedRequest) close() {
	for _, f := range d.files {
		f.raw.Close()
	}
}

func (d *stagedRequest) finish(ctx context.Context) error {
	for _, f := range d.files {
		if err := f.finish(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (f stagedFile) finish(ctx context.Context) error {
	if !f.compressed {
		if err := f.unpack(ctx, f.raw, nil); err != nil {
			return err
		}
		return f.raw.Finish()
	}
	plain, err := staging.Open(f.path, "inflated")
	if err != nil {
		return err
	}
	defer plain.Close()
	if err := f.unpack(ctx, f.raw, io.NewOffsetWriter(plain, 0)); err != nil {
		return err
	}
	if err := plain.Finish(); err != nil {
		return err
	}
	return f.raw.Discard()
}
