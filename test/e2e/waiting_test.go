package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/testkit/airtest"
)

const trialBoot = "BOOT_ORDER=A B\nBOOT_A_LEFT=2\nBOOT_B_LEFT=3\n"

func TestTheDaemonWaitsForWhatIsNotThereYet(t *testing.T) {
	t.Parallel()
	n := newBench(t, 1<<16)
	n.write("boot", trialBoot)
	n.write("data", "a file, where a partition is to be mounted")
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	config := n.configWith(fmt.Sprintf("folder = '%s'", n.path("data/downloads"))) +
		fmt.Sprintf("[apps]\nmount = '%s'\n[mpe]\ninterface = 'lo'\n", n.path("boot/mount"))
	b := startBox(t, config, "--input", n.path("update.ts"), "--state", n.path("data/state"), "--http", taken.Addr().String())
	waitingFor := func() (settings []string) {
		for _, wait := range getJSON[api.Status](b, "/v1/status").WaitingFor {
			settings = append(settings, wait.Setting)
		}
		return settings
	}
	if got := waitingFor(); !slices.Equal(got, []string{"state", "input", "http", "mpe.interface", "apps.mount", "update.folder"}) {
		t.Errorf("waiting for %q", got)
	}
	requireText(t, b.command(0, "status"), "waiting: ", "update.ts: no such file", "waiting for", "not yet confirmed")
	requireText(t, b.command(0, "boot", "confirm"), "running, and confirmed")

	must(t, taken.Close())
	must(t, os.Remove(n.path("data")))
	runProgram(t, 0, stbcast, n.updateArgs("firmware", "-o", n.path("part.ts"))...)
	must(t, os.Rename(n.path("part.ts"), n.path("update.ts")))
	b.await("/v1/updates", `"installed"`)
	if got := waitingFor(); !slices.Equal(got, []string{"mpe.interface", "apps.mount"}) {
		t.Errorf("still waiting for %q", got)
	}
}

func TestAMulticastInputWaitsForItsRoute(t *testing.T) {
	t.Parallel()
	if !airtest.InNamespace(t) {
		return
	}
	const group = "udp://239.1.2.3:5000"
	n := newBench(t, 1<<16)
	n.write("boot", trialBoot)
	b := startBox(t, n.config(), "--input", group)
	b.await("/v1/status", `"waiting_for":[{"setting":"input"`)
	requireText(t, b.command(0, "boot", "confirm"), "running, and confirmed")

	runProgram(t, 0, "ip", "link", "set", "lo", "up", "multicast", "on")
	runProgram(t, 0, "ip", "route", "add", "239.0.0.0/8", "dev", "lo", "src", "127.0.0.1")
	headEnd := exec.CommandContext(t.Context(), stbcast, n.updateArgs("firmware", "-o", group)...)
	must(t, headEnd.Start())
	t.Cleanup(func() { _ = headEnd.Wait() }) // the test's end kills it
	b.await("/v1/updates", `"installed"`)
}

func TestAMistypedInputIsNotWaitedFor(t *testing.T) {
	dir := t.TempDir()
	for input, cause := range map[string]string{
		filepath.Join(dir, "absent.ts"): "no such file", "udp://127.0.0.1": "missing port",
		"udp://127.0.0.1:0?colour=red": "unknown option", "tcp://127.0.0.1:1": "unknown kind",
	} {
		_, stderr := runProgram(t, 1, stbd, "run", "--input", input, "--socket", filepath.Join(dir, "s"), "--state", dir)
		requireText(t, stderr, cause)
	}
}

func TestTheCacheGivesWayToAnUpdate(t *testing.T) {
	t.Parallel()
	const imageSize, budget = 2 << 20, 3 << 20
	n := newBench(t, imageSize)
	b := startBox(t, n.config()+fmt.Sprintf("[cache]\ndisk = %d\n", budget), "--state", smallDisk(t, 4<<20))
	tree := fstest.MapFS{}
	for i := range byte(9) {
		tree[fmt.Sprint(i)] = noise(i, 300_000)
	}
	b.play(oneService(t, objectCarousel(t, 0x200, 1, tree)))
	b.await("/v1/carousels/0200", `"complete":true`)
	image := string(noise(99, imageSize).Data)
	b.play(n.update(image, "--compression", "none", "--ts-id", "2", "--bitrate", "20M"))
	b.await("/v1/updates", `"installed"`)
	if n.read("b") != image {
		t.Error("the slot does not hold the image")
	}
	requireText(t, b.log.String(), "the cache gives way")
	b.play(nil)
	b.await("/v1/status", fmt.Sprint(`"disk_limit":`, budget))
}
