package headend

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
)

// Bundle is a packed update whose files are open.
type Bundle struct {
	Manifest *manifest.Manifest
	// Text is the manifest as it was signed. Signature is nil if it was not.
	Text, Signature []byte
	// Index is nil in format 1. In format 2, Images has the one file of chunks.
	Index  []byte
	Images []DataFile

	files openFiles
}

// openFiles are only read, or have no name, so closing them cannot lose anything.
type openFiles []*os.File

func (o *openFiles) close() {
	for _, file := range *o {
		_ = file.Close()
	}
}

// OpenBundle opens a folder that Pack, or anything like it, wrote.
func OpenBundle(folder string) (*Bundle, error) {
	var b Bundle
	var err error
	b.Text, err = os.ReadFile(filepath.Join(folder, manifest.FileName))
	if err != nil {
		return nil, err
	}
	b.Manifest, err = manifest.Parse(b.Text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", folder, err)
	}
	b.Signature, err = os.ReadFile(filepath.Join(folder, manifest.SignatureName))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if err := b.openContent(folder); err != nil {
		b.Close()
		return nil, err
	}
	return &b, nil
}

func (b *Bundle) openContent(folder string) (err error) {
	if b.Manifest.IsChunked() {
		b.Index, err = os.ReadFile(filepath.Join(folder, b.Manifest.Index.Module))
		return errors.Join(err, b.openImage(folder, b.Manifest.Chunks.Module))
	}
	for _, image := range b.Manifest.Images {
		if err := b.openImage(folder, image.Module); err != nil {
			return err
		}
	}
	return nil
}

func (b *Bundle) openImage(folder, name string) error {
	for _, opened := range b.Images {
		if opened.Name == name {
			return nil
		}
	}
	file, err := os.Open(filepath.Join(folder, name))
	if err != nil {
		return err
	}
	b.files = append(b.files, file)
	info, err := file.Stat()
	if err == nil {
		b.Images = append(b.Images, DataFile{Name: name, Content: file, Size: info.Size()})
	}
	return err
}

// Close closes the images.
func (b *Bundle) Close() { b.files.close() }

// CheckChunks returns why a box would refuse the index or a chunk. It passes format 1.
func (b *Bundle) CheckChunks() error {
	if !b.Manifest.IsChunked() {
		return nil
	}
	index, err := bundle.ParseIndex(b.Manifest, b.Index)
	if err != nil {
		return err
	}
	for _, chunk := range index {
		sent := make([]byte, chunk.Sent.Size)
		n, _ := b.Images[0].Content.ReadAt(sent, chunk.Sent.Offset) // a short chunk fails too
		if err := chunk.Verify(sent[:n]); err != nil {
			return err
		}
	}
	return nil
}

// preamble returns the files that a box needs before it can use any other.
func (b *Bundle) preamble() []DataFile {
	files := []DataFile{MemoryFile(manifest.FileName, b.Text)}
	if b.Signature != nil {
		files = append(files, MemoryFile(manifest.SignatureName, b.Signature))
	}
	if b.Index != nil {
		files = append(files, MemoryFile(b.Manifest.Index.Module, b.Index))
	}
	return files
}
