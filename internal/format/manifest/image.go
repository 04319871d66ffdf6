package manifest

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Compression says how an image is packed in its module. Empty means None.
type Compression string

// The compressions that a box can undo.
const (
	None Compression = "none"
	Gzip Compression = "gzip"
	Zstd Compression = "zstd"
)

// MaxZstdWindow bounds the memory that a zstd image needs: levels up to 19, without --long.
const MaxZstdWindow = 8 << 20

// Image is one part of an update. Size and SHA256 are those of the
// decompressed bytes, as they are written to the slot. Module and Compression
// belong to format 1, and Base to format 2.
type Image struct {
	Target      string      `json:"target"`
	Module      string      `json:"module,omitempty"`
	Compression Compression `json:"compression,omitempty"`
	Size        int64       `json:"size"`
	SHA256      string      `json:"sha256"`
	// Base makes the image a delta.
	Base *Base `json:"base,omitempty"`
}

// Describe measures an uncompressed image.
func Describe(target, module string, content io.Reader) (Image, error) {
	hash := sha256.New()
	size, err := io.Copy(hash, content)
	if err != nil {
		return Image{}, fmt.Errorf("read %s: %w", module, err)
	}
	image := Image{Target: target, Module: module, Compression: None, Size: size, SHA256: hex.EncodeToString(hash.Sum(nil))}
	return image, image.validate(Format)
}

// HasDigest reports whether sum is the image's SHA-256.
func (i Image) HasDigest(sum []byte) bool { return isDigest(i.SHA256, sum) }

func (i Image) validate(format int) error {
	if err := CheckName(i.Target); err != nil {
		return fmt.Errorf("target: %w", err)
	}
	if format == Format {
		if err := checkModule(i.Module); err != nil {
			return err
		}
	}
	switch i.Compression {
	case "", None, Gzip, Zstd:
	default:
		return fmt.Errorf("compression %.20q is not none, gzip or zstd", i.Compression)
	}
	return checkContent(i.Size, MaxImageSize, i.SHA256)
}

func checkModule(name string) error {
	if err := CheckName(name); err != nil {
		return fmt.Errorf("module: %w", err)
	}
	if name == FileName || name == SignatureName {
		return fmt.Errorf("module: the name %q is reserved", name)
	}
	return nil
}

func checkSize(size, limit int64) error {
	if size <= 0 || size > limit {
		return fmt.Errorf("size %d is not between 1 and %d", size, limit)
	}
	return nil
}

func checkContent(size, limit int64, digest string) error {
	if err := checkSize(size, limit); err != nil {
		return err
	}
	if sum, err := hex.DecodeString(digest); err != nil || len(sum) != sha256.Size {
		return errors.New("sha256 is not 64 hex digits")
	}
	return nil
}

// CheckName accepts only a plain file name, which cannot leave its folder.
func CheckName(name string) error {
	switch {
	case name == "":
		return errors.New("the name is empty")
	case len(name) > MaxNameLength:
		return fmt.Errorf("the name has %d bytes, over the limit of %d", len(name), MaxNameLength)
	case name == "." || name == ".." || strings.ContainsAny(name, `/\`),
		!utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("%q is not a plain file name", name)
	}
	return nil
}
