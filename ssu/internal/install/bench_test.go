package install

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
)

// BenchmarkInstall256MiB reports how far an install raises the resident memory.
func BenchmarkInstall256MiB(b *testing.B) {
	const size = 256 << 20
	folder := b.TempDir()
	path := func(name string) string { return filepath.Join(folder, name) }
	script := fmt.Sprintf("seq 99999999 | head -c %d >none; truncate -s %[1]d A B; gzip -1 <none >gzip; zstd -1 --long=23 <none >zstd", size)
	runTool(b, folder, nil, "sh", "-ec", script)
	plain, err := os.Open(path("none"))
	must(b, err)
	defer plain.Close()
	image, err := manifest.Describe("rootfs", "none", plain)
	must(b, err)
	for _, image.Compression = range compressions {
		m := &manifest.Manifest{Images: []manifest.Image{image}}
		source := func(string) (io.ReadCloser, error) { return os.Open(path(string(image.Compression))) }
		b.Run(string(image.Compression), func(b *testing.B) {
			debug.FreeOSMemory()
			must(b, os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)) // resets the peak
			before := peakResidentMiB(b)
			b.SetBytes(size)
			for b.Loop() {
				in, err := New(Config{
					Slots:       map[string]map[string]string{"A": {"rootfs": path("A")}, "B": {"rootfs": path("B")}},
					Environment: boot.File(filepath.Join(b.TempDir(), "boot")),
					Booted:      "A",
				})
				must(b, err)
				_, err = in.Install(b.Context(), m, digest, source, nil)
				must(b, err)
			}
			b.ReportMetric(peakResidentMiB(b)-before, "added-resident-MiB")
		})
	}
}

func peakResidentMiB(b *testing.B) float64 {
	_, line, _ := strings.Cut(string(readFile(b, "/proc/self/status")), "VmHWM:")
	var kib float64
	_, err := fmt.Sscan(line, &kib)
	must(b, err)
	return kib / 1024
}
