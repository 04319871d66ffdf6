// Package guest is for tests that run inside the test machine: it loads kernel modules and drives dvb_dummy.
package guest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Patience is how long a test waits for something that must happen. An emulated CPU on a busy host is slow.
const Patience = 90 * time.Second

// Require fails the test outside the test machine, where it would touch real devices.
func Require(t testing.TB) {
	t.Helper()
	if os.Getenv("STBD_VM") != "1" {
		t.Fatal("this test runs only in the test machine: use scripts/test-vm.sh")
	}
}

// Run runs a program that must succeed, and returns its standard output.
func Run(t testing.TB, name string, args ...string) string {
	t.Helper()
	Require(t)
	var complaints strings.Builder
	command := exec.Command(name, args...)
	command.Stderr = &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", command, err, output, &complaints)
	}
	return string(output)
}

// Eventually waits until done reports true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// Modprobe loads a kernel module until the test ends.
func Modprobe(t testing.TB, module string, parameters ...string) {
	t.Helper()
	Run(t, "modprobe", append([]string{"--first-time", module}, parameters...)...)
	t.Cleanup(func() {
		Eventually(t, module+" to be unused", func() bool { return exec.Command("rmmod", module).Run() == nil })
	})
}

// Vidtv loads the kernel's virtual DVB driver as adapter 0. It locks on DVB-C and DVB-T at 474 MHz,
// and carries service 2176, "Beethoven".
func Vidtv(t testing.TB, parameters ...string) {
	t.Helper()
	Modprobe(t, "dvb_vidtv_bridge", parameters...)
}

// Program returns the path of stbd or stbcast, or of a package, as scripts/test-vm.sh built it
// for the tests under test/vm.
func Program(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(os.Getenv("STBD_BIN"), name)
	if _, err := os.Stat(path); err != nil {
		t.Fatal(err)
	}
	return path
}
