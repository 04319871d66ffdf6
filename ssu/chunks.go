package ssu

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/install"
)

// indexFile is where the index of a staged update in format 2 is kept.
func (u *Updater) indexFile(m *manifest.Manifest) File {
	return File{Name: m.Index.Module, Path: filepath.Join(u.downloadFolder(), "index"), MaxSize: m.Index.Size}
}

// fetchIndex returns the index of chunks. It stores nothing, unless the Source can only deliver files.
func (u *Updater) fetchIndex(ctx context.Context, t task) (data []byte, index bundle.Index, err error) {
	file := u.indexFile(t.plan.manifest)
	if source, ok := t.offer.Source.(bundle.Source); ok {
		data, err = source.ReadFile(ctx, file.Name, file.MaxSize)
	} else {
		data, err = u.fetchFile(ctx, t, file)
	}
	if err != nil {
		return nil, nil, err
	}
	index, err = bundle.ParseIndex(t.plan.manifest, data)
	return data, index, err
}

func (u *Updater) fetchFile(ctx context.Context, t task, file File) ([]byte, error) {
	if err := u.claimFolder(t); err != nil {
		return nil, err
	}
	if _, err := t.offer.Source.Fetch(ctx, []File{file}, func(Progress) {}); err != nil {
		return nil, err
	}
	return os.ReadFile(file.Path)
}

// stageChunks stores the index and the file of chunks.
func (u *Updater) stageChunks(ctx context.Context, t task, indexData []byte, index bundle.Index) (fingerprint string, err error) {
	err = u.withRoom(func() error { return durable.WriteFile(u.indexFile(t.plan.manifest).Path, indexData, 0o600) })
	if err != nil {
		return "", err
	}
	fingerprint, err = t.offer.Source.Fetch(ctx, t.plan.files, u.reporter(t.entry))
	if err != nil {
		return fingerprint, err
	}
	if err := mendChunks(ctx, t, index); err != nil {
		return fingerprint, err
	}
	return fingerprint, u.verify(ctx, t.plan)
}

// mendChunks collects again the chunks of a download that fail their hash, and only those.
func mendChunks(ctx context.Context, t task, index bundle.Index) error {
	staged := t.plan.files[0]
	file, err := durable.OpenFile(staged.Path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	bad, err := install.BadChunks(ctx, index, file)
	if err != nil || len(bad) == 0 {
		return err
	}
	source, ok := t.offer.Source.(bundle.Source)
	if !ok {
		return fmt.Errorf("%d chunks of %s are %w", len(bad), staged.Name, ErrCorrupt)
	}
	err = source.FetchChunks(ctx, bundle.Request{File: staged.Name, Index: index, Missing: bad, Store: func(number int, sent []byte) error {
		_, err := file.WriteAt(sent, index[number].Sent.Offset)
		return err
	}})
	return errors.Join(err, file.Sync())
}

// images returns a finished download in the form that the installer takes.
func (u *Updater) images(p *plan) (*manifest.Manifest, install.Source, error) {
	if !p.isChunked() {
		m, err := u.describe(p)
		return m, p.open, err
	}
	data, _ := os.ReadFile(u.indexFile(p.manifest).Path) // a lost index fails its hash, and is collected again
	index, err := bundle.ParseIndex(p.manifest, data)
	if err != nil {
		return nil, nil, err
	}
	m, source := u.slots.Unchunk(p.manifest, index, p.files[0].Path)
	return m, source, nil
}
