package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// patience bounds every wait. It is never a measure of speed.
const patience = 60 * time.Second

// stbd and stbcast are the paths of the programs under test.
var stbd, stbcast string

func TestMain(m *testing.M) {
	flag.Parse()
	if testing.Short() {
		return // these tests build and run programs, which emulation cannot
	}
	dir, err := os.MkdirTemp("", "stbd-e2e-")
	if err == nil {
		defer os.RemoveAll(dir)
		build := exec.Command("go", "build", "-trimpath", "-o", dir+"/", "../../cmd/...")
		build.Stderr = os.Stderr
		err = build.Run()
	}
	if err == nil {
		err = os.Setenv("STBCAST_HISTORY", filepath.Join(dir, "history"))
	}
	if err != nil {
		panic(err)
	}
	stbd, stbcast = filepath.Join(dir, "stbd"), filepath.Join(dir, "stbcast")
	m.Run()
}

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// box is a daemon that reads its stream from standard input.
type box struct {
	t      *testing.T
	dir    string
	socket string
	args   []string
	http   http.Client

	process *exec.Cmd
	log     *lockedBuffer
	input   io.WriteCloser
	onAir   atomic.Pointer[[]byte]
}

// startBox starts a daemon with this configuration text and these further flags.
func startBox(t *testing.T, config string, args ...string) *box {
	t.Helper()
	dir, err := os.MkdirTemp("", "box-") // t.TempDir can be too long for a socket
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	b := &box{t: t, dir: dir, socket: filepath.Join(dir, "sock"), args: args}
	b.http = http.Client{Timeout: patience, Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", b.socket)
	}}}
	b.configure(config)
	t.Cleanup(func() {
		if b.process != nil {
			b.stop()
		}
		if t.Failed() {
			t.Log("the daemon's log:\n", b.log)
		}
	})
	b.start()
	return b
}

func (b *box) configure(config string) {
	must(b.t, os.WriteFile(filepath.Join(b.dir, "stbd.toml"), []byte(config), 0o600))
}

// start runs the daemon, on the state that an earlier run left.
func (b *box) start() {
	b.t.Helper()
	args := []string{"run", "--config", filepath.Join(b.dir, "stbd.toml"), "--input", "-", "--socket", b.socket, "--state", filepath.Join(b.dir, "state")}
	b.process, b.log = exec.Command(stbd, append(args, b.args...)...), new(lockedBuffer)
	b.process.Stderr = b.log
	input, err := b.process.StdinPipe()
	must(b.t, err)
	b.input = input
	must(b.t, b.process.Start())
	go b.transmit(input)
	eventually(b.t, "the daemon answers", func() bool {
		response, err := b.http.Get("http://stbd/v1/status")
		return err == nil && response.Body.Close() == nil
	})
}

// stop ends the daemon as systemd would, and requires a clean exit.
func (b *box) stop() {
	b.t.Helper()
	if err := b.signal(syscall.SIGTERM); err != nil {
		b.t.Errorf("on SIGTERM: %v", err)
	}
}

// signal sends a signal that ends the daemon, and waits for that.
func (b *box) signal(signal syscall.Signal) error {
	process := b.process
	b.process = nil
	_ = process.Process.Signal(signal) // Wait tells if it had ended before
	defer time.AfterFunc(patience, func() { _ = process.Process.Kill() }).Stop()
	defer b.http.CloseIdleConnections()
	return process.Wait()
}

// play repeats a stream until the next call; nil is silence.
func (b *box) play(stream []byte) { b.onAir.Store(&stream) }

// send writes a stream once. Nothing may be playing.
func (b *box) send(stream []byte) {
	b.t.Helper()
	_, err := b.input.Write(stream)
	must(b.t, err)
}

func (b *box) transmit(input io.Writer) {
	var counters [0x2000]byte
	for ; ; time.Sleep(10 * time.Millisecond) {
		var stream []byte
		if onAir := b.onAir.Load(); onAir != nil {
			stream = bytes.Clone(*onAir)
		}
		for at := 0; at+188 <= len(stream); at += 188 { // continuity runs on across repeats
			if pid := int(stream[at+1]&0x1F)<<8 | int(stream[at+2]); stream[at+3]&0x10 != 0 {
				stream[at+3] = stream[at+3]&0xF0 | counters[pid]&0x0F
				counters[pid]++
			}
		}
		if _, err := input.Write(stream); err != nil {
			return
		}
	}
}

// reply is the head of a response whose body has been read.
type reply struct {
	Status     string
	StatusCode int
	Header     http.Header
}

// request takes headers as name, value pairs.
func (b *box) request(method, path, body string, headers ...string) (reply, []byte) {
	b.t.Helper()
	request, err := http.NewRequest(method, "http://stbd"+path, strings.NewReader(body))
	must(b.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := b.http.Do(request)
	must(b.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	must(b.t, err)
	return reply{response.Status, response.StatusCode, response.Header}, content
}

// expect requires a status, and returns the body.
func (b *box) expect(status int, method, path, body string) []byte {
	b.t.Helper()
	response, content := b.request(method, path, body)
	if response.StatusCode != status {
		b.t.Fatalf("%s %s: status %d, want %d: %.300s", method, path, response.StatusCode, status, content)
	}
	return content
}

func (b *box) get(path string) []byte {
	b.t.Helper()
	return b.expect(http.StatusOK, http.MethodGet, path, "")
}

func getJSON[T any](b *box, path string) (value T) {
	b.t.Helper()
	must(b.t, json.Unmarshal(b.get(path), &value))
	return value
}

// await waits until a route's body has all of the texts.
func (b *box) await(path string, texts ...string) {
	b.t.Helper()
	eventually(b.t, fmt.Sprintf("%s has %q", path, texts), func() bool {
		_, body := b.request(http.MethodGet, path, "")
		for _, text := range texts {
			if !bytes.Contains(body, []byte(text)) {
				return false
			}
		}
		return true
	})
}

// pageURL returns the address of a daemon started with --http 127.0.0.1:0.
func (b *box) pageURL() (url string) {
	b.t.Helper()
	eventually(b.t, "the log names the page", func() bool {
		url = regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(b.log.String())
		return url != ""
	})
	return url
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never true: %s", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
