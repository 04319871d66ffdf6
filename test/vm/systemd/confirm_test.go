//go:build vm

package systemd

import (
	"os/exec"
	"strings"
	"testing"

	"example.com/stbd/ssu"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

const (
	confirmUnit = "stbd-boot-confirm.service"

	// The layout of docs/flash.md: the environment lies before the first partition, and in none.
	partitionCard = `
		printf '/dev/mmcblk0 0x400000 0x4000\n/dev/mmcblk0 0x404000 0x4000\n' >/etc/fw_env.config
		cp /usr/share/stbd/systemd/61-stbd-slots.rules /etc/udev/rules.d/
		udevadm control --reload
		modprobe -a mmc_block sdhci_pci
		udevadm wait /dev/mmcblk0
		printf 'label: gpt\nstart=8M, size=4M, name=rootfs-a\nsize=4M, name=rootfs-b\nsize=4M, name=data\n' | sfdisk -q --lock /dev/mmcblk0
		udevadm wait /dev/mmcblk0p3
		printf 'BOOT_ORDER=A B\nBOOT_B_LEFT=3\nkeep=me\n' >defaults
		fw_setenv --defenv defaults BOOT_A_LEFT 2`

	cardConfig = box.Device + `software_version = 10
[update]
public_keys = ["vendor.pem"]
[boot]
type = "uboot"
booted = "A"
[slots]
A.rootfs = "/dev/mmcblk0p1"
B.rootfs = "/dev/mmcblk0p2"
`
)

func TestBoxWithoutUpdatesHasNothingToConfirm(t *testing.T) {
	startUnit(t, "# [boot]\n")
	systemctl(t, "start", confirmUnit)
	if log := guest.Run(t, "journalctl", "--output=cat", "--identifier=confirm-boot"); log != "" {
		t.Errorf("it tried to confirm: %s", log)
	}
}

func TestEnvironmentOnTheWholeCard(t *testing.T) {
	install(t)
	shell(t, partitionCard)
	vendor, image := box.NewVendor(t), box.Image(1, 100_000)
	writeFile(t, "/etc/stbd/vendor.pem", vendor.PublicKey)
	dummy := guest.LoadDummy(t)
	u := startUnit(t, cardConfig, "updates.conf")
	if owners := shell(t, "stat --format=%U /dev/mmcblk0 /dev/mmcblk0p2 /dev/mmcblk0p3"); owners != "stbd\nstbd\nroot\n" {
		t.Errorf("the card, a slot and the data belong to %q", owners)
	}

	systemctl(t, "start", confirmUnit)
	expectVariables(t, "A B/3/3")
	dummy.Play(vendor.Cycle(1, vendor.Update(11, map[string][]byte{"rootfs": image})), box.BitRate/2)
	u.AwaitUpdate(ssu.Installed)
	expectVariables(t, "B A/3/3")
	if !strings.HasPrefix(shell(t, "dd if=/dev/mmcblk0p2 bs=64k count=2"), string(image)) {
		t.Error("the slot does not hold the image")
	}

	// On the next boot no daemon runs, and the first attempt finds no environment.
	systemctl(t, "stop", confirmUnit, "stbd.service", "stbd.socket")
	systemctl(t, "mask", "--runtime", "stbd.service", "stbd.socket")
	t.Cleanup(func() { systemctl(t, "unmask", "--runtime", "stbd.service", "stbd.socket") })
	writeFile(t, configPath, strings.NewReplacer(`booted = "A"`, `booted = "B"`, "version = 10", "version = 11").Replace(cardConfig))
	shell(t, "fw_setenv BOOT_B_LEFT 2; mv /etc/fw_env.config .")
	systemctl(t, "start", "--no-block", confirmUnit)
	guest.Eventually(t, "an attempt to fail", func() bool {
		return exec.Command("journalctl", "--identifier=confirm-boot", "--grep=fw_env.config|fw_printenv").Run() == nil
	})
	shell(t, "mv fw_env.config /etc/")
	systemctl(t, "start", confirmUnit)
	expectVariables(t, "B A/3/3")
}
