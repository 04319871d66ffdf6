// Package chunker cuts images into the chunks of bundle format 2. It compresses
// each, against a base image if there is one, and encrypts it if there is a key.
package chunker

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
)

// The names of a bundle's files beside the manifest and its signature.
const (
	IndexName  = "index.bin"
	ChunksName = "chunks.bin"
)

// defaultChunkSize is a whole number of the erase blocks of most small NAND and NOR chips.
const defaultChunkSize = 256 << 10

// Image is what is to be written to one target of a slot.
type Image struct {
	Target  string
	Content *io.SectionReader
	// Base, if set, is what the target holds in the running slot.
	Base *io.SectionReader
}

// Options say how chunks are made.
type Options struct {
	// Store leaves uncompressed the images that have no base.
	Store bool
	// Key, if set, encrypts.
	Key *bundle.Key
	// ChunkSize is 256 KiB if zero.
	ChunkSize int
}

type packer struct {
	Options
	out    io.Writer
	cipher *bundle.Cipher
	zstd   *zstd.Encoder
	index  bundle.Index
	sent   int64

	dictionary, compressed []byte
}

// Pack writes the file of chunks, and returns the index. It fills in the
// manifest's format, images, index, chunks and key id. The same input gives the same bytes.
func Pack(m *manifest.Manifest, images []Image, options Options, chunks io.Writer) (index []byte, err error) {
	p := &packer{Options: options, out: chunks}
	p.ChunkSize = cmp.Or(p.ChunkSize, defaultChunkSize)
	m.Format, m.Images, m.KeyID = manifest.ChunkedFormat, nil, ""
	if p.Key != nil {
		m.KeyID = p.Key.ID()
		p.cipher, err = p.Key.Cipher()
		if err != nil {
			return nil, err
		}
	}
	p.zstd, err = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedBetterCompression), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(bundle.MaxWindow), zstd.WithEncoderCRC(false))
	if err != nil {
		return nil, err
	}
	for number, image := range images {
		described, err := p.packImage(number, image)
		if err != nil {
			return nil, fmt.Errorf("image for %s: %w", image.Target, err)
		}
		m.Images = append(m.Images, described)
	}
	index = p.index.Encode()
	m.Index = manifest.DescribeFile(IndexName, index)
	m.Chunks = manifest.File{Module: ChunksName, Size: p.sent}
	_, err = bundle.ParseIndex(m, index) // what a box would refuse is not sent
	return index, err
}

func fromStart(content *io.SectionReader) io.Reader {
	return io.NewSectionReader(content, 0, content.Size())
}

func (p *packer) packImage(number int, image Image) (manifest.Image, error) {
	described := manifest.Image{Target: image.Target, Size: image.Content.Size()}
	if len(p.index)+int((described.Size-1)/int64(p.ChunkSize)) >= bundle.MaxChunks {
		return described, fmt.Errorf("the images have more than %d chunks of %d bytes", bundle.MaxChunks, p.ChunkSize)
	}
	var err error
	described.SHA256, err = hashOf(image.Content)
	if err != nil {
		return described, err
	}
	var base *baseImage
	if image.Base != nil {
		described.Base = &manifest.Base{Size: image.Base.Size()}
		described.Base.SHA256, err = hashOf(image.Base)
		if err == nil {
			base, err = surveyBase(image.Base)
		}
		if err != nil {
			return described, fmt.Errorf("its base: %w", err)
		}
	}
	content, buffer := fromStart(image.Content), make([]byte, p.ChunkSize)
	for offset := int64(0); offset < described.Size; offset += int64(p.ChunkSize) {
		plain := buffer[:min(int64(p.ChunkSize), described.Size-offset)]
		if _, err := io.ReadFull(content, plain); err != nil {
			return described, err
		}
		chunk := bundle.Chunk{Image: number, Plain: bundle.Range{Offset: offset, Size: int64(len(plain))}}
		if err := p.packChunk(chunk, plain, described, base); err != nil {
			return described, err
		}
	}
	return described, nil
}

func hashOf(content *io.SectionReader) (string, error) {
	hash := sha256.New()
	_, err := io.CopyN(hash, fromStart(content), content.Size())
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}

func (p *packer) packChunk(chunk bundle.Chunk, plain []byte, image manifest.Image, base *baseImage) error {
	sent := plain
	if base != nil || !p.Store {
		ranges, err := p.compress(plain, base)
		if err != nil {
			return err
		}
		if len(p.compressed) < len(plain) {
			sent, chunk.Encoding, chunk.Base = p.compressed, bundle.Zstd, ranges
		}
	}
	if p.cipher != nil {
		sent = p.cipher.Seal(sent, image, chunk.Plain.Offset)
	}
	chunk.Sent, chunk.SHA256 = bundle.Range{Offset: p.sent, Size: int64(len(sent))}, sha256.Sum256(sent)
	p.index, p.sent = append(p.index, chunk), chunk.Sent.End()
	_, err := p.out.Write(sent)
	return err
}

// compress fills p.compressed, and returns the ranges of the base that it refers to.
func (p *packer) compress(plain []byte, base *baseImage) (ranges []bundle.Range, err error) {
	dictionary := zstd.WithEncoderDictDelete()
	if base != nil {
		ranges = base.rangesFor(plain)
	}
	if len(ranges) > 0 {
		p.dictionary, err = bundle.ReadDictionary(p.dictionary, base.content, ranges)
		dictionary = zstd.WithEncoderDictRaw(0, p.dictionary)
	}
	if err == nil {
		err = p.zstd.ResetWithOptions(nil, dictionary)
	}
	if err != nil {
		return nil, err
	}
	p.compressed = p.zstd.EncodeAll(plain, p.compressed[:0])
	return ranges, nil
}
