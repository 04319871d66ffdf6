//go:build vm

package install

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/testkit/powercut"
	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/flash"
)

func TestNANDWithBadBlocks(t *testing.T) {
	// In mtd1, blocks 0 and 3 are bad from the factory, 2 and 14 fail to erase, and 5 fails in its tenth page.
	setUp(t, nandsim+fmt.Sprintf("parts=16,16 badblocks=16,19 weakblocks=18:0,30:0 weakpages=%d:0", 21*64+9), "rmmod nandsim")
	sh(t, "yes running | head -c 2097152 | nandwrite -q /dev/mtd0 -; nanddump -q /dev/mtd0 >running")
	b := onDevices(t, "/dev/mtd0", "/dev/mtd1")
	b.holdsExactly(14 * eraseBlock)
	b.installAndDump(7*eraseBlock+1, "nanddump -q --bb=skipbad /dev/mtd1")
	if bad := sysfs(t, "mtd/mtd1/bad_blocks"); bad != "5" {
		t.Errorf("%s blocks are marked bad, want 5", bad)
	}
	b.holdsExactly(11 * eraseBlock)
	b.installAndDump(10_000, "nanddump -q --bb=skipbad /dev/mtd1")
	if rest := sh(t, "nanddump -q --bb=skipbad /dev/mtd1")[10_000:]; bytes.Count(rest, []byte{0xFF}) != len(rest) {
		t.Error("the larger image before it was not erased")
	}
	sh(t, "nanddump -q /dev/mtd0 | cmp - running")
}

// The environment is on the same chip here, as on a real board.
func TestPowerCutsOnNAND(t *testing.T) {
	setUp(t, nandsim+"parts=1,1,5,5 badblocks=8", "rmmod nandsim")
	config := t.TempDir() + "/fw_env.config"
	must(t, os.WriteFile(config, []byte("/dev/mtd0 0 0x4000 0x20000\n/dev/mtd1 0 0x4000 0x20000\n"), 0o600))
	sh(t, "echo 'BOOT_ORDER=A B' >initial; fw_setenv -c "+config+" -f initial keep me")
	b := onDevices(t, "/dev/mtd2", "/dev/mtd3")
	b.Environment = boot.UBoot(config)
	previous := noise(0, 2*eraseBlock+1)
	must(t, b.install(rootfs(t, previous)))
	for at := 1; ; at++ {
		image := noise(byte(at), len(previous))
		run := powercut.Start(powercut.Plan{At: at, Damage: powercut.Clean})
		err := b.install(rootfs(t, image))
		ops, _ := run.Finish()
		if err == nil {
			t.Logf("%d power cuts", at-1)
			return
		}
		order, stored := sh(t, "fw_printenv -n -c "+config+" BOOT_ORDER"), sh(t, "nanddump -q --bb=skipbad /dev/mtd3")
		if !errors.Is(err, powercut.ErrCut) || string(order) != "A\n" && !bytes.HasPrefix(stored, previous) {
			t.Fatalf("after %v: %v, and the order is %s", ops, err, order)
		}
		must(t, b.install(rootfs(t, image)))
		previous = image
	}
}

func TestNOR(t *testing.T) {
	setUp(t, "modprobe mtdram total_size=1024 erase_size=64; modprobe mtdblock; touch a", "rmmod mtdblock mtdram")
	b := onDevices(t, "/tmp/a", "/dev/mtd0")
	b.holdsExactly(1 << 20)
	b.installAndDump(300_001, "dd if=/dev/mtd0 bs=64k")
	wantRefusal(t, "/dev/mtdblock0", "/dev/mtd0", "same device")
	wantRefusal(t, "/tmp/a", "/dev/mtdblock0", "name /dev/mtd0 instead")
	setUp(t, "flash_erase -q /dev/mtd0 0 0; mkdir -p jffs2; mount -t jffs2 mtd0 jffs2", "umount jffs2")
	wantRefusal(t, "/tmp/a", "/dev/mtd0", "mounted on /tmp/jffs2")
}

