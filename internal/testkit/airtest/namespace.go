package airtest

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"example.com/stbd/internal/testkit/testenv"
)

const insideVariable = "STBD_TEST_IN_NAMESPACE"

// InNamespace runs a top-level test again, in user and network namespaces of
// its own. It reports true in that second run, which is to do the work.
func InNamespace(t *testing.T) bool {
	t.Helper()
	if os.Getenv(insideVariable) == t.Name() {
		return true
	}
	if testing.Short() {
		t.Skip("it runs the test binary again, which an emulator cannot")
	}
	testenv.Tool(t, "ip")
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		testenv.Lacks(t, err.Error())
	}
	defer device.Close()
	child := exec.Command(os.Args[0], "-test.v", "-test.timeout=1m", "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), insideVariable+"="+t.Name())
	child.SysProcAttr = NewNamespaces()
	output, err := child.CombinedOutput()
	if child.ProcessState == nil {
		testenv.Lacks(t, "cannot make namespaces: "+err.Error())
	}
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" ") {
		t.Fatalf("in the namespace: %v\n%s", err, output)
	}
	return false
}

// NewNamespaces starts a process as root of new user and network namespaces.
func NewNamespaces() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
}
