package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/internal/testkit/testenv"
)

// browser is one tab of a headless Chromium, driven over its DevTools pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	pipe     *os.File
	replies  *bufio.Reader
	session  string
	lastID   int
}

func startBrowser(t *testing.T) *browser {
	t.Helper()
	profile, err := os.MkdirTemp("", "browser-")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	chromium := exec.Command(testenv.Tool(t, "chromium"),
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server", "--hide-scrollbars",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*.*.*", "--user-data-dir="+profile, "--remote-debugging-pipe")
	if os.Geteuid() == 0 {
		chromium.Args = append(chromium.Args, "--no-sandbox")
	}
	input, commands, err := os.Pipe()
	must(t, err)
	replies, output, err := os.Pipe()
	must(t, err)
	chromium.ExtraFiles, chromium.SysProcAttr = []*os.File{input, output}, &syscall.SysProcAttr{Setpgid: true}
	must(t, chromium.Start())
	input.Close()
	output.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-chromium.Process.Pid, syscall.SIGKILL)
		_ = chromium.Wait()
		commands.Close()
		replies.Close()
	})
	b := &browser{t: t, commands: commands, pipe: replies, replies: bufio.NewReader(replies)}
	target := b.call("Target.createTarget", `{"url":"about:blank"}`).TargetID
	b.session = b.call("Target.attachToTarget", fmt.Sprintf(`{"targetId":%q,"flatten":true}`, target)).SessionID
	b.call("Emulation.setDeviceMetricsOverride", `{"width":1600,"height":900,"deviceScaleFactor":1,"mobile":false}`)
	return b
}

// browserResult has the fields of all the results that the tests use.
type browserResult struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value json.RawMessage }
	ExceptionDetails    json.RawMessage
	ExecutionContextID  int
	FrameTree           struct {
		ChildFrames []struct{ Frame struct{ ID string } }
	}
}

// try returns the protocol's error, which is routine while a page is being replaced.
func (b *browser) try(method, parameters string) (browserResult, json.RawMessage) {
	b.t.Helper()
	b.lastID++
	session := ""
	if b.session != "" {
		session = fmt.Sprintf(`"sessionId":%q,`, b.session)
	}
	_, err := fmt.Fprintf(b.commands, "{%s\"id\":%d,\"method\":%q,\"params\":%s}\x00", session, b.lastID, method, parameters)
	must(b.t, err)
	must(b.t, b.pipe.SetReadDeadline(time.Now().Add(patience)))
	for {
		message, err := b.replies.ReadBytes(0)
		must(b.t, err)
		var reply struct {
			ID     int
			Result browserResult
			Error  json.RawMessage
		}
		must(b.t, json.Unmarshal(message[:len(message)-1], &reply))
		if reply.ID == b.lastID {
			return reply.Result, reply.Error
		}
	}
}

func (b *browser) call(method, parameters string) browserResult {
	b.t.Helper()
	result, failure := b.try(method, parameters)
	if failure != nil {
		b.t.Fatalf("%s: %s", method, failure)
	}
	return result
}

func (b *browser) open(url string) { b.call("Page.navigate", fmt.Sprintf(`{"url":%q}`, url)) }

// await waits until a JavaScript expression has this value, as a string.
func (b *browser) await(expression, want string) {
	b.t.Helper()
	b.awaitIn(func() string { return "" }, expression, want)
}

// awaitInFrame is await for the page's one frame. It sees the frame's elements, and not its variables.
func (b *browser) awaitInFrame(expression, want string) {
	b.t.Helper()
	b.awaitIn(func() string {
		var world browserResult
		tree, _ := b.try("Page.getFrameTree", "{}")
		if frames := tree.FrameTree.ChildFrames; len(frames) > 0 {
			world, _ = b.try("Page.createIsolatedWorld", fmt.Sprintf(`{"frameId":%q,"worldName":"test"}`, frames[0].Frame.ID))
		}
		return fmt.Sprintf(`"contextId":%d,`, world.ExecutionContextID)
	}, expression, want)
}

// run runs statements once, which must not throw.
func (b *browser) run(statements string) {
	b.t.Helper()
	if thrown := b.call("Runtime.evaluate", fmt.Sprintf(`{"expression":%q}`, statements)).ExceptionDetails; thrown != nil {
		b.t.Fatalf("%s: %s", statements, thrown)
	}
}

func (b *browser) typeKey(key string) {
	b.call("Input.dispatchKeyEvent", fmt.Sprintf(`{"type":"rawKeyDown","key":%q}`, key))
}

func (b *browser) awaitIn(context func() string, expression, want string) {
	b.t.Helper()
	var got string
	var result browserResult
	for deadline := time.Now().Add(patience); got != want; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("%s is %q, want %q %s", expression, got, want, result.ExceptionDetails)
		}
		result, _ = b.try("Runtime.evaluate", fmt.Sprintf(`{%s"expression":%q}`, context(), "String("+expression+")"))
		_ = json.Unmarshal(result.Result.Value, &got) // an exception has no value, and got stays
	}
}

// Key codes of a remote control.
const (
	keyEnter = 13
	keyLeft  = 37
	keyUp    = 38
	keyRight = 39
	keyDown  = 40
)

func (b *browser) press(key int) {
	b.call("Input.dispatchKeyEvent", fmt.Sprintf(`{"type":"rawKeyDown","windowsVirtualKeyCode":%d}`, key))
}
