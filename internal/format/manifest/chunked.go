package manifest

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// ChunkedFormat is the format whose images travel as chunks under an index; see package bundle.
const ChunkedFormat = 2

// MaxIndexSize bounds the index of chunks, which a box holds in memory.
const MaxIndexSize = 2 << 20

// File is the index or the file of chunks. Only the index has a SHA256: it holds those of the chunks.
type File struct {
	Module string `json:"module"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256,omitempty"`
}

// DescribeFile measures a file.
func DescribeFile(module string, content []byte) File {
	sum := sha256.Sum256(content)
	return File{Module: module, Size: int64(len(content)), SHA256: hex.EncodeToString(sum[:])}
}

// Matches reports whether content is this file.
func (f File) Matches(content []byte) bool {
	sum := sha256.Sum256(content)
	return int64(len(content)) == f.Size && isDigest(f.SHA256, sum[:])
}

// Base is what a delta needs in the running slot: the first Size bytes of the same target.
type Base struct {
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

// HasDigest reports whether sum is the base's SHA-256.
func (b Base) HasDigest(sum []byte) bool { return isDigest(b.SHA256, sum) }

func isDigest(text string, sum []byte) bool { return strings.EqualFold(text, hex.EncodeToString(sum)) }

// IsChunked reports whether the update is in format 2.
func (m *Manifest) IsChunked() bool { return m.Format == ChunkedFormat }

// IsDelta reports whether some image needs a base.
func (m *Manifest) IsDelta() bool {
	return slices.ContainsFunc(m.Images, func(image Image) bool { return image.Base != nil })
}

// decode leaves out format 2's fields in format 1, where a vendor may use their names for its own.
func decode(data []byte) (m Manifest, err error) {
	err = json.Unmarshal(data, &m)
	if m.Format != Format {
		return m, err
	}
	var first struct {
		Manifest
		Index  json.RawMessage `json:"index"`
		Chunks json.RawMessage `json:"chunks"`
		KeyID  json.RawMessage `json:"key_id"`
		Images []struct {
			Image
			Base json.RawMessage `json:"base"`
		} `json:"images"`
	}
	err = json.Unmarshal(data, &first)
	for _, image := range first.Images {
		first.Manifest.Images = append(first.Manifest.Images, image.Image)
	}
	return first.Manifest, err
}

func (m *Manifest) validateChunked() error {
	if err := errors.Join(checkModule(m.Index.Module), checkContent(m.Index.Size, MaxIndexSize, m.Index.SHA256)); err != nil {
		return fmt.Errorf("index: %w", err)
	}
	if err := errors.Join(checkModule(m.Chunks.Module), checkSize(m.Chunks.Size, MaxImageSize)); err != nil {
		return fmt.Errorf("chunks: %w", err)
	}
	if m.Index.Module == m.Chunks.Module {
		return fmt.Errorf("the index and the chunks are both named %q", m.Index.Module)
	}
	const keyIDDigits = 16
	isKeyID := len(m.KeyID) == keyIDDigits && strings.Trim(m.KeyID, "0123456789abcdef") == ""
	if m.KeyID != "" && !isKeyID {
		return fmt.Errorf("key_id is not %d lower-case hex digits", keyIDDigits)
	}
	for i, image := range m.Images {
		if image.Base == nil {
			continue
		}
		if err := checkContent(image.Base.Size, MaxImageSize, image.Base.SHA256); err != nil {
			return fmt.Errorf("image %d: base: %w", i+1, err)
		}
	}
	return nil
}
