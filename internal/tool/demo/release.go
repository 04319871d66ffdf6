package demo

import (
	"bytes"
	"errors"
	"slices"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
)

const (
	imageSize = 900_000
	// patchSize is how much of the new image is not in the old one.
	patchSize = 150_000
)

// release is a maker's keys, the firmware that its box runs, and the next.
type release struct {
	publicKey, secret []byte
	running, next     []byte
	// delta leads from the one to the other.
	delta *headend.Bundle
}

func newRelease(folder string) (*release, error) {
	private, public, err := manifest.GenerateKey(manifest.Ed25519)
	if err != nil {
		return nil, err
	}
	r := &release{publicKey: public, secret: bundle.GenerateKey(), running: noise(imageSize - patchSize)}
	r.next = slices.Concat(r.running[:imageSize/3], noise(patchSize), r.running[imageSize/3:])
	key, keyErr := manifest.ParsePrivateKey(private)
	cipher, cipherErr := bundle.ParseKey(r.secret)
	if err := errors.Join(keyErr, cipherErr); err != nil {
		return nil, err
	}
	firmware := headend.Firmware{
		Manifest: manifest.Manifest{OUI: oui, HardwareModel: hardwareModel, HardwareVersions: []uint16{hardwareVersion}, SoftwareVersion: softwareVersion + 1},
		Images:   []headend.FirmwareImage{{Target: "rootfs", Content: bytes.NewReader(r.next), Base: bytes.NewReader(r.running)}},
		Format:   manifest.ChunkedFormat, Compression: manifest.Zstd, Key: key, Cipher: &cipher,
	}
	if err := firmware.Pack(folder); err != nil {
		return nil, err
	}
	r.delta, err = headend.OpenBundle(folder)
	return r, err
}
