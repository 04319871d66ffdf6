//go:build vm

package systemd

import (
	"os"
	"syscall"
	"testing"

	"example.com/stbd/internal/headend"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

// The drop-ins are tried together, since one could undo another.
func TestDropInsForMPEAndTheMount(t *testing.T) {
	install(t)
	// UDP from 127.0.0.2 to 127.0.0.1, which the guest's kernel counts and then drops.
	packet := []byte{0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17, 0x7c, 0xce, 127, 0, 0, 2, 127, 0, 0, 1, 0, 9, 0, 9, 0, 8, 0, 0}
	studio := box.Studio{Beside: []headend.Component{headend.MPE{Tag: 1}.Component(0x300, headend.Each(headend.IPDatagram(packet)))}}
	guest.LoadDummy(t).Play(studio.Cycle(t, box.Site(1)), box.BitRate/4)
	writeFile(t, "/etc/fuse.conf", "user_allow_other\n")
	u := startUnit(t, "[mpe]\ninterface = 'mpe0'\n[apps]\nmount = '/run/stbd-files'\nmount_for_all = true\n",
		"launch.conf", "mount.conf", "mpe.conf", "updates.conf")

	works := func() {
		guest.Eventually(t, "the page in the mount, outside the service", func() bool {
			page, _ := os.ReadFile("/run/stbd-files/" + box.CarouselID + "/index.html")
			return string(page) == string(box.Site(1)["index.html"].Data)
		})
		const counter = "/sys/class/net/mpe0/statistics/rx_packets"
		before := readFile(t, counter)
		guest.Eventually(t, "a datagram on mpe0", func() bool { return readFile(t, counter) != before })
	}
	works()
	if err := syscall.Kill(u.pid(), syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	u.await("NRestarts", "1")
	works()
}

func TestEnvironmentOnNAND(t *testing.T) {
	install(t)
	// U-Boot has spent one try on this boot. The environment is on NAND flash, behind the sandbox.
	writeFile(t, "/etc/fw_env.config", "/dev/mtd0 0 0x20000 0x20000\n/dev/mtd0 0x20000 0x20000 0x20000\n")
	shell(t, "cp /usr/share/stbd/systemd/61-stbd-slots.rules /etc/udev/rules.d/; udevadm control --reload")
	shell(t, "truncate -s 1M file-a file-b; chown stbd file-a file-b")
	guest.Modprobe(t, "nandsim", "id_bytes=0x20,0xa2,0x00,0x15", "parts=2")
	writeFile(t, dropInFolder+"/slots.conf", "[Service]\nReadWritePaths=/srv\n")
	writeFile(t, "/tmp/defaults", "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n")
	guest.Run(t, "fw_setenv", "--defenv", "/tmp/defaults", "BOOT_A_LEFT", "2")
	guest.Run(t, "sh", "-c", "openssl genpkey -algorithm ed25519 | openssl pkey -pubout -out /etc/stbd/vendor.pem")
	startUnit(t, `device = { oui = 1, hardware_model = 1, hardware_version = 1, software_model = 1, software_version = 1 }
update = { public_keys = ["/etc/stbd/vendor.pem"] }
[boot]
type = "uboot"
env_config = "/etc/fw_env.config"
booted = "A"
[slots.A]
rootfs = "/srv/file-a"
[slots.B]
rootfs = "/srv/file-b"
`, "updates.conf")
	systemctl(t, "start", confirmUnit)
	if tries := guest.Run(t, "fw_printenv", "BOOT_A_LEFT"); tries != "BOOT_A_LEFT=3\n" {
		t.Errorf("after a good boot, %s", tries)
	}
}
