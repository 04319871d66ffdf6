package install

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/flash"
)

// maxRounds bounds how often one attempt fetches what the slot has lost. Each
// NAND block that goes bad on the way can cost a round.
const maxRounds = 4

// Direct is an update in format 2 that goes from its source straight to the slot.
// The caller vouches for the manifest and the index.
type Direct struct {
	Manifest *manifest.Manifest
	Index    bundle.Index
	// Release is the digest by which the boot variables are to remember it.
	Release string
	Source  bundle.Source
	// Journal is the path of the file that keeps the progress.
	Journal string
	Watcher DirectWatcher
}

// DirectWatcher is told how a direct install goes.
type DirectWatcher interface {
	// MarkedBad tells that the slot has ceased to be a way back.
	MarkedBad()
	// Collecting counts the bytes, as they are sent, of the chunks in the slot.
	Collecting(done, total int64)
	// Collected tells that the slot is about to be read back. An error ends the install.
	Collected() error
}

// SourceError is a failure to fetch chunks, as opposed to one of the box.
type SourceError struct{ error }

func (e SourceError) Unwrap() error { return e.error }

// isSequential is replaced in tests.
var isSequential = flash.Device.Sequential

// NeedsOrder reports whether a direct install would have to take the chunks in order.
func (in *Installer) NeedsOrder(m *manifest.Manifest) bool {
	return slices.ContainsFunc(m.Images, func(image manifest.Image) bool {
		device, err := flash.Find(in.config.Slots[in.selector.Other][image.Target])
		return err == nil && isSequential(device)
	})
}

// InstallDirect marks the idle slot bad once it has a good chunk to write,
// writes each chunk as it comes, reads the images back, and activates the slot.
// After an error or a power cut, call it again: it fetches only what the slot lacks.
func (in *Installer) InstallDirect(ctx context.Context, update Direct) error {
	defer in.begin()()
	devices, _, err := in.check(ctx, update.Manifest)
	if err != nil {
		return err
	}
	d := &directInstall{Direct: update, in: in, devices: devices}
	d.decoder, err = in.newDecoder(update.Manifest)
	if err != nil {
		return err
	}
	defer d.decoder.close()
	d.journal, err = openJournal(update.Journal, update.Manifest.Index.SHA256, len(update.Index))
	if err != nil {
		return err
	}
	defer d.journal.close()
	if err := d.run(ctx); err != nil {
		return err
	}
	return in.activate(ctx, update.Manifest, update.Release)
}

type directInstall struct {
	Direct
	in      *Installer
	devices map[string]flash.Device
	decoder *decoder
	journal *journal
	// writers has one for each image, once the slot is marked bad.
	writers []imageWriter
}

func (d *directInstall) run(ctx context.Context) error {
	missing, err := d.audit(ctx)
	for round := 1; err == nil; round++ {
		if err := d.complete(ctx, missing); err != nil {
			return err
		}
		fault := readBack(d.devices, d.Manifest, newMeter(ctx, PhaseReadBack, d.Manifest, nil))
		if fault == nil {
			return nil
		}
		missing, err = d.audit(ctx)
		switch {
		case err != nil:
		case len(missing) == 0 && errors.Is(fault, errDiffers):
			return manifest.Reject(manifest.ReasonHash, "every chunk is in place, and yet %v", fault)
		case len(missing) == 0 || round == maxRounds:
			return fault
		}
	}
	return err
}

// audit returns the chunks that the slot lacks. This one rule mends a torn write,
// a bad block that moved all after it, and a slot that another program wrote.
func (d *directInstall) audit(ctx context.Context) (missing []int, err error) {
	for i, image := range d.Manifest.Images {
		missing = append(missing, d.auditImage(ctx, i, d.devices[image.Target])...)
	}
	return missing, ctx.Err()
}

