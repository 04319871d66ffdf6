//go:build vm

package systemd

import (
	"bytes"
	"fmt"
	"maps"
	"os/exec"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

const (
	updateGroup = 4711

	// The NAND's partitions are the environment, slot A, slot B and UBI. In slot B, which begins
	// at block 10, blocks 0 and 2 are bad from the factory, and block 3 fails in its tenth page.
	nandLayout = "id_bytes=0x20,0xa2,0x00,0x15 parts=2,8,8,40 badblocks=10,12 weakpages=841:0"

	makeStorage = `
		modprobe loop
		ubiattach -m 3 -d 0
		ubimkvol /dev/ubi0 -N rootfs-a -S 3
		ubimkvol /dev/ubi0 -N rootfs-b -S 3
		yes running | head -c 300000 >running
		nandwrite -q -p /dev/mtd1 running
		ubiupdatevol /dev/ubi0_0 running
		cp running nor-a
		truncate -s 1M disk-a disk-b
		dd if=running of=disk-a conv=notrunc status=none
		losetup /dev/loop0 disk-a
		losetup /dev/loop1 disk-b
		printf '/dev/mtd0 0 0x4000 0x20000\n/dev/mtd0 0x20000 0x4000 0x20000\n' >/etc/fw_env.config
		printf 'BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n' >defaults
		fw_setenv --defenv defaults keep me`

	// At first, slot A is not the daemon's to write.
	slotRules = `SUBSYSTEM=="mtd", KERNEL=="mtd[025]", OWNER="stbd"
SUBSYSTEM=="ubi", KERNEL=="ubi*_*", ATTR{name}=="rootfs-b", OWNER="stbd"
SUBSYSTEM=="block", KERNEL=="loop1", OWNER="stbd"
`

	handOverSlotA = `
		echo 'KERNEL=="mtd1|ubi0_0|loop0", OWNER="stbd"' >>/etc/udev/rules.d/61-stbd-slots.rules
		udevadm control --reload
		chown stbd /dev/mtd1 /dev/ubi0_0 /dev/loop0 nor-a
		systemctl daemon-reload
		systemctl restart stbd.service`

	// mtdram is one chip, and mtd4 is the rest of the NAND.
	updateConfig = box.Device + `software_version = %d
[update]
public_keys = ["/etc/stbd/vendor.pem"]
group = "%d"
[boot]
type = "uboot"
env_config = "/etc/fw_env.config"
booted = "%s"
[slots]
A = { nand = "/dev/mtd1", nor = "/srv/nor-a", ubi = "/dev/ubi0_0", block = "/dev/loop0" }
B = { nand = "/dev/mtd2", nor = "/dev/mtd5", ubi = "/dev/ubi0_1", block = "/dev/loop1" }
`
)

// dumps read each target of slots A and B without stbd.
var dumps = map[string][2]string{
	"nand":  {"nanddump -q --bb=skipbad /dev/mtd1", "nanddump -q --bb=skipbad /dev/mtd2"},
	"nor":   {"dd bs=64k if=nor-a", "dd bs=64k if=/dev/mtd5"},
	"ubi":   {"dd bs=64k if=/dev/ubi0_0", "dd bs=64k if=/dev/ubi0_1"},
	"block": {"dd bs=64k if=disk-a", "dd bs=64k if=disk-b"},
}

func shell(t *testing.T, script string) string {
	t.Helper()
	return guest.Run(t, "sh", "-ec", "mkdir -p /srv; cd /srv; "+script)
}

func setUpStorage(t *testing.T) {
	t.Helper()
	install(t)
	writeFile(t, "/etc/udev/rules.d/61-stbd-slots.rules", slotRules)
	guest.Run(t, "udevadm", "control", "--reload")
	guest.Modprobe(t, "nandsim", strings.Fields(nandLayout)...)
	guest.Modprobe(t, "mtdram", "total_size=512", "erase_size=64")
	guest.Modprobe(t, "ubi")
	t.Cleanup(func() { shell(t, "losetup -D; ubidetach -d 0") })
	shell(t, makeStorage)
}

// approveAs runs the command as a launcher would: not root, and in the socket's group.
func approveAs(t *testing.T, id string, otherGroup uint32) (string, error) {
	t.Helper()
	group, err := user.LookupGroup("stbd")
	if err != nil {
		t.Fatal(err)
	}
	gid, _ := strconv.Atoi(group.Gid)
	command := exec.Command("stbd", "update", "approve", id)
	command.Dir = "/"
	command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 1000, Gid: uint32(gid), Groups: []uint32{otherGroup}}}
	output, err := command.CombinedOutput()
	return string(output), err
}

