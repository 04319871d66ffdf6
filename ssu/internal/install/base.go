package install

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/flash"
)

// prefix is the start of one of the running slot's targets.
type prefix struct {
	target string
	size   int64
}

// CheckBase returns a *manifest.Rejection unless the running slot holds all that a delta refers to.
func (in *Installer) CheckBase(ctx context.Context, m *manifest.Manifest) error {
	if in.selector == nil && m.IsDelta() {
		return manifest.Reject(manifest.ReasonBase, "the update is a delta, and %v", in.unknownSlot)
	}
	for _, image := range m.Images {
		if image.Base == nil {
			continue
		}
		sum, err := in.hashRunning(ctx, prefix{image.Target, image.Base.Size})
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			return manifest.Reject(manifest.ReasonBase, "the update is a delta, and its base in %s of slot %s cannot be read: %v", image.Target, in.selector.Booted, err)
		case !image.Base.HasDigest(sum):
			return manifest.Reject(manifest.ReasonBase, "the update is a delta against another base: it needs %d bytes with the SHA-256 %s, which %s of slot %s does not hold",
				image.Base.Size, image.Base.SHA256, image.Target, in.selector.Booted)
		}
	}
	return nil
}

// hashRunning reads each prefix once, since a refused delta is looked at again and again.
func (in *Installer) hashRunning(ctx context.Context, p prefix) ([]byte, error) {
	in.hashing.Lock()
	defer in.hashing.Unlock()
	if sum, known := in.hashes[p]; known {
		return sum, nil
	}
	running, err := in.openRunning(p.target)
	if err != nil {
		return nil, err
	}
	defer running.Close()
	hash, cancellable := sha256.New(), &meter{cancelled: ctx.Err}
	if _, err := io.Copy(hash, cancellable.reader(io.NewSectionReader(running, 0, p.size))); err != nil {
		return nil, err
	}
	in.hashes[p] = hash.Sum(nil)
	return in.hashes[p], nil
}

func (in *Installer) openRunning(target string) (flash.Reader, error) {
	path, exists := in.config.Slots[in.selector.Booted][target]
	if !exists {
		return nil, errors.New("there is no such target")
	}
	return openImage(path)
}

// decoder decodes chunks against the running slot.
type decoder struct {
	chunks *bundle.Decoder
	bases  map[int]flash.Reader // by image
}

func (in *Installer) newDecoder(m *manifest.Manifest) (*decoder, error) {
	chunks, err := bundle.NewDecoder(m, in.config.Keys)
	if err != nil {
		return nil, err
	}
	d := &decoder{chunks: chunks, bases: map[int]flash.Reader{}}
	for i, image := range m.Images {
		if image.Base == nil {
			continue
		}
		base, err := in.openRunning(image.Target)
		if err != nil {
			d.close()
			return nil, err
		}
		d.bases[i] = base
	}
	return d, nil
}

func (d *decoder) decode(c bundle.Chunk, sent []byte) ([]byte, error) {
	return d.chunks.Decode(c, sent, d.bases[c.Image])
}

func (d *decoder) close() {
	d.chunks.Close()
	for _, base := range d.bases {
		_ = base.Close() // it was only read
	}
}
