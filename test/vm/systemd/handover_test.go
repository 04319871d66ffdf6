//go:build vm

package systemd

import (
	"strings"
	"testing"

	"example.com/stbd/ssu"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

const (
	// Each installer writes /srv/slot, which only root may open.
	makeImage = `
		rm -rf content slot
		mkdir content
		yes image | head -c 20000 >content/rootfs.img
		openssl rand 8192 >>content/rootfs.img
		install -m 600 /dev/null slot
		truncate -s 64k slot
		openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=vendor -keyout signer.key -out signer.pem
		`

	setUpSWUpdate = makeImage + `
		cd content
		cat >sw-description <<-END
		software = { version = "11"; hardware-compatibility = ["2"]; images: ({
		  filename = "rootfs.img"; device = "/srv/slot"; type = "raw"; sha256 = "$(sha256sum rootfs.img | cut -c-64)"; }); }
		END
		openssl cms -sign -in sw-description -out sw-description.sig -signer ../signer.pem -inkey ../signer.key -outform DER -nosmimecap -binary
		printf 'sw-description\nsw-description.sig\nrootfs.img\n' | cpio -o -H crc >../bundle
		groupadd --system swupdate
		mkdir -p /etc/swupdate/conf.d
		echo 'SWUPDATE_ARGS="-B none -H box:2 -k /srv/signer.pem"' >/etc/swupdate/conf.d/box`

	setUpRAUC = makeImage + `
		modprobe -a loop squashfs dm-verity
		mkdir -p /etc/rauc
		cat >/etc/rauc/system.conf <<-END
		[system]
		compatible=box
		bootloader=noop
		[keyring]
		path=/srv/signer.pem
		[slot.rootfs.0]
		device=/srv/running-slot
		bootname=A
		[slot.rootfs.1]
		device=/srv/slot
		bootname=B
		END
		printf '[update]\ncompatible=box\n[bundle]\nformat=verity\n[image.rootfs]\nfilename=rootfs.img\n' >content/manifest.raucm
		touch running-slot
		rm -f bundle
		rauc bundle --cert=signer.pem --key=signer.key content bundle
		mkdir -p /etc/systemd/system/rauc.service.d
		printf '[Service]\nExecStart=\nExecStart=rauc --mount=/run/rauc service --override-boot-slot=A\n' >/etc/systemd/system/rauc.service.d/slot.conf`
)

// handOver broadcasts /srv/bundle to the packaged unit, and expects the installer to write the slot.
func handOver(t *testing.T, command string, dropIns ...string) {
	t.Helper()
	vendor := box.NewVendor(t)
	writeFile(t, "/etc/stbd/vendor.pem", vendor.PublicKey)
	update := vendor.Update(11, map[string][]byte{"bundle": []byte(readFile(t, "/srv/bundle"))})
	dummy := guest.LoadDummy(t)
	u := startUnit(t, box.Device+"software_version = 10\n[update]\npublic_keys = ['vendor.pem']\ninstall_command = "+command, dropIns...)
	dummy.Play(vendor.Cycle(1, update), box.BitRate/4)
	u.AwaitUpdate(ssu.Installed)
	if !strings.HasPrefix(readFile(t, "/srv/slot"), readFile(t, "/srv/content/rootfs.img")) {
		t.Error("the slot does not hold the image")
	}
}

func TestHandOverToSWUpdatesDaemon(t *testing.T) {
	install(t)
	shell(t, setUpSWUpdate)
	t.Cleanup(func() { systemctl(t, "stop", "swupdate.service", "swupdate.socket") })
	// updates.conf sets RUNTIME_DIRECTORY, where a client newer than Debian's would look for the socket.
	const client = `["sh", "-c", 'test -z "$RUNTIME_DIRECTORY" && exec swupdate-client "$0"']`
	handOver(t, client, "handover-swupdate.conf", "updates.conf")
}

func TestHandOverToRAUCsDaemon(t *testing.T) {
	install(t)
	shell(t, setUpRAUC)
	t.Cleanup(func() { systemctl(t, "stop", "rauc.service") })
	handOver(t, `["rauc", "install"]`)
}
