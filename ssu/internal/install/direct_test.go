package install

import (
	"bytes"
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"testing"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend/chunker"
	"example.com/stbd/ssu/internal/flash"
)

// chunked is an update in format 2, with its source.
type chunked struct {
	update
	index  bundle.Index
	chunks []byte
	// limit, if set, is the count of delivered chunks at which the source fails.
	limit     int
	delivered []int
}

var errOffAir = errors.New("off the air")

// newChunked packs images. bases may lack any target.
func newChunked(t testing.TB, images, bases map[string][]byte, chunkSize int) *chunked {
	section := func(b []byte) *io.SectionReader { return io.NewSectionReader(bytes.NewReader(b), 0, int64(len(b))) }
	var list []chunker.Image
	for _, target := range []string{"kernel", "rootfs"} {
		if images[target] == nil {
			continue
		}
		image := chunker.Image{Target: target, Content: section(images[target])}
		if bases[target] != nil {
			image.Base = section(bases[target])
		}
		list = append(list, image)
	}
	m := &manifest.Manifest{SoftwareVersion: 2}
	var chunks bytes.Buffer
	data, err := chunker.Pack(m, list, chunker.Options{Store: true, ChunkSize: chunkSize}, &chunks)
	must(t, err)
	index, err := bundle.ParseIndex(m, data)
	must(t, err)
	return &chunked{update: update{Manifest: m, images: images}, index: index, chunks: chunks.Bytes()}
}

func (c *chunked) direct(journal string) Direct {
	return Direct{Manifest: c.Manifest, Index: c.index, Release: digest, Source: c, Journal: journal, Watcher: c}
}

func (c *chunked) MarkedBad()            {}
func (c *chunked) Collecting(_, _ int64) {}
func (c *chunked) Collected() error      { return nil }

func (c *chunked) ReadFile(context.Context, string, int64) ([]byte, error) { return nil, errOffAir }

// FetchChunks goes backwards where it may.
func (c *chunked) FetchChunks(_ context.Context, request bundle.Request) error {
	order := slices.Clone(request.Missing)
	if !request.InOrder {
		slices.Reverse(order)
	}
	for _, number := range order {
		if c.limit > 0 && len(c.delivered) == c.limit {
			return errOffAir
		}
		c.delivered = append(c.delivered, number)
		sent := c.index[number].Sent
		if err := request.Store(number, c.chunks[sent.Offset:sent.End()]); err != nil {
			return err
		}
	}
	return nil
}

func kernelAndDelta(t *testing.T) *chunked {
	images := map[string][]byte{"kernel": noise(1, 150_000), "rootfs": slices.Concat(noise(2, 1000), factoryImage("A")[:300_000])}
	return newChunked(t, images, map[string][]byte{"rootfs": factoryImage("A")}, 64<<10) // 3 chunks and 5
}

func TestADirectInstallMarksBadThenWritesThenActivates(t *testing.T) {
	b, c := newBox(t, "A B/3/3"), kernelAndDelta(t)
	defer durable.Intercept(func(op durable.Op, perform func() error) error {
		if op.Path == b.Slots["B"]["kernel"] || op.Path == b.Slots["B"]["rootfs"] {
			b.wantEnv("A/3/0")
		}
		return perform()
	})()
	must(t, b.start().InstallDirect(t.Context(), c.direct(filepath.Join(t.TempDir(), "written"))))
	if b.wantEnv("B A/3/3"); !b.holds("B", c.update) || !b.untouched("A") {
		t.Error("the slots have the wrong content")
	}
}

func TestAChunkThatFailsItsHashReachesNoFlash(t *testing.T) {
	b, c := newBox(t, "A B/3/3"), kernelAndDelta(t)
	c.chunks[len(c.chunks)-1]++
	err := b.start().InstallDirect(t.Context(), c.direct(filepath.Join(t.TempDir(), "written")))
	if b.wantEnv("A B/3/3"); !errors.Is(err, bundle.ErrChunk) || !b.untouched("B") {
		t.Errorf("got %v", err)
	}
}

func TestASequentialDeviceTakesItsChunksInOrderAndFromTheStart(t *testing.T) {
	isSequential = func(flash.Device) bool { return true }
	t.Cleanup(func() { isSequential = flash.Device.Sequential })
	b, c, journal := newBox(t, "A B/3/3"), kernelAndDelta(t), filepath.Join(t.TempDir(), "written")
	c.limit = 5
	wantError(t, b.start().InstallDirect(t.Context(), c.direct(journal)), "", errOffAir.Error())
	b.wantEnv("A/3/0")
	c.limit = 0
	must(t, b.start().InstallDirect(t.Context(), c.direct(journal)))
	if want := []int{0, 1, 2, 3, 4, 3, 4, 5, 6, 7}; !slices.Equal(c.delivered, want) || !b.holds("B", c.update) {
		t.Errorf("got the chunks %v, want %v", c.delivered, want)
	}
}

func FuzzJournal(f *testing.F) {
	f.Add([]byte(journalMagic + "name\n12345678"))
	f.Fuzz(func(t *testing.T, stored []byte) {
		path := filepath.Join(t.TempDir(), "written")
		must(t, durable.WriteFile(path, stored, 0o600))
		first, err := openJournal(path, "name", 2)
		must(t, err)
		first.record(1, stored)
		first.close()
		second, err := openJournal(path, "name", 2)
		must(t, err)
		defer second.close()
		if !slices.Equal(first.checksums, second.checksums) {
			t.Errorf("%x came back as %x", first.checksums, second.checksums)
		}
	})
}
