package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"example.com/stbd/ssu"
)

// alone runs a command with a configuration whose socket nobody answers on.
func (n bench) alone(status int, config string, args ...string) string {
	n.t.Helper()
	n.write("stbd.toml", "socket = 's'\nstate = 'state'\n"+config)
	stdout, stderr := runProgram(n.t, status, stbd, append(args, "--config", n.path("stbd.toml"))...)
	return stdout + stderr
}

// installed returns a box that has written version 11 to slot B.
func installed(t *testing.T) (bench, *box) {
	n := newBench(t, 1<<16)
	b := startBox(t, n.config())
	b.play(n.update("firmware"))
	b.await("/v1/updates", `"installed"`)
	return n, b
}

// bootB does what the boot loader would, and returns slot B's configuration.
func (n bench) bootB(oldAndNew ...string) string {
	n.write("boot", strings.Replace(n.read("boot"), "BOOT_B_LEFT=3", "BOOT_B_LEFT=2", 1))
	return n.config(append(oldAndNew, `booted = "A"`, `booted = "B"`, "software_version = 10", "software_version = 11")...)
}

func TestABootIsConfirmedWithoutTheDaemon(t *testing.T) {
	n, b := installed(t)
	b.stop()
	requireText(t, n.alone(0, n.bootB(), "boot"), "slot B is running, and not yet confirmed")
	requireText(t, n.alone(1, n.bootB(`/a"`, `/b"`), "boot", "confirm"), "could never install", "same device")
	requireText(t, n.alone(1, "log_level = 'loud'\n"+n.bootB(), "boot", "confirm"), "log_level")
	requireText(t, n.read("boot"), "BOOT_B_LEFT=2")
	requireText(t, n.alone(0, n.bootB(), "boot", "confirm", "--json"), `"confirmed": true`)
	requireText(t, n.read("boot"), "BOOT_B_LEFT=3")
}

// systemd holds the socket for a daemon that ends as soon as it starts.
func TestABootIsConfirmedPastASocketThatHangsUp(t *testing.T) {
	n := newBench(t, 1<<16)
	n.write("boot", trialBoot)
	listener, err := net.Listen("unix", n.path("s"))
	must(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	requireText(t, n.alone(0, n.config(), "boot", "confirm"), "used directly", "running, and confirmed")
}

func TestAnotherSocketDoesNotLeadToThisMachinesSlots(t *testing.T) {
	_, stderr := runProgram(t, 1, stbd, "boot", "status", "--socket", filepath.Join(t.TempDir(), "none"))
	if strings.Contains(stderr, "stbd.toml") || strings.Contains(stderr, "used directly") {
		t.Error(stderr)
	}
}

func TestCheckConfigRefusesASystemThatCannotUpdate(t *testing.T) {
	n := newBench(t, 1<<16)
	requireText(t, n.alone(0, n.config(), "check-config"), "takes updates")
	for cause, config := range map[string]string{
		"same device":    n.config(`/b"`, `/a"`),
		"mistyped":       n.config(`/b"`, `/mistyped"`),
		"absent.config":  n.config(`type = "file"`, `type = "uboot"`, "path = ", "env_config = ", `/boot"`, `/absent.config"`),
		"no-such-writer": n.configWith("install_command = ['no-such-writer']"),
	} {
		requireText(t, n.alone(1, config, "check-config"), "could never install", cause)
		n.alone(0, config, "check-config", "--offline")
	}
}

func TestRejectCancelsAnUpdateThatHasNotBooted(t *testing.T) {
	n, b := installed(t)
	requireText(t, b.command(0, "update", "reject"), "rejected (user)")
	requireText(t, n.read("boot"), "BOOT_ORDER=A")
	if strings.Contains(b.command(0, "boot"), "boots next") {
		t.Error("slot B still boots next")
	}
}

func TestRollbackLeavesTheRunningSlotAndApproveTriesAgain(t *testing.T) {
	n, b := installed(t)
	b.stop()
	b.configure(n.bootB())
	b.start()
	b.command(0, "boot", "confirm")
	requireText(t, b.command(0, "boot", "rollback"), "slot A boots next")
	b.command(1, "boot", "confirm")

	b.stop()
	b.configure(n.config())
	b.start()
	b.command(0, "boot", "confirm")
	b.await("/v1/updates", `"rolled_back"`)
	requireText(t, b.command(1, "boot", "rollback"), "slot B")
	id := getJSON[[]ssu.Update](b, "/v1/updates")[0].ID
	requireText(t, b.command(1, "update", "approve"), id+" is rejected (rolled_back)")
	b.command(0, "update", "approve", id)
	b.await("/v1/boot", `"pending":true`)
}

func TestRollbackWorksWithoutTheDaemon(t *testing.T) {
	n, b := installed(t)
	b.stop()
	requireText(t, n.alone(0, n.bootB(), "boot", "rollback"), "slot A boots next")
}

func TestStatusTellsOfASlotThatTheBootLoaderIgnores(t *testing.T) {
	n, b := installed(t)
	n.write("boot", strings.Replace(n.read("boot"), ":activated:0:0:", ":activated:0:2:", 1))
	requireText(t, b.command(0, "status"), "the boot loader has ignored it in 2 boots")
}
