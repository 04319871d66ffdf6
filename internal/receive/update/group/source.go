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

type memory []byte

func (m memory) WriteAt(p []byte, offset int64) (int, error) { return copy(m[offset:], p), nil }

func (g *Group) readIndex(ctx context.Context) (ssu.Index, error) {
	files := []ssu.File{{Name: manifest.FileName, MaxSize: manifest.MaxSize}}
	if g.firstModule(manifest.SignatureName) != nil {
		files = append(files, ssu.File{Name: manifest.SignatureName, MaxSize: manifest.MaxSignatureSize})
	}
	r := g.newRequest()
	targets, err := r.addAll(files)
	if err != nil {
		return ssu.Index{}, err
	}
	raw := make([]memory, len(targets))
	for i, t := range targets {
		raw[i] = make(memory, t.size)
		t.out = raw[i]
	}
	if err := r.run(ctx, false, nothing); err != nil {
		return ssu.Index{}, err
	}
	var contents [2][]byte
	for i, t := range targets {
		plain := bytes.NewBuffer([]byte{})
		if err := t.unpack(ctx, bytes.NewReader(raw[i]), plain); err != nil {
			return ssu.Index{}, err
		}
		contents[i] = plain.Bytes()
	}
	return ssu.Index{Manifest: contents[0], Signature: contents[1]}, nil
}

func (r *request) addAll(files []ssu.File) ([]*target, error) {
	targets := make([]*target, len(files))
	for i, file := range files {
		l, err := r.group.layoutOf(file)
		if err != nil {
			return nil, err
		}
		targets[i] = &target{layout: l}
		if err := r.add(targets[i]); err != nil {
			return nil, err
		}
	}
	return targets, nil
}

// Fingerprint implements ssu.Source. It takes a cycle.
func (g *Group) Fingerprint(ctx context.Context, files []ssu.File) (string, error) {
	r := g.newRequest()
	if _, err := r.addAll(files); err != nil {
		return "", err
	}
	err := r.run(ctx, true, nothing)
	return r.fingerprint(), err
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
	return d.fingerprint(), d.finish(ctx)
}
