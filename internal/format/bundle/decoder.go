package bundle

import (
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/manifest"
)

// MaxWindow is the largest window that a chunk's zstd frame may ask for.
const MaxWindow = MaxChunkSize + MaxDictionarySize

// Decoder turns chunks as they were sent into an image's bytes. It is not safe for concurrent use.
type Decoder struct {
	manifest *manifest.Manifest
	cipher   *Cipher // nil unless the update is encrypted
	zstd     *zstd.Decoder

	opened, dictionary, plain []byte
}

// FindKey returns the key that an update needs, or nil if it is not encrypted.
// An error is a *manifest.Rejection.
func FindKey(m *manifest.Manifest, keys []Key) (*Key, error) {
	if m.KeyID == "" {
		return nil, nil
	}
	at := slices.IndexFunc(keys, func(key Key) bool { return key.ID() == m.KeyID })
	if at < 0 {
		return nil, manifest.Reject(manifest.ReasonKey, "the update is encrypted with key %s, which is not among update.decryption_keys", m.KeyID)
	}
	return &keys[at], nil
}

// NewDecoder returns a Decoder for a verified manifest. It fails as FindKey does.
func NewDecoder(m *manifest.Manifest, keys []Key) (*Decoder, error) {
	d := &Decoder{manifest: m}
	key, err := FindKey(m, keys)
	if key != nil {
		d.cipher, err = key.Cipher()
	}
	if err != nil {
		return nil, err
	}
	d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(MaxWindow), zstd.WithDecodeAllCapLimit(true))
	return d, err
}

// Close releases the Decoder's memory.
func (d *Decoder) Close() { d.zstd.Close() }

// Decode verifies a chunk of the manifest's index, and only then decrypts and
// decompresses it. base is the image's base, and may be nil if it has none. The
// result is valid until the next call, and may be sent itself.
//
// The error is ErrChunk for the wrong bytes, a *manifest.Rejection for the right
// bytes that do not decode, and otherwise one in reading the base.
func (d *Decoder) Decode(c Chunk, sent []byte, base io.ReaderAt) ([]byte, error) {
	if err := c.Verify(sent); err != nil {
		return nil, err
	}
	image := d.manifest.Images[c.Image]
	packed := sent
	if d.cipher != nil {
		opened, err := d.cipher.open(d.opened, sent, image, c.Plain.Offset)
		if err != nil {
			return nil, manifest.Reject(manifest.ReasonKey, "the chunk at byte %d of %s does not decrypt with key %s", c.Plain.Offset, image.Target, d.manifest.KeyID)
		}
		d.opened, packed = opened, opened
	}
	if c.Encoding == Stored {
		return packed, nil
	}
	if err := d.loadDictionary(c, base); err != nil {
		return nil, fmt.Errorf("read the base of %s: %w", image.Target, err)
	}
	plain, err := d.decompress(packed, int(c.Plain.Size))
	if err != nil {
		return nil, manifest.Reject(manifest.ReasonHash, "the chunk at byte %d of %s does not decompress: %v", c.Plain.Offset, image.Target, err)
	}
	return plain, nil
}

// ReadDictionary returns the ranges of a base image end to end, in buffer if that is large enough.
func ReadDictionary(buffer []byte, base io.ReaderAt, ranges []Range) ([]byte, error) {
	dictionary := buffer[:0]
	for _, part := range ranges {
		start := len(dictionary)
		dictionary = slices.Grow(dictionary, int(part.Size))[:start+int(part.Size)]
		if _, err := io.ReadFull(io.NewSectionReader(base, part.Offset, part.Size), dictionary[start:]); err != nil {
			return nil, err
		}
	}
	return dictionary, nil
}

func (d *Decoder) loadDictionary(c Chunk, base io.ReaderAt) (err error) {
	if len(c.Base) == 0 {
		return d.zstd.ResetWithOptions(nil, zstd.WithDecoderDictDelete())
	}
	d.dictionary, err = ReadDictionary(d.dictionary, base, c.Base)
	if err != nil {
		return err
	}
	return d.zstd.ResetWithOptions(nil, zstd.WithDecoderDictRaw(0, d.dictionary))
}

func (d *Decoder) decompress(packed []byte, size int) ([]byte, error) {
	d.plain = slices.Grow(d.plain[:0], size)
	plain, err := d.zstd.DecodeAll(packed, d.plain[:0:size]) // the capacity is its limit
	if err == nil && len(plain) != size {
		err = fmt.Errorf("it gives %d bytes, not %d", len(plain), size)
	}
	return plain, err
}
