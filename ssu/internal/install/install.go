package install

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/flash"
)

// Source opens a module's bytes as they were broadcast. It is called once for each pass.
type Source func(module string) (io.ReadCloser, error)

// Install checks and verifies the update, marks the idle slot bad, writes it,
// reads it back, and activates it. It returns the slot's name. After an error
// or a power cut, call it again. The caller vouches for the manifest, and
// gives the digest by which the boot variables are to remember the release.
func (in *Installer) Install(ctx context.Context, m *manifest.Manifest, digest string, source Source, report func(Progress)) (string, error) {
	defer in.begin()()

	devices, status, err := in.check(ctx, m)
	if err != nil {
		return "", err
	}
	// The last run may have been cut off between activating the slot and saying so.
	if status.Pending && readBack(devices, m, newMeter(ctx, PhaseVerify, m, nil)) == nil {
		return status.Other, in.activate(ctx, m, digest)
	}
	if err := Verify(ctx, m, source, report); err != nil {
		return "", err
	}
	// Verifying can take minutes, in which the slot may have been mounted.
	devices, _, err = in.check(ctx, m)
	if err != nil {
		return "", err
	}
	if err := in.replace(ctx, devices, m, source, report); err != nil {
		return "", fmt.Errorf("slot %s: %w", status.Other, err)
	}
	return status.Other, in.activate(ctx, m, digest)
}

func (in *Installer) replace(ctx context.Context, devices map[string]flash.Device, m *manifest.Manifest, source Source, report func(Progress)) error {
	if err := in.selector.MarkOtherBad(ctx); err != nil {
		return fmt.Errorf("mark bad: %w", err)
	}
	written := newMeter(ctx, PhaseWrite, m, report)
	for _, image := range m.Images {
		err := unpack(image, source, func(content io.Reader) error {
			return devices[image.Target].Write(written.reader(content), image.Size)
		})
		if err != nil {
			return fmt.Errorf("write %s: %w", image.Target, err)
		}
	}
	return readBack(devices, m, newMeter(ctx, PhaseReadBack, m, report))
}

func (in *Installer) activate(ctx context.Context, m *manifest.Manifest, digest string) error {
	trial := boot.Trial{Release: boot.Shorten(digest), Version: m.SoftwareVersion, Head: in.Head(in.selector.Other)}
	if err := in.selector.ActivateOther(ctx, trial); err != nil {
		// The write may have landed in part or whole, and a failed update must not boot.
		return errors.Join(fmt.Errorf("slot %s: activate: %w", in.selector.Other, err), in.selector.MarkOtherBad(context.WithoutCancel(ctx)))
	}
	return nil
}

var errDiffers = errors.New("does not read back with the manifest's SHA-256")

// readBack compares with the manifest, not with the staged files, which may have changed since Verify.
func readBack(devices map[string]flash.Device, m *manifest.Manifest, progress *meter) error {
	for _, image := range m.Images {
		device, hash := devices[image.Target], sha256.New()
		if err := device.Read(io.MultiWriter(hash, progress), image.Size); err != nil {
			return fmt.Errorf("read %s back: %w", image.Target, err)
		}
		if !image.HasDigest(hash.Sum(nil)) {
			return fmt.Errorf("%s %w for %s", device.Path, errDiffers, image.Target)
		}
	}
	return nil
}
