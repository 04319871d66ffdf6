//go:build vm

package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/stbd/ssu"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

// The chip has 1,024 blocks of 128 KiB. Its first partitions are the two copies of U-Boot's
// environment, and 2 MiB for the state. The slots share the rest, with bad blocks near their starts.
const (
	smallChip = "id_bytes=0x20,0xf1,0x00,0x15 badblocks=20,25,523,530 parts=1,1,16"

	prepareSmallBox = `
		flash_erase -q /dev/mtd2 0 0
		mkdir state
		mount -t jffs2 mtd2 state
		printf '/dev/mtd0 0 0x4000 0x20000\n/dev/mtd1 0 0x4000 0x20000\n' >fw_env.config
		printf 'BOOT_ORDER=A B\nBOOT_B_LEFT=3\n' >defaults
		fw_setenv -c fw_env.config -f defaults BOOT_A_LEFT 3
		truncate -s 1M disk-a disk-b
		losetup /dev/loop0 disk-a
		losetup /dev/loop1 disk-b
		`

	smallBoxConfig = `socket = "stbd.sock"
state = "state"
` + box.Device + `software_version = %d
[tuner]
channels = "channels.conf"
[update]
public_keys = [%q]
staging = %q
[boot]
type = "uboot"
env_config = "fw_env.config"
booted = %q
[slots]
A = { rootfs = %q, nor = %q, block = "/dev/loop0" }
B = { rootfs = %q, nor = %q, block = "/dev/loop1" }
`
)

// release is one version's images, by target, and a broadcast of them that loses 1% of its packets.
type release struct {
	version   int
	images    map[string][]byte
	broadcast []byte
	// cycle is the length of one cycle without loss.
	cycle int
}

// broadcastRelease has stbcast send the images in format 2, as a delta if there is a base.
func broadcastRelease(t *testing.T, folder string, version int, images map[string][]byte, base *release) *release {
	t.Helper()
	file := func(target string, version int) string { return filepath.Join(folder, fmt.Sprint(target, version)) }
	args := []string{
		"update", "--format=2", "--survive-loss=1%", "--key", folder + "/vendor.key", "--output", folder + "/air.ts", "--cycles=1",
		fmt.Sprint("--oui=", box.OUI), "--hardware-model=5", "--hardware-version=2", "--software-model=1", fmt.Sprint("--software-version=", version),
	}
	var files []string
	for target, image := range images {
		writeFile(t, file(target, version), string(image))
		files = append(files, target+"="+file(target, version))
		if base != nil {
			args = append(args, "--base", target+"="+file(target, base.version))
		}
	}
	guest.Run(t, guest.Program(t, "stbcast"), append(args, files...)...)

	cycle := readFile(t, folder+"/air.ts")
	r := &release{version: version, images: images, cycle: len(cycle)}
	random := rand.New(rand.NewPCG(1, uint64(version)))
	for packet := range slices.Chunk(bytes.Repeat(cycle, 3), 188) {
		if random.IntN(100) > 0 {
			r.broadcast = append(r.broadcast, packet...)
		}
	}
	return r
}

// smallBox has no room to stage an update.
type smallBox struct {
	*daemon
	dummy     *guest.Dummy
	publicKey string
	// slots holds the device of each target of A and B.
	slots map[string]map[string]string
}

func (b *smallBox) shell(script string) string {
	b.t.Helper()
	return guest.Run(b.t, "sh", "-ec", `cd "$0"; `+script, b.folder)
}

// boot plays U-Boot's part, starts the daemon, and confirms the boot.
func (b *smallBox) boot(slot string, version int, staging string) {
	b.t.Helper()
	b.shell("fw_setenv -c fw_env.config BOOT_" + slot + "_LEFT 2")
	slotA, slotB := b.slots["A"], b.slots["B"]
	writeFile(b.t, b.path("stbd.toml"),
		fmt.Sprintf(smallBoxConfig, version, b.publicKey, staging, slot, slotA["rootfs"], slotA["nor"], slotB["rootfs"], slotB["nor"]))
	b.start()
	if output, err := b.command("boot", "confirm").CombinedOutput(); err != nil {
		b.t.Fatalf("%v: %s", err, output)
	}
}

// receive waits for a release to be installed, for as long as it makes progress.
func (b *smallBox) receive(r *release, order, method string) {
	b.t.Helper()
	stop := b.dummy.Play(r.broadcast, 2*box.BitRate)
	var last ssu.Update
	for steps := 0; last.State != ssu.Installed; steps++ {
		if last.State == ssu.Rejected || last.State == ssu.Failed || steps > 2000 {
			b.t.Fatalf("the update is not installed: %+v", last)
		}
		box.Await(b.Client, "/v1/updates", "progress", func(list []ssu.Update) bool {
			at := slices.IndexFunc(list, func(u ssu.Update) bool { return int(u.SoftwareVersion) == r.version })
			if at < 0 {
				return false
			}
			before := last
			last = list[at]
			return last.State != before.State || last.Progress != before.Progress
		})
		if used := b.stateSize(); used >= 1<<20 {
			b.t.Fatalf("the state folder holds %d bytes", used)
		}
	}
	stop()
	b.stop()
	if got := b.shell("fw_printenv -c fw_env.config -n BOOT_ORDER"); got != order+"\n" {
		b.t.Errorf("the boot order is %q, want %q", got, order)
	}
	if string(last.Method) != method {
		b.t.Errorf("the method was %q, want %q", last.Method, method)
	}
}

