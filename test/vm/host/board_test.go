//go:build vm

// Package host boots guests from outside, and cuts their power.
package host

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
	"example.com/stbd/test/vm/machine"
)

const (
	imageSize = 256 << 10

	// Small requests make a slot's write last, so that a cut can fall inside it.
	system = `modprobe -a crc32c_generic ext4
		mount -t ext4 /dev/vdd /mnt
		for disk in vda vdb vdc; do echo 4 >/sys/block/$disk/queue/max_sectors_kb; done
		printf '/dev/vda 0 0x10000\n/dev/vda 0x10000 0x10000\n' >/etc/fw_env.config
		export STBD_SOCKET=/run/stbd.sock
		{
			until [ -S $STBD_SOCKET ]; do sleep 0.1; done
			$STBD boot confirm >&2
			while cat air.ts; do sleep 1; done
		} | $STBD run --config stbd.toml --input - --state /mnt`

	config = box.Device + `software_version = %d
[update]
public_keys = ["vendor.pem"]
[boot]
type = "uboot"
[slots]
A.rootfs = "/dev/vdb"
B.rootfs = "/dev/vdc"
`
)

// board is a box whose disks outlast its guests: a redundant environment, two slots, and ext4 for the state.
type board struct {
	*testing.T
	disks, shared string
	vendor        *box.Vendor
	// onAir is the newest version. The board begins with version 1 in both slots.
	onAir int

	guest *machine.Machine
	log   *console
	// spare is the slot that is not running.
	spare string
}

// console is the guest's output.
type console struct {
	sync.Mutex
	text []byte
}

func (c *console) Write(p []byte) (int, error) {
	c.Lock()
	defer c.Unlock()
	c.text = append(c.text, p...)
	return len(p), nil
}

func (c *console) String() string {
	c.Lock()
	defer c.Unlock()
	return string(c.text)
}

func image(version int) []byte { return box.Image(version, imageSize) }

func newBoard(t *testing.T) *board {
	b := &board{T: t, disks: t.TempDir(), shared: t.TempDir(), vendor: box.NewVendor(t), onAir: 1}
	for name, content := range map[string][]byte{
		"A": image(1), "B": image(1), "env": make([]byte, 0x20000), "data": make([]byte, 16<<20),
		"env.config": fmt.Appendf(nil, "%[1]s 0 0x10000\n%[1]s 0x10000 0x10000\n", b.disk("env")),
		"defaults":   []byte("BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"),
	} {
		b.check(os.WriteFile(b.disk(name), content, 0o600))
	}
	b.tool("/sbin/mkfs.ext4", "-q", b.disk("data"))
	b.tool("fw_setenv", "-c", b.disk("env.config"), "-f", b.disk("defaults"), "keep", "me")
	b.share("vendor.pem", []byte(b.vendor.PublicKey))
	t.Cleanup(func() {
		if b.cutPower(); t.Failed() {
			t.Logf("the last guest's output:\n%s", b.log)
		}
	})
	return b
}

func (b *board) check(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *board) tool(name string, args ...string) string {
	b.Helper()
	output, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		b.Fatalf("%s %v: %v\n%s", name, args, err, output)
	}
	return strings.TrimSpace(string(output))
}

func (b *board) disk(name string) string { return filepath.Join(b.disks, name) }

func (b *board) read(disk string) []byte {
	b.Helper()
	content, err := os.ReadFile(b.disk(disk))
	b.check(err)
	return content
}

func (b *board) share(name string, content []byte) {
	b.Helper()
	b.check(os.WriteFile(filepath.Join(b.shared, "new"), content, 0o600))
	b.check(os.Rename(filepath.Join(b.shared, "new"), filepath.Join(b.shared, name)))
}

// variable fails the test if neither copy of the environment is valid.
func (b *board) variable(name string) string {
	b.Helper()
	return b.tool("fw_printenv", "-c", b.disk("env.config"), "-f", b.disk("no-defaults"), "-n", name)
}

func (b *board) order() []string { return strings.Fields(b.variable("BOOT_ORDER")) }

// versionIn returns 0 for a slot that holds no whole image.
func (b *board) versionIn(slot string) int {
	content, version := b.read(slot), b.onAir
	for version > 0 && !bytes.Equal(content, image(version)) {
		version--
	}
	return version
}

func (b *board) broadcastNext() {
	b.onAir++
	b.share("air.ts", b.vendor.Cycle(1, b.vendor.Update(b.onAir, map[string][]byte{"rootfs": image(b.onAir)})))
}

// boot does the boot loader's part. It demands more of the order than that would: every slot
// in it is whole, and the first has a try left.
func (b *board) boot() {
	b.Helper()
	order := b.order()
	if len(order) == 0 || b.variable("keep") != "me" {
		b.Fatalf("the environment has lost variables; the order is %v", order)
	}
	for _, slot := range order {
		if b.versionIn(slot) == 0 {
			b.Fatalf("the order %v leads to slot %s, which is not whole", order, slot)
		}
	}
	slot, counter := order[0], "BOOT_"+order[0]+"_LEFT"
	tries, _ := strconv.Atoi(b.variable(counter))
	if tries == 0 {
		b.Fatalf("slot %s is first, and has no try left", slot)
	}
	b.tool("fw_setenv", "-c", b.disk("env.config"), counter, strconv.Itoa(tries-1))
	b.share("stbd.toml", fmt.Appendf(nil, config, b.versionIn(slot)))

	stbd := guest.Program(b, "stbd")
	b.log, b.spare = &console{}, map[string]string{"A": "B", "B": "A"}[slot]
	var err error
	b.guest, err = machine.Start(machine.Options{
		Command: []string{"/bin/busybox", "sh", "-ec", system}, Dir: b.shared, Env: []string{"STBD=" + stbd},
		Disks:  []string{b.disk("env"), b.disk("A"), b.disk("B"), b.disk("data")},
		Shares: []string{filepath.Dir(stbd)}, Writable: []string{b.shared}, // only a writable share is not cached
		KernelArgs: []string{"stbd.slot=" + slot}, Output: b.log,
	})
	b.check(err)
}

func (b *board) cutPower() {
	if b.guest == nil {
		return
	}
	b.guest.PowerCut()
	if status, err := b.guest.Wait(); err == nil {
		b.Errorf("the guest had stopped by itself, with status %d", status)
	}
	b.guest = nil
}

// await polls far more often than guest.Eventually, as it times the cuts.
func (b *board) await(what string, done func() bool) {
	b.Helper()
	for deadline := time.Now().Add(2 * guest.Patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatalf("waited in vain for version %d: %s", b.onAir, what)
		}
	}
}

// hasLogged reports whether the update on air has reached a state since the last boot.
func (b *board) hasLogged(state string) bool {
	return strings.Contains(b.log.String(), fmt.Sprintf(`"state": %q, "software_version": %d}`, state, b.onAir))
}
