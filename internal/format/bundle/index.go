// Package bundle reads the chunks of an update in format 2, and the index that
// describes them. docs/bundle.md defines the format.
package bundle

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/wire"
)

const (
	indexMagic   = "STBI"
	indexVersion = 1
)

// Limits on what an index may hold. They bound the memory that a box needs.
const (
	MaxChunks         = 1 << 14
	MaxChunkSize      = 1 << 20
	MaxDictionarySize = 1 << 20
	MaxRanges         = 32
)

// Encoding says how a chunk's bytes are packed.
type Encoding uint8

// The encodings.
const (
	Stored Encoding = 0
	Zstd   Encoding = 1
)

// Range is a run of bytes in an image or a file.
type Range struct{ Offset, Size int64 }

// End returns the offset of the first byte after the range.
func (r Range) End() int64 { return r.Offset + r.Size }

// Chunk is a part of an image that can be verified and written on its own.
type Chunk struct {
	// Image counts the manifest's images from 0, and Plain is the chunk's place in that image.
	Image int
	Plain Range
	// Sent is its place in the file of chunks, and SHA256 the hash of the bytes there.
	Sent     Range
	SHA256   [sha256.Size]byte
	Encoding Encoding
	// Base has the parts of the base image that, end to end, are its zstd dictionary.
	Base []Range
}

// ErrChunk tells that bytes are not the chunk that the index names.
var ErrChunk = errors.New("the chunk does not have the SHA-256 that the index gives")

// Verify returns ErrChunk unless sent is this chunk.
func (c Chunk) Verify(sent []byte) error {
	if int64(len(sent)) != c.Sent.Size || sha256.Sum256(sent) != c.SHA256 {
		return ErrChunk
	}
	return nil
}

// Index lists the chunks of all images, in the order of the images and of their bytes.
type Index []Chunk

// ParseIndex reads the index of a verified manifest, and checks that its chunks
// make up the manifest's images exactly. An error is a *manifest.Rejection.
func ParseIndex(m *manifest.Manifest, data []byte) (Index, error) {
	if !m.Index.Matches(data) {
		return nil, manifest.Reject(manifest.ReasonHash, "%s does not have the size and SHA-256 that the manifest gives", m.Index.Module)
	}
	index, err := parseIndex(data)
	if err == nil {
		err = index.check(m)
	}
	if err != nil {
		return nil, manifest.Reject(manifest.ReasonIndex, "%s: %v", m.Index.Module, err)
	}
	return index, nil
}

func parseIndex(data []byte) (Index, error) {
	r := wire.NewReader(data)
	magic, version, count := string(r.Bytes(len(indexMagic))), r.Uint8(), r.Uint32()
	switch {
	case magic != indexMagic:
		return nil, errors.New("it is not an index of chunks")
	case version != indexVersion:
		return nil, fmt.Errorf("it has version %d, and only version %d is known", version, indexVersion)
	case count > MaxChunks:
		return nil, fmt.Errorf("it has %d chunks, over the limit of %d", count, MaxChunks)
	}
	index := make(Index, count)
	var sent int64
	for i := range index {
		index[i] = parseChunk(r, sent)
		sent = index[i].Sent.End()
	}
	if r.More() {
		return nil, fmt.Errorf("%d bytes follow its last chunk", r.Len())
	}
	return index, r.Err()
}

func parseChunk(r *wire.Reader, sentOffset int64) Chunk {
	c := Chunk{
		Image:    int(r.Uint8()),
		Plain:    parseRange(r),
		Sent:     Range{Offset: sentOffset, Size: int64(r.Uint32())},
		Encoding: Encoding(r.Uint8()),
	}
	copy(c.SHA256[:], r.Bytes(sha256.Size))
	for range r.Uint8() {
		c.Base = append(c.Base, parseRange(r))
		if r.Err() != nil {
			break
		}
	}
	return c
}

func parseRange(r *wire.Reader) Range {
	return Range{Offset: int64(r.Uint(5)), Size: int64(r.Uint32())}
}

// Encode returns the index as ParseIndex reads it.
func (x Index) Encode() []byte {
	var w wire.Writer
	w.Bytes([]byte(indexMagic))
	w.Uint8(indexVersion)
	w.Uint32(uint32(len(x)))
	for _, c := range x {
		w.Uint8(uint8(c.Image))
		c.Plain.write(&w)
		w.Uint32(uint32(c.Sent.Size))
		w.Uint8(uint8(c.Encoding))
		w.Bytes(c.SHA256[:])
		w.Uint8(uint8(len(c.Base)))
		for _, part := range c.Base {
			part.write(&w)
		}
	}
	return w.Data()
}

func (r Range) write(w *wire.Writer) {
	w.Uint(5, uint64(r.Offset))
	w.Uint32(uint32(r.Size))
}