func (b *smallBox) stateSize() (size int64) {
	_ = filepath.Walk(b.path("state"), func(_ string, info os.FileInfo, err error) error {
		if err == nil { // a file may go meanwhile
			size += info.Size()
		}
		return nil
	})
	return size
}

// expectSlot reads a slot back without stbd.
func (b *smallBox) expectSlot(slot string, r *release) {
	b.t.Helper()
	for target, device := range b.slots[slot] {
		length := strconv.Itoa(len(r.images[target]))
		dump := "dd status=none bs=128k iflag=count_bytes,fullblock count=" + length + " if=" + device
		if target == "rootfs" && strings.HasPrefix(device, "/dev/mtd") {
			dump = "nanddump -q --bb=skipbad " + device + " | head -c " + length
		}
		if b.shell(dump) != string(r.images[target]) {
			b.t.Errorf("%s does not give version %d", dump, r.version)
		}
	}
}

func TestSmallFlashTakesAnUpdateAndADeltaThroughLoss(t *testing.T) {
	headend := t.TempDir()
	guest.Run(t, guest.Program(t, "stbcast"), "keygen", headend+"/vendor")
	rootfs := slices.Concat(box.Image(1, 1<<20), make([]byte, 3<<20), box.Image(2, 1_500_001))
	full := broadcastRelease(t, headend, 11, map[string][]byte{"rootfs": rootfs, "nor": box.Image(3, 70_001), "block": box.Image(4, 70_001)}, nil)
	// The insertion moves all that follows it, so the delta must read the running slot at other offsets.
	changed := slices.Insert(slices.Clone(rootfs), 300_000, box.Image(5, 40_001)...)
	delta := broadcastRelease(t, headend, 12, map[string][]byte{"rootfs": changed, "nor": full.images["nor"][1:], "block": full.images["block"][1:]}, full)
	if delta.cycle > full.cycle/4 {
		t.Fatalf("a cycle of the delta has %d bytes, and one of the full update %d", delta.cycle, full.cycle)
	}

	const volumes = "ubiattach -m 3 -d 0; ubimkvol /dev/ubi0 -N a -s 56MiB %[1]s; ubimkvol /dev/ubi0 -N b -s 56MiB %[1]s"
	for _, c := range []struct {
		name, chip, setUp string
		// norA is the number of the first device after the NAND's partitions.
		norA             int
		rootfsA, rootfsB string
		method           string
		markedBad        int
	}{
		// Slot B begins at block 521, and its block 15 wears out while it is written.
		{"NAND", ",503,503 weakpages=34313:0", "", 5, "/dev/mtd3", "/dev/mtd4", "direct", 5},
		{"UBI", "", fmt.Sprintf(volumes, ""), 4, "/dev/ubi0_0", "/dev/ubi0_1", "direct", 4},
		{"static UBI", "", fmt.Sprintf(volumes, "-t static"), 4, "/dev/ubi0_0", "/dev/ubi0_1", "direct_in_order", 4},
	} {
		t.Run(c.name, func(t *testing.T) {
			guest.Modprobe(t, "nandsim", strings.Fields(smallChip+c.chip)...)
			guest.Modprobe(t, "mtdram", "total_size=512", "erase_size=64")
			guest.Modprobe(t, "nor_dummy")
			guest.Modprobe(t, "ubi")
			guest.Run(t, "modprobe", "loop")
			b := &smallBox{dummy: guest.LoadDummy(t), daemon: newDaemon(t, box.Channels), publicKey: headend + "/vendor.pem", slots: map[string]map[string]string{
				"A": {"rootfs": c.rootfsA, "nor": fmt.Sprint("/dev/mtd", c.norA), "block": "/dev/loop0"},
				"B": {"rootfs": c.rootfsB, "nor": fmt.Sprint("/dev/mtd", c.norA+1), "block": "/dev/loop1"},
			}}
			t.Cleanup(func() {
				b.stop()
				b.shell("umount state; losetup -D; [ ! -e /dev/ubi0 ] || ubidetach -d 0")
			})
			b.shell(prepareSmallBox + c.setUp)

			b.boot("A", 10, "auto")
			b.receive(full, "B A", c.method)
			b.boot("B", 11, "never") // a delta this small would fit the state partition
			b.receive(delta, "A B", c.method)
			b.expectSlot("B", full)
			b.expectSlot("A", delta)
			if bad := b.shell("echo $(($(cat /sys/class/mtd/mtd?/bad_blocks | paste -sd+)))"); bad != fmt.Sprintln(c.markedBad) {
				t.Errorf("%q blocks are marked bad, want %d", bad, c.markedBad)
			}
		})
	}
}