func (d *directInstall) auditImage(ctx context.Context, image int, device flash.Device) (missing []int) {
	slot, openErr := device.OpenReader()
	if openErr == nil {
		defer slot.Close()
	}
	var plain []byte
	holds := func(number int) bool {
		if openErr != nil || ctx.Err() != nil || d.journal.checksums[number] == 0 {
			return false
		}
		var err error
		plain, err = readRange(plain, slot, d.Index[number].Plain)
		return err == nil && checksum(plain) == d.journal.checksums[number]
	}
	var all []int
	for number, c := range d.Index {
		if c.Image != image {
			continue
		}
		all = append(all, number)
		if !holds(number) {
			missing = append(missing, number)
		}
	}
	if len(missing) > 0 && isSequential(device) {
		return all
	}
	return missing
}

// complete writes the missing chunks, and leaves the slot ready to be read back.
func (d *directInstall) complete(ctx context.Context, missing []int) error {
	if err := d.collect(ctx, missing); err != nil {
		for _, w := range d.writers {
			if sequential, ok := w.(*sequentialWriter); ok {
				_ = sequential.Finish() // only to release the device
			}
		}
		return err
	}
	if err := d.openSlot(ctx); err != nil {
		return err
	}
	if err := d.Watcher.Collected(); err != nil {
		return err
	}
	for i, w := range d.writers {
		if err := w.Finish(); err != nil {
			return fmt.Errorf("write %s: %w", d.Manifest.Images[i].Target, err)
		}
	}
	return nil
}

func (d *directInstall) collect(ctx context.Context, missing []int) error {
	total := d.Manifest.Chunks.Size
	done := total
	for _, number := range missing {
		done -= d.Index[number].Sent.Size
	}
	d.Watcher.Collecting(done, total)
	if len(missing) == 0 {
		return nil
	}
	var storeErr error
	err := d.Source.FetchChunks(ctx, bundle.Request{
		File: d.Manifest.Chunks.Module, Index: d.Index, Missing: missing, InOrder: d.in.NeedsOrder(d.Manifest),
		Store: func(number int, sent []byte) error {
			storeErr = d.store(ctx, number, sent)
			if storeErr == nil {
				done += int64(len(sent))
				d.Watcher.Collecting(done, total)
			}
			return storeErr
		},
	})
	if err == nil || storeErr != nil {
		return storeErr
	}
	return SourceError{err}
}

func (d *directInstall) store(ctx context.Context, number int, sent []byte) error {
	c := d.Index[number]
	plain, err := d.decoder.decode(c, sent)
	if errors.Is(err, bundle.ErrChunk) {
		return SourceError{err}
	}
	if err != nil {
		return err
	}
	if err := d.openSlot(ctx); err != nil {
		return err
	}
	if _, err := d.writers[c.Image].WriteAt(plain, c.Plain.Offset); err != nil {
		return fmt.Errorf("write %s: %w", d.Manifest.Images[c.Image].Target, err)
	}
	d.journal.record(number, plain)
	return nil
}

// openSlot gives up the way back as late as it can: a replayed manifest with no
// chunks behind it must not cost a box that.
func (d *directInstall) openSlot(ctx context.Context) error {
	if d.writers != nil {
		return nil
	}
	// The first chunk can take hours, in which the slot may have been mounted.
	if _, _, err := d.in.check(ctx, d.Manifest); err != nil {
		return err
	}
	if err := d.in.selector.MarkOtherBad(ctx); err != nil {
		return fmt.Errorf("mark bad: %w", err)
	}
	d.Watcher.MarkedBad()
	for _, image := range d.Manifest.Images {
		w, err := newImageWriter(d.devices[image.Target], image.Size)
		if err != nil {
			return err
		}
		d.writers = append(d.writers, w)
	}
	return nil
}

func newImageWriter(device flash.Device, size int64) (imageWriter, error) {
	if isSequential(device) {
		return &sequentialWriter{target: device, size: size}, nil
	}
	return device.OpenPatcher(size)
}