func TestUBI(t *testing.T) {
	setUp(t, nandsim+"parts=16,128 badblocks=20; modprobe ubi; ubiattach -m 1 -d 0", "ubidetach -d 0; rmmod nandsim")
	sh(t, "ubimkvol /dev/ubi0 -N a -S 20; ubimkvol /dev/ubi0 -N b -S 20; ubimkvol /dev/ubi0 -N c -S 20 -t static")
	blockSize, err := strconv.ParseInt(sysfs(t, "ubi/ubi0/eraseblock_size"), 10, 64)
	must(t, err)
	for _, volume := range []string{"/dev/ubi0_1", "/dev/ubi0_2"} {
		b := onDevices(t, "/dev/ubi0_0", volume)
		b.holdsExactly(20 * blockSize)
		run := powercut.Start(powercut.Plan{At: 8, Damage: powercut.Clean})
		wantError(t, b.install(rootfs(t, noise(9, 500_001))), "", "write rootfs")
		_, _ = run.Finish()
		if sysfs(t, "ubi/"+strings.TrimPrefix(volume, "/dev/")+"/upd_marker") != "1" {
			t.Error("UBI does not know that the update was interrupted")
		}
		b.installAndDump(500_001, "dd bs=64k if="+volume)
	}
	wantRefusal(t, "/dev/mtd0", "/dev/mtd1", "attached to ubi0")
	wantRefusal(t, "/dev/mtd1", "/dev/ubi0_1", "same device")
	wantRefusal(t, "/dev/mtd0", "/dev/ubi0", "not an MTD")

	setUp(t, "mkdir -p ubifs; mount -t ubifs ubi0:a ubifs; mount -o remount,ro ubifs", "umount ubifs")
	wantRefusal(t, "/dev/ubi0_1", "/dev/ubi0_0", "in use")

	b := onDevices(t, "/dev/ubi0_0", "/dev/ubi0_1")
	must(t, b.install(rootfs(t, sh(t, "mkdir -p tree; echo hello >tree/file; mksquashfs tree squash -noappend >&2; cat squash"))))
	setUp(t, "ubiblock -c /dev/ubi0_1; mount -r -t squashfs /dev/ubiblock0_1 tree; grep hello tree/file", "umount tree; ubiblock -r /dev/ubi0_1")
	wantRefusal(t, "/dev/ubiblock0_1", "/dev/ubi0_1", "same device")
	wantRefusal(t, "/dev/ubi0_2", "/dev/ubi0_1", "mounted on /tmp/tree")
}

func TestUBINeedsACapability(t *testing.T) {
	setUp(t, nandsim+"parts=64; modprobe ubi; ubiattach -m 0 -d 0; ubimkvol /dev/ubi0 -N b -S 5; touch a", "ubidetach -d 0; rmmod nandsim")
	in, u, result := onDevices(t, "/tmp/a", "/dev/ubi0_0").start(), rootfs(t, []byte("image")), make(chan error)
	go func() {
		runtime.LockOSThread() // capabilities are the thread's, which ends with this goroutine
		var none [2]unix.CapUserData
		err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0])
		result <- errors.Join(err, in.Check(t.Context(), u.Manifest))
	}()
	wantError(t, <-result, "", "CAP_SYS_RESOURCE")
}

func TestBlockDevice(t *testing.T) {
	setUp(t, `modprobe loop; truncate -s 16M disk; touch a; losetup -P /dev/loop0 disk
		addpart /dev/loop0 1 2048 12288; addpart /dev/loop0 2 14336 12288`, "losetup -d /dev/loop0")
	b := onDevices(t, "/dev/loop0p1", "/dev/loop0p2")
	b.holdsExactly(6 << 20)
	b.installAndDump(5_000_001, "dd if=disk bs=1M skip=7")

	wantRefusal(t, "/dev/loop0p1", "/dev/loop0", "same device")
	wantRefusal(t, "/tmp/disk", "/dev/loop0p2", "same device")
	wantRefusal(t, "/tmp/a", "/tmp/disk", "attached to loop0")
	sh(t, "mknod /dev/alias b $(tr : ' ' </sys/class/block/loop0p2/dev)")
	wantRefusal(t, "/dev/alias", "/dev/loop0p2", "same device")
	sh(t, "blockdev --setro /dev/loop0p2")
	wantRefusal(t, "/tmp/a", "/dev/loop0p2", "read-only")
	sh(t, "blockdev --setrw /dev/loop0p2")

	held, err := os.OpenFile("/dev/loop0p2", os.O_EXCL, 0) // as a mount in another namespace holds it
	must(t, err)
	wantRefusal(t, "/tmp/a", "/dev/loop0p2", "in use")
	must(t, held.Close())

	setUp(t, "mkdir -p mounted; mksquashfs mounted /dev/loop0p2 -noappend; mount -r -t squashfs /dev/loop0p2 mounted", "umount mounted")
	wantRefusal(t, "/dev/loop0p1", "/dev/loop0p2", "mounted on /tmp/mounted")
	wantRefusal(t, "/tmp/a", "/dev/loop0", "mounted on /tmp/mounted")
}

func TestReadBackBypassesThePageCache(t *testing.T) {
	setUp(t, "modprobe loop; head -c 1M /dev/zero >medium; losetup /dev/loop1 medium", "losetup -d /dev/loop1")
	held, err := os.Open("/dev/loop1") // the cache lives while the device is open
	must(t, err)
	defer held.Close()
	sh(t, "cat /dev/loop1 >/dev/null; printf changed | dd of=medium conv=notrunc")
	device, err := flash.Find("/dev/loop1")
	must(t, err)
	var got bytes.Buffer
	if err := device.Read(&got, 7); err != nil || got.String() != "changed" {
		t.Errorf("read %q, %v", &got, err)
	}
}
