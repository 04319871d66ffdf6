package ssu_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend/chunker"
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
	chunkSize      = 128
	chunkCount     = 5
	imageSize      = 600
)

var boxKey = bundle.Key{7}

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
	o := offer(r.name, newChannel(r.sign(r.manifest()), map[string][]byte{"rootfs.img": r.sent(r.image)}))
	o.Origin = "air"
	return o
}

// chunked returns a variant of the release in format 2. base and key may be nil.
func (r *release) chunked(variant string, base *release, key *bundle.Key) ssu.Offer {
	section := func(r *release) *io.SectionReader { return io.NewSectionReader(bytes.NewReader(r.image), 0, imageSize) }
	image := chunker.Image{Target: "rootfs", Content: section(r)}
	if base != nil {
		image.Base = section(base)
	}
	m := r.manifest()
	var chunks bytes.Buffer
	index, err := chunker.Pack(m, []chunker.Image{image}, chunker.Options{Store: true, Key: key, ChunkSize: chunkSize}, &chunks)
	if err != nil {
		panic(err)
	}
	files := map[string][]byte{chunker.IndexName: index, chunker.ChunksName: r.sent(chunks.Bytes())}
	o := offer(r.name+"/"+variant, newChannel(r.sign(m), files))
	o.Origin = "air"
	return o
}

const plenty = 1 << 20

// channel is a Source of files and of chunks, which can fall silent.
type channel struct {
	index ssu.Index
	files map[string][]byte
	// allowance is how many more chunks it delivers. A file takes one for each chunk of an image.
	allowance atomic.Int64
	// repeat, if set, replaces the file of chunks for FetchChunks.
	repeat []byte
}

func newChannel(index ssu.Index, files map[string][]byte) *channel {
	c := &channel{index: index, files: files}
	c.allowance.Store(plenty)
	return c
}

func channelOf(o ssu.Offer) *channel { return o.Source.(*channel) }

// delivered counts the chunks that a channel with plenty of allowance has given.
func (c *channel) delivered() int { return int(plenty - c.allowance.Load()) }

func (c *channel) spend(ctx context.Context, chunks int64) error {
	if c.allowance.Load() < chunks {
		<-ctx.Done()
		return ctx.Err()
	}
	c.allowance.Add(-chunks)
	return nil
}

func (c *channel) Index(context.Context) (ssu.Index, error) { return c.index, nil }

func (c *channel) Fingerprint(context.Context, []ssu.File) (string, error) { return "same", nil }

func (c *channel) Fetch(ctx context.Context, files []ssu.File, _ func(ssu.Progress)) (string, error) {
	if err := c.spend(ctx, chunkCount); err != nil {
		return "", err
	}
	for _, file := range files {
		if err := durable.WriteFile(file.Path, c.files[file.Name], 0o600); err != nil {
			return "", err
		}
	}
	return "same", nil
}

func (c *channel) ReadFile(_ context.Context, name string, _ int64) ([]byte, error) {
	return c.files[name], nil
}

// FetchChunks begins in the middle, as a box does that tunes in late.
func (c *channel) FetchChunks(ctx context.Context, request bundle.Request) error {
	file, middle := c.files[request.File], len(request.Missing)/2
	if c.repeat != nil {
		file = c.repeat
	}
	var bad error
	for _, number := range slices.Concat(request.Missing[middle:], request.Missing[:middle]) {
		if err := c.spend(ctx, 1); err != nil {
			return err
		}
		chunk := request.Index[number]
		sent := file[chunk.Sent.Offset:chunk.Sent.End()]
		if chunk.Verify(sent) != nil {
			bad = ssu.ErrCorrupt
		} else if err := request.Store(number, sent); err != nil {
			return err
		}
	}
	return bad
}
