//go:build released

package released

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// programs is a folder that holds stbd and stbcast.
type programs string

var release, current programs

func TestMain(m *testing.M) {
	if os.Getenv("STBD_RELEASE") == "" {
		panic("run these tests with scripts/test-released.sh")
	}
	folder, err := os.MkdirTemp("", "stbd-current-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(folder)
	output, err := exec.Command("go", "build", "-trimpath", "-o", folder+"/", "../../cmd/...").CombinedOutput()
	if err != nil {
		panic(string(output))
	}
	release, current = programs(filepath.Join(os.Getenv("STBD_RELEASE"), "bin")), programs(folder)
	m.Run()
}

const (
	slotSize     = 1 << 20
	firstVersion = 10
	boxConfig    = `socket = "sock"
state = "state"
[device]
oui = 0x02DE30
hardware_model = 5
hardware_version = 2
software_model = 1
software_version = %d
[update]
public_keys = ["vendor.pem"]
[boot]
type = "file"
path = "boot"
booted = %q
[slots.A]
rootfs = "A"
[slots.B]
rootfs = "B"
`
)

// box is a folder with two slots, boot variables and a state folder, on which
// either release's daemon can run.
type box struct {
	t       *testing.T
	dir     string
	booted  string
	version int
	daemon  *exec.Cmd
	client  http.Client
}

func newBox(t *testing.T) *box {
	t.Parallel()
	dir, err := os.MkdirTemp("", "box-") // t.TempDir can be too long for a socket
	must(t, err)
	b := &box{t: t, dir: dir, booted: "A", version: firstVersion}
	b.client.Transport = &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", b.path("sock"))
	}}
	t.Cleanup(func() {
		b.stop()
		if t.Failed() {
			log, _ := os.ReadFile(b.path("log"))
			t.Logf("the daemons' log:\n%s", log)
		}
		must(t, os.RemoveAll(dir))
	})
	b.write("A", make([]byte, slotSize))
	b.write("B", make([]byte, slotSize))
	b.write("boot", []byte("BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"))
	b.run(release, "stbcast keygen vendor")
	return b
}

func (b *box) path(name string) string { return filepath.Join(b.dir, name) }

func (b *box) write(name string, content []byte) {
	b.t.Helper()
	must(b.t, os.MkdirAll(filepath.Dir(b.path(name)), 0o700))
	must(b.t, os.WriteFile(b.path(name), content, 0o600))
}

func (b *box) read(name string) []byte {
	b.t.Helper()
	content, err := os.ReadFile(b.path(name))
	must(b.t, err)
	return content
}

func (b *box) command(from programs, line string) *exec.Cmd {
	words := strings.Fields(line)
	command := exec.Command(filepath.Join(string(from), words[0]), words[1:]...)
	command.Dir = b.dir
	command.Env = append(os.Environ(), "STBD_SOCKET="+b.path("sock"), "STBCAST_HISTORY="+b.path("history"))
	return command
}

// run requires a command line to succeed in the box's folder, and returns what it printed.
func (b *box) run(from programs, line string) string {
	b.t.Helper()
	output, err := b.command(from, line).CombinedOutput()
	if err != nil {
		b.t.Fatalf("%s: %v\n%s", line, err, output)
	}
	return string(output)
}

// broadcastUpdate writes a capture with a random image of that version, and returns the image.
func (b *box) broadcastUpdate(from programs, capture string, version int, flags string) []byte {
	b.t.Helper()
	image := randomBytes(300 << 10)
	b.write("image", image)
	b.run(from, fmt.Sprintf("stbcast update image --key vendor.key --oui 0x02DE30 --hardware-model 5 --hardware-version 2 "+
		"--software-model 1 --software-version %d -o %s %s", version, capture, flags))
	return image
}

// start replaces the running daemon with one that receives a capture in a loop.
func (b *box) start(from programs, capture string) {
	b.t.Helper()
	b.stop()
	b.write("stbd.toml", fmt.Appendf(nil, boxConfig, b.version, b.booted))
	log, err := os.OpenFile(b.path("log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(b.t, err)
	defer log.Close()
	b.daemon = b.command(from, "stbd run --config stbd.toml --loop --input "+capture)
	b.daemon.Stderr = log
	must(b.t, b.daemon.Start())
	b.await("/v1/status", `"version"`)
}

func (b *box) stop() {
	if b.daemon == nil {
		return
	}
	daemon := b.daemon
	b.daemon = nil
	must(b.t, daemon.Process.Signal(syscall.SIGTERM))
	must(b.t, daemon.Wait())
}

// reboot spends a try of the slot as the boot loader does, and makes the stored state an earlier boot's.
func (b *box) reboot(slot string, version int) {
	b.t.Helper()
	b.stop()
	b.booted, b.version = slot, version
	variables := b.read("boot")
	counter := regexp.MustCompile(`BOOT_` + slot + `_LEFT=(?:0x)?([1-3])`)
	match := counter.FindSubmatch(variables)
	if match == nil {
		b.t.Fatalf("slot %s has no tries left:\n%s", slot, variables)
	}
	left, _ := strconv.Atoi(string(match[1]))
	b.write("boot", counter.ReplaceAll(variables, fmt.Appendf(nil, "BOOT_%s_LEFT=%d", slot, left-1)))
	const state = "state/update/state.json"
	b.write(state, regexp.MustCompile(`"boot_id":"[^"]*"`).ReplaceAll(b.read(state), []byte(`"boot_id":"earlier"`)))
}

// get returns the body of a route that succeeds, and otherwise nil.
func (b *box) get(route string) []byte {
	response, err := b.client.Get("http://stbd" + route)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return nil
	}
	return body
}

// await waits until a route's body matches a pattern.
func (b *box) await(route, pattern string) {
	b.t.Helper()
	wanted := regexp.MustCompile(pattern)
	b.eventually(func() string {
		body := b.get(route)
		if wanted.Match(body) {
			return ""
		}
		return fmt.Sprintf("%s does not match %s: %s", route, pattern, body)
	})
}

// eventually waits until a check has no complaint.
func (b *box) eventually(check func() (complaint string)) {
	b.t.Helper()
	deadline := time.Now().Add(time.Minute)
	for complaint := check(); complaint != ""; complaint = check() {
		if time.Now().After(deadline) {
			b.t.Fatal(complaint)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (b *box) awaitInstalled(slot string, image []byte) {
	b.t.Helper()
	b.await("/v1/updates", `"state": ?"installed"[^\]]*"slot": ?"`+slot+`"`)
	if !bytes.HasPrefix(b.read(slot), image) {
		b.t.Fatalf("slot %s does not hold the image", slot)
	}
}

func randomBytes(size int) []byte {
	content := make([]byte, size)
	_, _ = rand.Read(content) // it never fails
	return content
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
