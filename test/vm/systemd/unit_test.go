//go:build vm

// Package systemd installs the .deb, and runs its units under systemd as PID 1.
package systemd

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

const (
	socketPath   = "/run/stbd/stbd.sock"
	configPath   = "/etc/stbd/stbd.toml"
	dropInFolder = "/etc/systemd/system/stbd.service.d"
)

var installed sync.Once

// install installs the package, which starts the service on a box with no tuner and no channel list.
func install(t *testing.T) {
	t.Helper()
	installed.Do(func() {
		guest.Run(t, "mkdir", "-p", "/etc/udev/rules.d")
		guest.Run(t, "dpkg", "--install", guest.Program(t, "stbd.deb"))
		u := &unit{box.Dial(t, socketPath), t}
		u.await("ActiveState", "active")
		u.await("StatusText", "no device")
		if state := u.property("UnitFileState"); state != "enabled" {
			t.Errorf("the installed service is %s", state)
		}
		systemctl(t, "stop", "stbd.service")
	})
}

type unit struct {
	*box.Client
	t *testing.T
}

// startUnit starts the packaged service, until the test ends, with a configuration and some of the shipped drop-ins.
func startUnit(t *testing.T, config string, dropIns ...string) *unit {
	t.Helper()
	install(t)
	writeFile(t, configPath, config)
	writeFile(t, "/etc/stbd/channels.conf", box.Channels)
	for _, name := range dropIns {
		writeFile(t, filepath.Join(dropInFolder, name), readFile(t, "/usr/share/stbd/systemd/"+name))
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(guest.Run(t, "journalctl", "--unit=stbd*", "--lines=60", "--output=short-monotonic"))
		}
		systemctl(t, "stop", confirmUnit, "stbd.service")
		guest.Run(t, "rm", "-rf", dropInFolder, "/var/lib/stbd")
	})
	// udev must have given the devices their owners.
	guest.Run(t, "udevadm", "settle")
	systemctl(t, "daemon-reload")
	systemctl(t, "start", "stbd.service")
	return &unit{box.Dial(t, socketPath), t}
}

func (u *unit) property(name string) string {
	u.t.Helper()
	return systemctl(u.t, "show", "--value", "--property", name, "stbd.service")
}

// await waits for a property of the service to begin with value.
func (u *unit) await(name, value string) {
	u.t.Helper()
	guest.Eventually(u.t, name+"="+value, func() bool { return strings.HasPrefix(u.property(name), value) })
}

func (u *unit) pid() int {
	u.t.Helper()
	pid, err := strconv.Atoi(u.property("MainPID"))
	if err != nil || pid == 0 {
		u.t.Fatalf("the service has no main process (%v)", err)
	}
	return pid
}

// awaitJournal waits for an entry that contains text, among those that journalctl's options select.
func (u *unit) awaitJournal(text string, options ...string) {
	u.t.Helper()
	guest.Eventually(u.t, text+" in the journal", func() bool {
		entries, _ := exec.Command("journalctl", append(options, "--unit=stbd.service", "--output=cat")...).Output()
		return strings.Contains(string(entries), text)
	})
}

func systemctl(t *testing.T, args ...string) string {
	t.Helper()
	return strings.TrimSpace(guest.Run(t, "systemctl", args...))
}

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		err = os.WriteFile(path, []byte(content), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}
