package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/internal/testkit/airtest"
)

// weakBroadcast returns a file of 50 blocks, and what stbcast makes of it in twelve
// cycles. One block in ten comes whole, and many never do.
func weakBroadcast(t *testing.T, dir string, args ...string) (content, stream []byte) {
	content = make([]byte, 200_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content) // it cannot fail
	writeFiles(t, dir, map[string]string{"site/file": string(content)})
	path := filepath.Join(dir, "clean.ts")
	runProgram(t, 0, stbcast, append(args, "--cycles", "12", "-o", path)...)
	stream, err := os.ReadFile(path)
	must(t, err)
	return content, airtest.Loss{Rate: 0.1}.Apply(stream, 1)
}

func requireMended(t *testing.T, b *box) {
	t.Helper()
	if getJSON[struct{ Reception demux.Stats }](b, "/v1/status").Reception.Mended == 0 {
		t.Error("the status counts no mended section")
	}
}

func TestWeakSignalYieldsAWholeCarousel(t *testing.T) {
	dir := t.TempDir()
	content, stream := weakBroadcast(t, dir, "carousel", filepath.Join(dir, "site"))

	writeFiles(t, dir, map[string]string{"weak.ts": string(stream)})
	_, stderr := runProgram(t, 0, stbd, "extract", filepath.Join(dir, "weak.ts"), "-o", filepath.Join(dir, "out"))
	requireText(t, stderr, "mended sections")
	extracted, err := os.ReadFile(filepath.Join(dir, "out/0200/file"))
	if err != nil || !bytes.Equal(extracted, content) {
		t.Errorf("extract wrote %d other bytes: %v", len(extracted), err)
	}

	b := startBox(t, "")
	b.send(stream)
	b.await("/v1/carousels", `"complete":true`)
	if !bytes.Equal(b.get("/v1/carousels/0200/files/file"), content) {
		t.Error("the daemon serves other bytes")
	}
	requireMended(t, b)
	if !regexp.MustCompile(`stbd_mended_sections_total [1-9]`).Match(b.get("/metrics")) {
		t.Error("the metrics count no mended section")
	}
}

func TestWeakSignalYieldsAnUpdate(t *testing.T) {
	for _, format := range []string{"1", "2"} {
		t.Run("format "+format, func(t *testing.T) {
			dir, slot := t.TempDir(), strings.Repeat("-", 1<<18)
			writeFiles(t, dir, map[string]string{"a": slot, "b": slot, "boot": "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"})
			runProgram(t, 0, stbcast, "keygen", filepath.Join(dir, "vendor"))
			content, stream := weakBroadcast(t, dir, "update", "--format", format, "--key", filepath.Join(dir, "vendor.key"),
				"--oui", "0x02DE30", "--hardware-model", "5", "--hardware-version", "2", "--software-model", "1", "--software-version", "11",
				filepath.Join(dir, "site/file"))
			b := startBox(t, fmt.Sprintf(fullBoxConfig, dir))
			b.send(stream)
			b.await("/v1/updates", `"installed"`)
			if written, err := os.ReadFile(filepath.Join(dir, "b")); err != nil || !bytes.HasPrefix(written, content) {
				t.Errorf("the slot has other bytes: %v", err)
			}
			requireMended(t, b)
		})
	}
}
