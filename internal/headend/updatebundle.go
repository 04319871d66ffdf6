package headend

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/manifest"
)

// Firmware is an update before it is packed.
type Firmware struct {
	// Manifest gets its format and its images from Pack.
	Manifest    manifest.Manifest
	Images      []FirmwareImage
	Compression manifest.Compression
	// Key is nil if the manifest is to be signed elsewhere, or not at all.
	Key crypto.Signer
}

// FirmwareImage is what is to be written to one target of a slot.
type FirmwareImage struct {
	Target string
	// Module is its file name in the bundle. Empty stands for TARGET.img.
	Module  string
	Content io.Reader
}

// Pack writes a bundle: a folder with the manifest, its signature and the
// images, as a web server or OpenBundle takes it. It replaces no file.
func (f Firmware) Pack(folder string) error {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	m := f.Manifest
	m.Format, m.Images = manifest.Format, nil
	for _, image := range f.Images {
		packed, err := image.pack(folder, cmp.Or(f.Compression, manifest.None))
		if err != nil {
			return fmt.Errorf("image for %s: %w", image.Target, err)
		}
		m.Images = append(m.Images, packed)
	}
	data, err := m.Encode()
	if err != nil {
		return err
	}
	if err := createFile(filepath.Join(folder, manifest.FileName), writerOf(data)); err != nil || f.Key == nil {
		return err
	}
	signature, err := manifest.Sign(f.Key, data)
	if err != nil {
		return err
	}
	return createFile(filepath.Join(folder, manifest.SignatureName), writerOf(signature))
}

func writerOf(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

func createFile(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}

func (i FirmwareImage) pack(folder string, compression manifest.Compression) (image manifest.Image, err error) {
	module := cmp.Or(i.Module, i.Target+".img") + map[manifest.Compression]string{manifest.Gzip: ".gz", manifest.Zstd: ".zst"}[compression]
	if err := manifest.CheckName(module); err != nil {
		return image, err
	}
	err = createFile(filepath.Join(folder, module), func(file io.Writer) error {
		packer, finish, err := compressor(file, compression)
		if err != nil {
			return err
		}
		image, err = manifest.Describe(i.Target, module, io.TeeReader(i.Content, packer))
		return errors.Join(err, finish())
	})
	image.Compression = compression
	return image, err
}

func compressor(w io.Writer, compression manifest.Compression) (packer io.Writer, finish func() error, err error) {
	switch compression {
	case manifest.None:
		return w, func() error { return nil }, nil
	case manifest.Gzip:
		packer, err := gzip.NewWriterLevel(w, gzip.BestCompression)
		return packer, packer.Close, err
	case manifest.Zstd:
		// The window is what a box needs in memory.
		packer, err := zstd.NewWriter(w, zstd.WithEncoderLevel(zstd.SpeedBetterCompression), zstd.WithWindowSize(manifest.MaxZstdWindow/4))
		return packer, packer.Close, err
	default:
		return nil, nil, fmt.Errorf("the compression %q is unknown", compression)
	}
}

// Bundle is a packed update whose files are open.
type Bundle struct {
	Manifest *manifest.Manifest
	// Text is the manifest as it was signed. Signature is nil if it was not.
	Text, Signature []byte
	Images          []DataFile

	files []*os.File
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
	for _, image := range b.Manifest.Images {
		if err := b.openImage(folder, image.Module); err != nil {
			b.Close()
			return nil, err
		}
	}
	return &b, nil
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
func (b *Bundle) Close() {
	for _, file := range b.files {
		_ = file.Close() // it was only read
	}
}
