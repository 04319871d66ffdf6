package headend

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend/chunker"
)

// Firmware is an update before it is packed.
type Firmware struct {
	// Manifest gets its format and its images from Pack.
	Manifest    manifest.Manifest
	Images      []FirmwareImage
	Compression manifest.Compression
	// Key is nil if the manifest is to be signed elsewhere, or not at all.
	Key crypto.Signer

	// Format is manifest.Format if zero. In manifest.ChunkedFormat, any
	// Compression but None stands for zstd.
	Format int
	// Cipher and ChunkSize are for format 2, as chunker.Options has them.
	Cipher    *bundle.Key
	ChunkSize int
}

// FirmwareImage is what is to be written to one target of a slot.
type FirmwareImage struct {
	Target string
	// Module is its file name in the bundle. Empty stands for TARGET.img.
	Module  string
	Content io.Reader
	// Base, in format 2, makes it a delta against this image in the running slot.
	Base io.Reader
}

// Pack writes a bundle: a folder with the manifest, its signature and the
// images, as a web server or OpenBundle takes it. It replaces no file.
func (f Firmware) Pack(folder string) error {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	m, pack := f.Manifest, f.packWhole
	if f.Format == manifest.ChunkedFormat {
		pack = f.packChunks
	}
	if err := pack(&m, folder); err != nil {
		return err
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

func (f Firmware) packWhole(m *manifest.Manifest, folder string) error {
	m.Format, m.Images = manifest.Format, nil
	for _, image := range f.Images {
		if image.Base != nil || f.Cipher != nil {
			return errors.New("deltas and encryption need format 2")
		}
		packed, err := image.pack(folder, cmp.Or(f.Compression, manifest.None))
		if err != nil {
			return fmt.Errorf("image for %s: %w", image.Target, err)
		}
		m.Images = append(m.Images, packed)
	}
	return nil
}

func (f Firmware) packChunks(m *manifest.Manifest, folder string) error {
	var copies openFiles
	defer copies.close()
	var images []chunker.Image
	for _, image := range f.Images {
		content, contentErr := copies.seekable(image.Content)
		base, baseErr := copies.seekable(image.Base)
		if err := errors.Join(contentErr, baseErr); err != nil {
			return fmt.Errorf("image for %s: %w", image.Target, err)
		}
		images = append(images, chunker.Image{Target: image.Target, Content: content, Base: base})
	}
	options := chunker.Options{Store: f.Compression == manifest.None, Key: f.Cipher, ChunkSize: f.ChunkSize}
	return createFile(filepath.Join(folder, chunker.ChunksName), func(chunks io.Writer) error {
		index, err := chunker.Pack(m, images, options, chunks)
		if err != nil {
			return err
		}
		return createFile(filepath.Join(folder, chunker.IndexName), writerOf(index))
	})
}

// seekable copies content that can be read only once, as from a pipe, to a
// file without a name. It returns nil for nil.
func (o *openFiles) seekable(content io.Reader) (*io.SectionReader, error) {
	if content == nil {
		return nil, nil
	}
	if file, ok := content.(interface {
		io.ReaderAt
		io.Seeker
	}); ok {
		if size, err := file.Seek(0, io.SeekEnd); err == nil {
			return io.NewSectionReader(file, 0, size), nil
		}
	}
	file, err := os.CreateTemp("", "stbcast-image-")
	if err != nil {
		return nil, err
	}
	*o = append(*o, file)
	if err := os.Remove(file.Name()); err != nil {
		return nil, err
	}
	size, err := io.Copy(file, content)
	return io.NewSectionReader(file, 0, size), err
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
