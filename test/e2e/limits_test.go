package e2e

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"example.com/stbd/internal/format/dsmcc"
)

const memoryCap = 64 << 20

// memoryOf returns a field of a process's status in bytes, or zero once it has ended.
func memoryOf(pid int, field string) (size uint64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), field+":")
	_, _ = fmt.Sscan(rest, &size)
	return size << 10
}

// capMemory has the kernel refuse a running program more than memoryCap, beside
// the address space that Go's runtime has mapped and not touched.
func capMemory(t *testing.T, pid int) {
	limit := memoryOf(pid, "VmData") - memoryOf(pid, "RssAnon") + memoryCap
	must(t, unix.Prlimit(pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: limit, Max: limit}, nil))
}

func requireUnderCap(t *testing.T, peak uint64) {
	t.Helper()
	if t.Logf("peak %.1f MiB", float64(peak)/(1<<20)); peak == 0 || peak >= memoryCap {
		t.Errorf("peak resident memory is %d bytes", peak)
	}
}

func nullPackets(count int) []byte {
	return bytes.Repeat(append([]byte{0x47, 0x1F, 0xFF, 0x10}, make([]byte, 184)...), count)
}

func TestInputPastALimitIsRefusedInLittleMemory(t *testing.T) {
	for _, c := range excesses {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			stream := append(c.stream(&excess{t: t}), nullPackets(10)...)
			t.Run("daemon", func(t *testing.T) { requireDaemonRefuses(t, stream, c.daemon) })
			if c.extract != "" {
				t.Run("extract", func(t *testing.T) { requireExtractRefuses(t, stream, c.extract) })
			}
		})
	}
}

func requireDaemonRefuses(t *testing.T, stream []byte, reason string) {
	b := startBox(t, "")
	capMemory(t, b.process.Process.Pid)
	b.send(stream)
	must(t, b.input.Close())
	b.await("/v1/status", `"state":"ended"`)
	eventually(t, "the carousel's problems or the log say "+reason, func() bool {
		return strings.Contains(string(b.get("/v1/carousels"))+b.log.String(), reason)
	})
	requireUnderCap(t, memoryOf(b.process.Process.Pid, "VmHWM"))
}

func requireExtractRefuses(t *testing.T, stream []byte, reason string) {
	var output bytes.Buffer
	command := exec.CommandContext(t.Context(), stbd, "extract", "-", "-o", t.TempDir(), "--json")
	command.Stdout, command.Stderr = &output, &output
	input, err := command.StdinPipe()
	must(t, err)
	must(t, command.Start())
	pid := command.Process.Pid
	_, err = input.Write(nullPackets(1000)) // more than a pipe holds, so it has started
	must(t, err)
	capMemory(t, pid)
	go func() {
		_, _ = input.Write(stream) // its status tells if it died
		input.Close()
	}()
	// The peak that wait4 gives would include this process's own.
	var peak uint64
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		now := memoryOf(pid, "VmHWM")
		if peak = max(peak, now); now == 0 {
			break
		}
	}
	_ = command.Process.Kill()
	err = command.Wait()
	if status := command.ProcessState.ExitCode(); status != 1 && status != 3 || !strings.Contains(output.String(), reason) {
		t.Fatalf("%v, without %q:\n%.1500s", err, reason, &output)
	}
	requireUnderCap(t, peak)
}

func TestClientsPastALimitAreRefusedInLittleMemory(t *testing.T) {
	b := startBox(t, "")
	capMemory(t, b.process.Process.Pid)
	requireText(t, string(b.expect(http.StatusRequestEntityTooLarge, http.MethodPost, "/v1/tune", strings.Repeat(" ", 20_000))), "over 4096 bytes")
	if response, _ := b.request(http.MethodGet, "/v1/status", "", "Padding", strings.Repeat("x", 40_000)); response.StatusCode != http.StatusRequestHeaderFieldsTooLarge {
		t.Errorf("long headers give status %d", response.StatusCode)
	}
	refused := 0
	for range 300 {
		conn, err := net.Dial("unix", b.socket)
		must(t, err)
		defer conn.Close()
		must(t, conn.SetDeadline(time.Now().Add(patience)))
		fmt.Fprintf(conn, "GET /v1/events HTTP/1.1\r\nHost: stbd\r\nPadding: %s\r\n\r\n", strings.Repeat("x", 3000))
		reply := make([]byte, 1000)
		_, err = conn.Read(reply)
		if must(t, err); bytes.Contains(reply, []byte("more than 128 clients")) {
			refused++
		}
	}
	if refused < 300-128 {
		t.Errorf("%d clients were refused", refused)
	}
	requireUnderCap(t, memoryOf(b.process.Process.Pid, "VmHWM"))
}

func TestErrorsFromTheAirAreRateLimited(t *testing.T) {
	x := &excess{t: t}
	for range 100 {
		dsmcc.WriteObject(&x.objects, "/", dsmcc.KindFile, nil, nil)
		x.module(1)
	}
	b := startBox(t, "")
	b.send(append(x.carousel(), nullPackets(10)...))
	const message = "module will be collected again"
	eventually(t, "the log tells of corrupt modules", func() bool { return strings.Count(b.log.String(), message) >= 20 })
	b.await("/v1/carousels/0200", `"blocks":100,"blocks_received":0`)
	if b.stop(); strings.Count(b.log.String(), message) != 20 {
		t.Errorf("100 corrupt modules gave %d lines", strings.Count(b.log.String(), message))
	}
}
