package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// bench is the files of a box that takes updates, and of its maker.
type bench struct {
	t   *testing.T
	dir string
}

const confirmedBoot = "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"

func newBench(t *testing.T, slotSize int) bench {
	n := bench{t, t.TempDir()}
	slot := strings.Repeat("-", slotSize)
	writeFiles(t, n.dir, map[string]string{"a": slot, "b": slot, "boot": confirmedBoot})
	runProgram(t, 0, stbcast, "keygen", n.path("vendor"))
	return n
}

func (n bench) path(name string) string { return filepath.Join(n.dir, name) }

func (n bench) read(name string) string {
	content, _ := os.ReadFile(n.path(name)) // a file that is not there yet is empty
	return string(content)
}

func (n bench) write(name, content string) { writeFiles(n.t, n.dir, map[string]string{name: content}) }

// config returns the box's configuration, with each old text replaced by the new one that follows it.
func (n bench) config(oldAndNew ...string) string {
	return strings.NewReplacer(oldAndNew...).Replace(fmt.Sprintf(fullBoxConfig, n.dir))
}

// configWith adds lines to the table [update].
func (n bench) configWith(lines string) string { return n.config("[update]", "[update]\n"+lines) }

// updateArgs returns the arguments with which stbcast sends version 11.
func (n bench) updateArgs(image string, flags ...string) []string {
	n.write("rootfs.img", image)
	return append([]string{
		"update", n.path("rootfs.img"), "--key", n.path("vendor.key"), "--oui", "0x02DE30", "--hardware-model", "5",
		"--hardware-version", "2", "--software-model", "1", "--software-version", "11",
	}, flags...)
}

// update returns a broadcast of version 11.
func (n bench) update(image string, flags ...string) []byte {
	runProgram(n.t, 0, stbcast, n.updateArgs(image, append(flags, "-o", n.path("update.ts"))...)...)
	return []byte(n.read("update.ts"))
}

// command runs a client command, and returns all that it printed.
func (b *box) command(status int, args ...string) string {
	b.t.Helper()
	stdout, stderr := runProgram(b.t, status, stbd, append(args, "--socket", b.socket)...)
	return stdout + stderr
}

// reload sends SIGHUP, and waits for one more line in the log that has a text.
func (b *box) reload(logged string) {
	b.t.Helper()
	before := strings.Count(b.log.String(), logged)
	must(b.t, b.process.Process.Signal(syscall.SIGHUP))
	eventually(b.t, "the log says "+logged, func() bool { return strings.Count(b.log.String(), logged) > before })
}
