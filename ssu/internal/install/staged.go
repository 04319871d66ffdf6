package install

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
)

// Unchunk presents a staged file of chunks as plain images, each a module named
// after its target, for Verify and Install. They write in order, which suits every device.
func (in *Installer) Unchunk(m *manifest.Manifest, index bundle.Index, path string) (*manifest.Manifest, Source) {
	plain := *m
	plain.Images = slices.Clone(m.Images)
	for i := range plain.Images {
		plain.Images[i].Module, plain.Images[i].Compression = m.Images[i].Target, manifest.None
	}
	return &plain, func(target string) (io.ReadCloser, error) {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		d, err := in.newDecoder(m)
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
		isOthers := func(c bundle.Chunk) bool { return m.Images[c.Image].Target != target }
		return &imageReader{file: file, decoder: d, chunks: slices.DeleteFunc(slices.Clone(index), isOthers)}, nil
	}
}

// imageReader reads one image out of a file of chunks.
type imageReader struct {
	file    *os.File
	decoder *decoder
	chunks  []bundle.Chunk // those yet to be decoded

	sent, plain []byte
}

func (r *imageReader) Read(p []byte) (int, error) {
	if len(r.plain) == 0 {
		if err := r.decodeNext(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.plain)
	r.plain = r.plain[n:]
	return n, nil
}

func (r *imageReader) decodeNext() (err error) {
	if len(r.chunks) == 0 {
		return io.EOF
	}
	c := r.chunks[0]
	r.sent, err = readRange(r.sent, r.file, c.Sent)
	if err != nil {
		return err
	}
	r.plain, err = r.decoder.decode(c, r.sent)
	if errors.Is(err, bundle.ErrChunk) {
		return manifest.Reject(manifest.ReasonHash, "at byte %d of the download, %v", c.Sent.Offset, err)
	}
	r.chunks = r.chunks[1:]
	return err
}

func (r *imageReader) Close() error {
	r.decoder.close()
	return r.file.Close()
}

// BadChunks returns the numbers of the chunks that a file lacks, or holds wrongly.
func BadChunks(ctx context.Context, index bundle.Index, file io.ReaderAt) (bad []int, err error) {
	var sent []byte
	for number, c := range index {
		sent, err = readRange(sent, file, c.Sent)
		if err := errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		if c.Verify(sent) != nil {
			bad = append(bad, number)
		}
	}
	return bad, nil
}

// readRange returns as much of a range as there is, in buffer if that is large enough.
func readRange(buffer []byte, r io.ReaderAt, part bundle.Range) ([]byte, error) {
	buffer = slices.Grow(buffer[:0], int(part.Size))[:part.Size]
	n, err := r.ReadAt(buffer, part.Offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return buffer[:n], err
}
