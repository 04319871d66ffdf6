//go:build vm

package flash

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/test/vm/guest"
)

func TestPatchRealDevices(t *testing.T) {
	// In mtd0, block 1 is bad from the factory, and block 3 fails in its tenth page.
	guest.Modprobe(t, "nandsim", "id_bytes=0x20,0xa2,0x00,0x15", "parts=12,64", "badblocks=1,20", "weakpages=201:0")
	guest.Modprobe(t, "mtdram", "total_size=1024", "erase_size=64")
	guest.Modprobe(t, "ubi")
	shell := func(script string) string { return guest.Run(t, "sh", "-ec", "cd /tmp; "+script) }
	t.Cleanup(func() { shell("losetup -D; ubidetach -d 0") })
	shell(`yes old | head -c 1000000 >old
		ubiattach -m 1 -d 0
		ubimkvol /dev/ubi0 -N full -S 8; ubiupdatevol /dev/ubi0_0 old
		ubimkvol /dev/ubi0 -N cut -S 8
		ubimkvol /dev/ubi0 -N static -S 8 -t static
		flashcp old /dev/mtd3
		modprobe loop; cp old disk; losetup /dev/loop0 disk`)
	image := testImage(600_001)
	open := func(t *testing.T, path string) (Device, *Patcher, error) {
		device, err := Find(path)
		if err != nil {
			t.Fatal(err)
		}
		patcher, err := device.OpenPatcher(int64(len(image)))
		return device, patcher, err
	}

	if device, _, err := open(t, "/dev/ubi0_2"); !device.Sequential() || !errors.Is(err, ErrSequential) {
		t.Errorf("a static volume gives %v", err)
	}
	interrupted, _, _ := open(t, "/dev/ubi0_1")
	if interrupted.Write(strings.NewReader("short"), 1000) == nil || shell("cat /sys/class/ubi/ubi0_1/upd_marker") != "1\n" {
		t.Fatal("the volume's update was not cut short")
	}

	for _, c := range []struct {
		name, path, dump string
		rounds           int
		rest             string // the bytes that may follow the image
	}{
		{"NAND", "/dev/mtd0", "nanddump -q --bb=skipbad /dev/mtd0", 2, "\xff"},
		{"NOR", "/dev/mtd3", "dd bs=64k if=/dev/mtd3", 1, "\xff"},
		{"UBI", "/dev/ubi0_0", "dd bs=64k if=/dev/ubi0_0", 1, "\xff"},
		{"UBI after a cut update", "/dev/ubi0_1", "dd bs=64k if=/dev/ubi0_1", 1, "\xff"},
		{"block device", "/dev/loop0", "dd bs=64k if=disk", 1, "old\n"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, patcher, err := open(t, c.path)
			if err != nil {
				t.Fatal(err)
			}
			backwards := cut(len(image), 150_000)
			slices.Reverse(backwards)
			if rounds, err := patchUntilWhole(patcher, image, backwards); err != nil || rounds != c.rounds {
				t.Fatalf("it took %d rounds, want %d: %v", rounds, c.rounds, err)
			}
			rest, found := bytes.CutPrefix([]byte(shell(c.dump)), image)
			foreign := slices.ContainsFunc(rest, func(b byte) bool { return strings.IndexByte(c.rest, b) < 0 })
			if !found || foreign {
				t.Errorf("%s: the image is there: %t; other bytes follow it: %t", c.dump, found, foreign)
			}
		})
	}
}
