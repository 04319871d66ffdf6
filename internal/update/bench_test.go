package update_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"

	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/manifest"
)

// BenchmarkUpdate256MiB pipes a looping broadcast into the daemon as fast as it
// reads, and reports the daemon's peak resident memory.
func BenchmarkUpdate256MiB(b *testing.B) {
	const size = 256 << 20
	daemon := filepath.Join(b.TempDir(), "stbd")
	if output, err := exec.CommandContext(b.Context(), "go", "build", "-o", daemon, "example.com/stbd/cmd/stbd").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, output)
	}
	f := firmware(11, nil)
	f.Images[0].Content, f.Compression = io.LimitReader(rand.NewChaCha8([32]byte{}), size), manifest.Zstd
	m := multiplexOf(must(pack(b, f).Components(carouselPID))...)
	m.BitRate = 50_000_000
	b.SetBytes(size)
	for b.Loop() {
		box := newBox(b)
		check(b, os.Truncate(box.path("B"), size))
		b.ReportMetric(box.installWith(daemon, m), "peak-MiB")
	}
}

func (b *box) installWith(daemon string, m headend.Multiplex) (peakMiB float64) {
	b.write("stbd.toml", string(must(toml.Marshal(b.options.Config))))
	command := exec.CommandContext(b.t.Context(), daemon,
		"run", "--input", "-", "--config", b.path("stbd.toml"), "--state", b.path("state"), "--socket", b.path("socket"))
	muxer := must(headend.NewMuxer(must(command.StdinPipe()), m))
	defer muxer.Close()
	check(b.t, command.Start())
	for began := time.Now(); !b.bootsFirst("B"); {
		if check(b.t, muxer.WriteFor(time.Second)); time.Since(began) > 10*time.Minute {
			b.t.Fatal("the update was not installed")
		}
	}
	_, peak, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", command.Process.Pid)))), "VmHWM:")
	_, err := fmt.Sscan(peak, &peakMiB)
	check(b.t, err)
	check(b.t, command.Process.Signal(syscall.SIGTERM))
	check(b.t, command.Wait())
	return peakMiB / 1024
}
