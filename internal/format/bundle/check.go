package bundle

import (
	"errors"
	"fmt"

	"example.com/stbd/internal/format/manifest"
)

// check holds an index against its manifest, so that no later step meets a chunk that does not fit.
func (x Index) check(m *manifest.Manifest) error {
	covered := make([]int64, len(m.Images))
	var sent int64
	for n, c := range x {
		switch {
		case c.Image >= len(m.Images):
			return fmt.Errorf("chunk %d is for image %d, and the manifest has %d", n, c.Image+1, len(m.Images))
		case n > 0 && c.Image < x[n-1].Image:
			return fmt.Errorf("chunk %d is out of the images' order", n)
		}
		image := m.Images[c.Image]
		err := errors.Join(c.checkPlace(image, covered[c.Image]), c.checkPacking(m.KeyID != ""), c.checkBase(image.Base))
		if err != nil {
			return fmt.Errorf("chunk %d, of %s, %w", n, image.Target, err)
		}
		covered[c.Image], sent = c.Plain.End(), c.Sent.End()
	}
	for i, image := range m.Images {
		if covered[i] != image.Size {
			return fmt.Errorf("chunks are missing for bytes %d to %d of %s", covered[i], image.Size-1, image.Target)
		}
	}
	if sent != m.Chunks.Size {
		return fmt.Errorf("its chunks have %d bytes, and the manifest gives %s %d", sent, m.Chunks.Module, m.Chunks.Size)
	}
	return nil
}

func (c Chunk) checkPlace(image manifest.Image, covered int64) error {
	switch {
	case c.Plain.Size == 0:
		return errors.New("is empty")
	case c.Plain.Size > MaxChunkSize:
		return fmt.Errorf("is oversized: it has %d bytes, over the limit of %d", c.Plain.Size, MaxChunkSize)
	case c.Plain.Offset < covered:
		return fmt.Errorf("overlaps the one before, at byte %d", c.Plain.Offset)
	case c.Plain.Offset > covered:
		return fmt.Errorf("leaves bytes %d to %d missing", covered, c.Plain.Offset-1)
	case c.Plain.End() > image.Size:
		return fmt.Errorf("is oversized: it ends past the image's %d bytes", image.Size)
	}
	return nil
}

func (c Chunk) checkPacking(encrypted bool) error {
	packed := c.Sent.Size
	if encrypted {
		packed -= SealOverhead
	}
	switch {
	case c.Encoding != Stored && c.Encoding != Zstd:
		return fmt.Errorf("has the unknown encoding %d", c.Encoding)
	case packed > c.Plain.Size:
		return fmt.Errorf("is oversized: it takes %d bytes to send %d", packed, c.Plain.Size)
	case packed <= 0, c.Encoding == Stored && packed != c.Plain.Size:
		return fmt.Errorf("cannot be sent in %d bytes", c.Sent.Size)
	}
	return nil
}

func (c Chunk) checkBase(base *manifest.Base) error {
	switch {
	case len(c.Base) == 0:
		return nil
	case base == nil:
		return errors.New("refers to a base image, and the manifest names none")
	case c.Encoding != Zstd:
		return errors.New("refers to a base image, and is not compressed")
	case len(c.Base) > MaxRanges:
		return fmt.Errorf("refers to %d ranges of the base image, over the limit of %d", len(c.Base), MaxRanges)
	}
	var size int64
	for _, part := range c.Base {
		if part.Size == 0 || part.End() > base.Size {
			return fmt.Errorf("refers to %d bytes at %d, and the base image has %d", part.Size, part.Offset, base.Size)
		}
		size += part.Size
	}
	if size > MaxDictionarySize {
		return fmt.Errorf("is oversized: it refers to %d bytes of the base image, over the limit of %d", size, MaxDictionarySize)
	}
	return nil
}
