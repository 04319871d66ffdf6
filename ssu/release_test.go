package ssu_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu"
)

// kind is how a release behaves on a box, or why no box may take it.
type kind string

const (
	good          kind = "good"
	understates   kind = "understates"    // its configuration gives the factory's version
	neverBoots    kind = "never-boots"    // the kernel panics
	neverConfirms kind = "never-confirms" // the daemon runs, and the box is no good
	relapses      kind = "relapses"       // it is confirmed once, and does not boot again
	cannotUpdate  kind = "cannot-update"  // its configuration gives both slots one path

	forged        kind = "forged"
	otherHardware kind = "other-hardware"
	otherModel    kind = "other-model"
	corrupt       kind = "corrupt"
)

const (
	factoryVersion = 10
	imageSize      = 600
)

var strangerKey = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))

// release is a build of a box's software.
type release struct {
	name    string
	version uint16
	kind    kind
	image   []byte
}

// newRelease returns a release whose image begins with its name. Images share their second half.
func newRelease(version uint16, k kind, build int) *release {
	r := &release{name: fmt.Sprintf("%d-%s-%d", version, k, build), version: version, kind: k, image: make([]byte, imageSize)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(r.image)
	_, _ = rand.NewChaCha8([32]byte{1, byte(version), byte(build)}).Read(r.image[:imageSize/2])
	copy(r.image, r.name+"\n")
	return r
}

func (r *release) isGenuine() bool {
	return r.kind != forged && r.kind != otherHardware && r.kind != otherModel && r.kind != corrupt
}

func (r *release) manifest() *manifest.Manifest {
	image, _ := manifest.Describe("rootfs", "rootfs.img", bytes.NewReader(r.image))
	m := &manifest.Manifest{
		Format: 1, OUI: 0x12AB34, HardwareModel: 5, HardwareVersions: []uint16{2},
		SoftwareModel: new(uint16(1)), SoftwareVersion: r.version, Images: []manifest.Image{image},
	}
	switch r.kind {
	case otherHardware:
		m.HardwareModel++
	case otherModel:
		*m.SoftwareModel++
	default:
	}
	return m
}

func (r *release) sign(m *manifest.Manifest) ssu.Index {
	text, err := m.Encode()
	if err != nil {
		panic(err)
	}
	if r.kind == forged {
		return ssu.Index{Manifest: text, Signature: ed25519.Sign(strangerKey, text)}
	}
	return ssu.Index{Manifest: text, Signature: ed25519.Sign(vendorKey, text)}
}

// sent returns a file of the release as it is on air.
func (r *release) sent(file []byte) []byte {
	if r.kind == corrupt {
		file = bytes.Clone(file)
		file[len(file)/2] ^= 1
	}
	return file
}

// offer returns the release in format 1, as an automatic update for the next restart.
func (r *release) offer() ssu.Offer {
	o := offer(r.name, &channel{index: r.sign(r.manifest()), files: map[string][]byte{"rootfs.img": r.sent(r.image)}})
	o.Origin = "air"
	return o
}

// channel is a Source whose files last through a power cut, and that can fall silent.
type channel struct {
	index  ssu.Index
	files  map[string][]byte
	silent atomic.Bool
}

func (c *channel) Index(context.Context) (ssu.Index, error) { return c.index, nil }

func (c *channel) Fingerprint(context.Context, []ssu.File) (string, error) { return "same", nil }

func (c *channel) Fetch(ctx context.Context, files []ssu.File, _ func(ssu.Progress)) (string, error) {
	if c.silent.Load() {
		<-ctx.Done()
		return "", ctx.Err()
	}
	for _, file := range files {
		if err := durable.WriteFile(file.Path, c.files[file.Name], 0o600); err != nil {
			return "", err
		}
	}
	return "same", nil
}