func expectVariables(t *testing.T, want string) {
	t.Helper()
	if got := shell(t, "fw_printenv -n BOOT_ORDER BOOT_A_LEFT BOOT_B_LEFT keep | paste -sd/"); got != want+"/me\n" {
		t.Fatalf("the boot variables are %q, want %q", got, want)
	}
}

func TestUpdateFromTheAirToEveryKindOfFlash(t *testing.T) {
	setUpStorage(t)
	images := map[string][]byte{"nand": box.Image(1, 300_001), "nor": box.Image(2, 70_001), "ubi": box.Image(3, 140_001), "block": box.Image(4, 140_001)}
	vendor := box.NewVendor(t)
	update := vendor.Update(11, images)
	update.Notification = &headend.Notification{Operation: unt.Operation{Policy: unt.Policy{Manual: true, Method: unt.MethodWhenIdle}}}
	writeFile(t, "/etc/stbd/vendor.pem", vendor.PublicKey)
	dummy := guest.LoadDummy(t)
	u := startUnit(t, fmt.Sprintf(updateConfig, 10, updateGroup, "A"), "updates.conf")
	stop := dummy.Play(vendor.Cycle(1, update), box.BitRate)

	id := u.AwaitUpdate(ssu.AwaitingApproval).ID
	stop()
	if output, err := approveAs(t, id, updateGroup+1); err == nil || !strings.Contains(output, "update.group") {
		t.Fatalf("a user outside the group approves: %v\n%s", err, output)
	}
	u.AwaitUpdate(ssu.AwaitingApproval)
	expectVariables(t, "A B/3/3")
	if output, err := approveAs(t, id, updateGroup); err != nil {
		t.Fatalf("a member of the group approves: %v\n%s", err, output)
	}
	u.AwaitUpdate(ssu.Installed)
	expectVariables(t, "B A/3/3")
	expectSlots(t, images)

	// As after a reboot, on which U-Boot has spent a try.
	systemctl(t, "stop", "stbd.service")
	shell(t, "fw_setenv BOOT_B_LEFT 2")
	writeFile(t, configPath, fmt.Sprintf(updateConfig, 11, updateGroup, "B"))
	refusal, err := exec.Command("stbd", "boot", "confirm").CombinedOutput()
	if err == nil || !strings.Contains(string(refusal), "slot A") {
		t.Fatalf("a system that may not write its spare slot is confirmed: %v\n%s", err, refusal)
	}
	expectVariables(t, "B A/3/2")

	writeFile(t, dropInFolder+"/nor.conf", "[Service]\nReadWritePaths=/srv/nor-a\n")
	shell(t, handOverSlotA)
	guest.Run(t, "timeout", "90", "systemctl", "start", confirmUnit) // the unit would try for ever
	expectVariables(t, "B A/3/3")
	if now := u.AwaitUpdate(ssu.Installed); !now.Running {
		t.Errorf("the update is not known to be running: %+v", now)
	}
}

func expectSlots(t *testing.T, images map[string][]byte) {
	t.Helper()
	for _, target := range slices.Sorted(maps.Keys(images)) {
		for slot, want := range [][]byte{[]byte(readFile(t, "/srv/running")), images[target]} {
			if dump := dumps[target][slot]; !bytes.HasPrefix([]byte(shell(t, dump)), want) {
				t.Errorf("%s gives other bytes", dump)
			}
		}
	}
	if bad := readFile(t, "/sys/class/mtd/mtd2/bad_blocks"); bad != "3\n" {
		t.Errorf("%q NAND blocks are marked bad, want the factory's two and the one that failed", bad)
	}
}
