//go:build vm

// Package busybox runs the packaged init script under BusyBox's init and shell.
package busybox

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

const (
	// The boot loader has spent a try on this boot, and the last boot has left a pid file.
	makeImage = `
		dpkg-deb -x "$0" /tmp/package
		cp -r /tmp/package/* /
		mkdir -p /etc/init.d /etc/default /srv
		cp /usr/share/stbd/init.d/S99stbd /etc/init.d/
		ln -sf busybox /usr/bin/sh
		printf '::sysinit:/bin/busybox syslogd -O /srv/log\n::sysinit:/etc/init.d/S99stbd start\n' >/etc/inittab
		echo '::shutdown:/etc/init.d/S99stbd stop' >>/etc/inittab
		echo 'BOOT_CHECK="echo >>/srv/checks; test -e /srv/player-works"' >/etc/default/stbd
		echo 1 >/var/run/stbd-supervise.pid
		cd /srv
		truncate -s 1M A B env
		printf '/srv/env 0 0x4000\n/srv/env 0x4000 0x4000\n' >/etc/fw_env.config
		printf 'BOOT_ORDER=A B\nBOOT_B_LEFT=3\n' >defaults
		fw_setenv --defenv defaults BOOT_A_LEFT 2
		printf %s "$1" >/etc/stbd/stbd.toml
		printf %s "$2" >/etc/stbd/vendor.pem`

	// The box has neither a tuner nor a network.
	config = box.Device + `software_version = 10
[update]
public_keys = ["vendor.pem"]
[boot]
type = "uboot"
booted = "A"
[slots]
A.rootfs = "/srv/A"
B.rootfs = "/srv/B"
`
)

// boot starts init as the first process of a namespace, and returns a shell for that system.
func boot(t *testing.T) (shell func(script string) error, wait func() error) {
	t.Helper()
	system := exec.Command("unshare", "--pid", "--kill-child", "--mount-proc", "busybox", "init")
	if err := system.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = system.Process.Kill() // it has ended already, unless the test failed
		if t.Failed() {
			t.Log(read("/srv/log"))
		}
	})
	namespaces := "/proc/" + strconv.Itoa(system.Process.Pid) + "/ns/"
	return func(script string) error {
		return exec.Command("nsenter", "--pid="+namespaces+"pid_for_children", "--mount="+namespaces+"mnt", "sh", "-c", script).Run()
	}, system.Wait
}

func read(path string) string {
	content, _ := os.ReadFile(path) // a file that is not there yet is empty
	return string(content)
}

func TestInitScript(t *testing.T) {
	guest.Run(t, "sh", "-ec", makeImage, guest.Program(t, "stbd.deb"), config, box.NewVendor(t).PublicKey)
	shell, wait := boot(t)
	must := func(script string) {
		t.Helper()
		if err := shell(script); err != nil {
			t.Fatalf("%s: %v", script, err)
		}
	}
	tries := func() string { return guest.Run(t, "fw_printenv", "-n", "BOOT_A_LEFT") }
	daemon := func() string { return read("/var/run/stbd-run.pid") }
	client := box.Dial(t, "/run/stbd/stbd.sock")

	guest.Eventually(t, "two failed checks", func() bool { return len(read("/srv/checks")) >= 2 })
	if tries() != "2\n" {
		t.Fatal("the boot was confirmed before the box's own software worked")
	}
	must("touch /srv/player-works")
	guest.Eventually(t, "the boot to be confirmed", func() bool { return tries() == "3\n" })
	guest.Eventually(t, "the confirmation in syslog", func() bool { return strings.Contains(read("/srv/log"), "and confirmed") })

	first := daemon()
	must("/etc/init.d/S99stbd start && /etc/init.d/S99stbd reload")
	guest.Eventually(t, "the reload", func() bool { return strings.Contains(read("/srv/log"), "reloaded") })
	if daemon() != first {
		t.Error("a second start, or the reload, replaced the daemon")
	}

	must("kill -KILL " + first)
	guest.Eventually(t, "another daemon", func() bool { return daemon() != first })
	client.Status()

	must("/etc/init.d/S99stbd stop")
	if _, err := os.Stat("/run/stbd/stbd.sock"); err == nil {
		t.Error("stop did not wait for the daemon")
	}
	// pidof also finds a process that init has yet to reap.
	guest.Eventually(t, "every process to end", func() bool { return shell("pidof stbd S99stbd") != nil })
	must("/etc/init.d/S99stbd start")
	client.Status()

	_ = shell("kill -USR2 1") // powering off may end this shell too
	_ = wait()                // the kernel ends the namespace's init with a signal
	if _, err := os.Stat("/run/stbd/stbd.sock"); err == nil {
		t.Error("the daemon was not stopped in good order")
	}
}
