//go:build vm

package install

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
)

const (
	eraseBlock = 128 << 10
	// nandsim is a chip with pages of 2 KiB, 64 to a block. Its partitions are counted in blocks.
	nandsim = "modprobe nandsim id_bytes=0x20,0xa2,0x00,0x15 "
)

func sh(t *testing.T, script string) []byte {
	t.Helper()
	return runTool(t, "/tmp", nil, "sh", "-ec", script)
}

// setUp runs a script now, and another when the test ends.
func setUp(t *testing.T, script, undo string) {
	t.Helper()
	sh(t, script)
	t.Cleanup(func() { sh(t, undo) })
}

// onDevices is a box whose slots have one target each.
func onDevices(t *testing.T, a, b string) *box {
	slots := map[string]map[string]string{"A": {"rootfs": a}, "B": {"rootfs": b}}
	return &box{T: t, Config: Config{Slots: slots, Environment: boot.File(filepath.Join(t.TempDir(), "boot")), Booted: "A"}}
}

func rootfs(t *testing.T, content []byte) update {
	return newUpdate().with(t, "rootfs", manifest.None, content)
}

// installAndDump installs two images in turn, and compares each with what another tool reads.
func (b *box) installAndDump(size int, dump string) {
	b.Helper()
	for seed := range byte(2) {
		image := noise(seed, size)
		copy(image[4096:], bytes.Repeat([]byte{0xFF}, 4096))
		must(b, b.install(rootfs(b.T, image)))
		if !bytes.HasPrefix(sh(b.T, dump), image) {
			b.Fatalf("%s gives other bytes than image %d", dump, seed)
		}
	}
}

// holdsExactly checks the capacity from both sides.
func (b *box) holdsExactly(capacity int64) {
	b.Helper()
	u := rootfs(b.T, []byte("x"))
	u.Images[0].Size = capacity
	must(b, b.start().Check(b.Context(), u.Manifest))
	u.Images[0].Size++
	wantError(b, b.start().Check(b.Context(), u.Manifest), manifest.ReasonTooLarge, "holds")
}

func wantRefusal(t *testing.T, a, b, text string) {
	t.Helper()
	changes := changesDuring(func() { wantError(t, onDevices(t, a, b).install(rootfs(t, []byte("image"))), "", text) })
	if changes != nil {
		t.Errorf("%s was refused after the changes %v", b, changes)
	}
}

func sysfs(t *testing.T, path string) string {
	data, err := os.ReadFile("/sys/class/" + path)
	must(t, err)
	return strings.TrimSpace(string(data))
}
