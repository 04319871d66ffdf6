package install

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/manifest"
)

// Verify checks the size and SHA-256 of every decompressed image. A fault of
// the images is a *manifest.Rejection; a fault in reading them is not.
func Verify(ctx context.Context, m *manifest.Manifest, source Source, report func(Progress)) error {
	progress := newMeter(ctx, PhaseVerify, m, report)
	for _, image := range m.Images {
		err := unpack(image, source, func(content io.Reader) error { return verifyImage(image, content, progress) })
		if corrupt, ok := errors.AsType[*corruptError](err); ok {
			return corrupt.rejection(image)
		}
		if err != nil {
			return fmt.Errorf("verify %s: %w", image.Module, err)
		}
	}
	return nil
}

func verifyImage(image manifest.Image, content io.Reader, progress *meter) error {
	hash := sha256.New()
	size, err := io.Copy(io.MultiWriter(hash, progress), io.LimitReader(content, image.Size))
	if err != nil {
		return err
	}
	// Reading one byte on finds an image that is too long, without inflating a bomb to its end.
	excess, err := io.Copy(io.Discard, io.LimitReader(content, 1))
	switch {
	case err != nil:
		return err
	case excess > 0:
		return manifest.Reject(manifest.ReasonHash, "it has more than the manifest's %d bytes", image.Size)
	case size < image.Size:
		return manifest.Reject(manifest.ReasonHash, "it has %d bytes, not the manifest's %d", size, image.Size)
	case !image.HasDigest(hash.Sum(nil)):
		return manifest.Reject(manifest.ReasonHash, "its SHA-256 is %x, not the manifest's %s", hash.Sum(nil), image.SHA256)
	}
	return nil
}

func (e *corruptError) rejection(image manifest.Image) error {
	if errors.Is(e.cause, zstd.ErrWindowSizeExceeded) || errors.Is(e.cause, zstd.ErrDecoderSizeExceeded) {
		return manifest.Reject(manifest.ReasonTooLarge, "%s needs a zstd window over the limit of %d MiB: compress it without --long or --ultra",
			image.Module, manifest.MaxZstdWindow>>20)
	}
	return manifest.Reject(manifest.ReasonHash, "%s is not valid %s: %v", image.Module, image.Compression, e.cause)
}
