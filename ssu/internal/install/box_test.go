package install

import (
	"bytes"
	"compress/gzip"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/testkit/boottest"
	"example.com/stbd/ssu/internal/boot"
)

const (
	slotSize = 640 << 10
	envSize  = 0x1000
	digest   = "62186f3d28addfd1"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, reason manifest.Reason, text string) {
	t.Helper()
	if err == nil || manifest.ReasonOf(err) != reason || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v (reason %q), want %q (reason %q)", err, manifest.ReasonOf(err), text, reason)
	}
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// update is a manifest with its modules.
type update struct {
	*manifest.Manifest
	images  map[string][]byte // by target
	modules map[string][]byte
}

func newUpdate() update {
	return update{&manifest.Manifest{}, map[string][]byte{}, map[string][]byte{}}
}

func twoImages(t testing.TB, seed byte) update {
	return newUpdate().with(t, "kernel", manifest.Gzip, noise(seed, 150_000)).with(t, "rootfs", manifest.Zstd, noise(seed+1, 600_001))
}

func (u update) with(t testing.TB, target string, compression manifest.Compression, content []byte) update {
	image, err := manifest.Describe(target, target+".img", bytes.NewReader(content))
	must(t, err)
	image.Compression = compression
	u.Images = append(u.Images, image)
	u.images[target], u.modules[image.Module] = content, pack(t, compression, content)
	return u
}

func pack(t testing.TB, compression manifest.Compression, content []byte) []byte {
	var packed bytes.Buffer
	var w io.WriteCloser
	var err error
	switch compression {
	case manifest.Gzip:
		w, err = gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	case manifest.Zstd:
		w, err = zstd.NewWriter(&packed, zstd.WithWindowSize(1<<17))
	default:
		return slices.Clone(content)
	}
	must(t, err)
	_, err = w.Write(content)
	must(t, err)
	must(t, w.Close())
	return packed.Bytes()
}

func (u update) source(module string) (io.ReadCloser, error) {
	data, ok := u.modules[module]
	if !ok {
		return nil, os.ErrNotExist
	}
	return io.NopCloser(bytes.NewReader(data)), nil
}

// box has two slots of two files each, and a redundant U-Boot environment. It runs slot A.
type box struct {
	*testing.T
	Config
	env boottest.Env
}

func newBox(t *testing.T, summary string) *box {
	env := boottest.New(t, 2, envSize, append(boottest.FromSummary(summary), "keep=me")...)
	b := &box{t, Config{Slots: map[string]map[string]string{"A": {}, "B": {}}, Environment: boot.UBoot(env.Config), Booted: "A"}, env}
	folder := t.TempDir()
	for slot, targets := range b.Slots {
		for _, target := range []string{"kernel", "rootfs"} {
			targets[target] = filepath.Join(folder, target+slot)
			must(t, os.WriteFile(targets[target], factoryImage(slot), 0o600))
		}
	}
	return b
}

func factoryImage(slot string) []byte { return bytes.Repeat([]byte(slot), slotSize) }

// start makes a new Installer, as a restart of the daemon does.
func (b *box) start() *Installer {
	in, err := New(b.Config)
	must(b, err)
	return in
}

func (b *box) install(u update) error {
	_, err := b.start().Install(b.Context(), u.Manifest, digest, u.source, nil)
	return err
}

func (b *box) holds(slot string, u update) bool {
	for target, image := range u.images {
		if stored := readFile(b, b.Slots[slot][target]); len(stored) != slotSize || !bytes.HasPrefix(stored, image) {
			return false
		}
	}
	return true
}

func (b *box) untouched(slot string) bool {
	return b.holds(slot, update{images: map[string][]byte{"kernel": factoryImage(slot), "rootfs": factoryImage(slot)}})
}

func (b *box) wantEnv(summary string) {
	b.Helper()
	if got := b.env.Summary(b); got != summary || b.env.Load(b)["keep"] != "me" {
		b.Fatalf("the environment is %v, want %s", b.env.Load(b), summary)
	}
}
