package install

import (
	"bytes"
	"context"
	"io"
	"os/exec"
	"slices"
	"syscall"
	"testing"
	"testing/iotest"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/testkit/testenv"
)

var compressions = []manifest.Compression{manifest.None, manifest.Gzip, manifest.Zstd}

// runTool runs a program in a folder, also during clean-up, and returns its standard output.
func runTool(t testing.TB, folder string, input []byte, name string, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(context.WithoutCancel(t.Context()), testenv.Tool(t, name), args...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = folder, bytes.NewReader(input), &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %v: %v\n%s", name, args, err, &stderr)
	}
	return output
}

func TestDamagedImagesAreRejected(t *testing.T) {
	content := noise(1, 300_000)
	for _, compression := range compressions {
		good := pack(t, compression, content)
		flipped := slices.Clone(good)
		flipped[len(good)/2] ^= 1
		for name, module := range map[string][]byte{
			"empty": {}, "cut short": good[:len(good)-1], "flipped": flipped, "twice": slices.Concat(good, good),
			"shorter": pack(t, compression, content[1:]), "garbage": noise(2, 100), "trailing garbage": slices.Concat(good, noise(2, 100)),
		} {
			t.Run(string(compression)+"/"+name, func(t *testing.T) {
				u := newUpdate().with(t, "rootfs", manifest.None, content)
				u.Images[0].Compression, u.modules["rootfs.img"] = compression, module
				wantError(t, Verify(t.Context(), u.Manifest, u.source, nil), manifest.ReasonHash, "rootfs.img")
			})
		}
	}
}

func TestFailingDiskDoesNotRejectTheUpdate(t *testing.T) {
	for _, compression := range compressions {
		u := newUpdate().with(t, "rootfs", compression, noise(1, 300_000))
		for _, readable := range []int{0, 100_000} {
			err := Verify(t.Context(), u.Manifest, func(module string) (io.ReadCloser, error) {
				return io.NopCloser(io.MultiReader(bytes.NewReader(u.modules[module][:readable]), iotest.ErrReader(syscall.EIO))), nil
			}, nil)
			wantError(t, err, "", "input/output error")
		}
	}
}

func TestImagesOfTheRealTools(t *testing.T) {
	content := bytes.Repeat(noise(1, 10_000), 30)
	for _, c := range []struct {
		compression manifest.Compression
		option      string
		reason      manifest.Reason
	}{{manifest.Gzip, "-9", ""}, {manifest.Zstd, "-3", ""}, {manifest.Zstd, "--long=23", ""}, {manifest.Zstd, "--long=24", manifest.ReasonTooLarge}} {
		// Two members or frames, as parallel compressors make them.
		half := runTool(t, "", content[:len(content)/2], string(c.compression), c.option)
		u := newUpdate().with(t, "rootfs", c.compression, content)
		u.modules["rootfs.img"] = slices.Concat(half, half)
		err := Verify(t.Context(), u.Manifest, u.source, nil)
		if manifest.ReasonOf(err) != c.reason || (err == nil) != (c.reason == "") {
			t.Errorf("%s %s: got %v", c.compression, c.option, err)
		}
	}
}

func FuzzVerify(f *testing.F) {
	content := bytes.Repeat([]byte("firmware"), 100)
	for i, compression := range compressions {
		f.Add(uint8(i), pack(f, compression, content))
	}
	f.Fuzz(func(t *testing.T, kind uint8, module []byte) {
		u := newUpdate().with(t, "rootfs", manifest.None, content)
		u.Images[0].Compression, u.modules["rootfs.img"] = compressions[int(kind)%len(compressions)], module
		if err := Verify(t.Context(), u.Manifest, u.source, nil); err != nil && manifest.ReasonOf(err) == "" {
			t.Fatalf("not a rejection: %v", err)
		}
	})
}
