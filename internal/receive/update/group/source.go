package group

import (
	"bytes"
	"context"
	"errors"

	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/receive/update/staging"
	"example.com/stbd/ssu"
)

func nothing() error { return nil }

// Index implements ssu.Source. A corrupt module is collected once more.
func (g *Group) Index(ctx context.Context) (ssu.Index, error) {
	if g.firstModule(manifest.FileName) == nil {
		return ssu.Index{Names: g.names()}, nil
	}
	index, err := g.readIndex(ctx)
	if errors.Is(err, ssu.ErrCorrupt) {
		return g.readIndex(ctx)
	}
	return index, err
}

func (g *Group) names() (names []string) {
	for _, m := range g.modules {
		if download.StartsFile(m.link) {
			names = append(names, m.Name)
		}
	}
	return names
}

func (g *Group) readIndex(ctx context.Context) (ssu.Index, error) {
	files := []ssu.File{{Name: manifest.FileName, MaxSize: manifest.MaxSize}}
	if g.firstModule(manifest.SignatureName) != nil {
		files = append(files, ssu.File{Name: manifest.SignatureName, MaxSize: manifest.MaxSignatureSize})
	}
	contents, err := g.read(ctx, files...)
	if err != nil {
		return ssu.Index{}, err
	}
	contents = append(contents, nil) // where there is no signature
	return ssu.Index{Manifest: contents[0], Signature: contents[1]}, nil
}

// ReadFile implements bundle.Source.
func (g *Group) ReadFile(ctx context.Context, name string, maxSize int64) ([]byte, error) {
	contents, err := g.read(ctx, ssu.File{Name: name, MaxSize: maxSize})
	if err != nil {
		return nil, err
	}
	return contents[0], nil
}

// read collects small files in memory.
func (g *Group) read(ctx context.Context, files ...ssu.File) (contents [][]byte, err error) {
	r := g.newRequest()
	stores := make([]*fileStore, len(files))
	for i, file := range files {
		l, err := g.layoutOf(file)
		if err == nil {
			stores[i], err = r.addFile(l, make(memory, l.size), nil, new(tally))
		}
		if err != nil {
			return nil, err
		}
	}
	if err := r.run(ctx, false, nothing); err != nil {
		return nil, err
	}
	for _, f := range stores {
		plain := bytes.NewBuffer([]byte{})
		if err := f.unpack(ctx, f.medium, plain); err != nil {
			return nil, err
		}
		contents = append(contents, plain.Bytes())
	}
	return contents, nil
}

// Fingerprint implements ssu.Source. It takes a cycle.
func (g *Group) Fingerprint(ctx context.Context, files []ssu.File) (string, error) {
	r, seen := g.newRequest(), new(tally)
	for _, file := range files {
		l, err := g.layoutOf(file)
		if err == nil {
			_, err = r.addFile(l, nil, nil, seen)
		}
		if err != nil {
			return "", err
		}
	}
	err := r.run(ctx, true, nothing)
	return seen.fingerprint(), err
}

// Fetch implements ssu.Source.
func (g *Group) Fetch(ctx context.Context, files []ssu.File, report func(ssu.Progress)) (string, error) {
	d := stagedRequest{request: g.newRequest()}
	defer d.close()
	for _, file := range files {
		if err := d.open(file); err != nil {
			return "", err
		}
	}
	if len(d.files) == 0 {
		return "", nil
	}
	if err := g.reception.Room.Claim(files[0].Path, d.Total-d.Done+d.inflated); err != nil {
		return "", err
	}
	report(d.Progress)
	err := d.run(ctx, true, func() error {
		report(d.Progress)
		return d.each((*staging.File).SaveIfDue)
	})
	if err == nil || errors.Is(err, ctx.Err()) {
		err = errors.Join(err, d.each((*staging.File).Save))
	}
	if err != nil {
		return "", err
	}
	g.delivered = true
	return d.fingerprint(), d.finish(ctx)
}
