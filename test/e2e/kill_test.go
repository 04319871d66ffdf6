package e2e

import (
	"bufio"
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"example.com/stbd/internal/testkit/testenv"
)

var (
	kills     = flag.Int("kills", 6, "how often the daemon is killed while it stores")
	fullDisks = flag.Int("full-disks", 2, "how often the daemon's disk is filled")
)

// awaitWrite waits until a file in a folder is new or has changed. It looks far
// more often than eventually does, to catch the write under way.
func awaitWrite(t *testing.T, folder string, cause func()) {
	t.Helper()
	list := func() (stamps []string) {
		entries, _ := os.ReadDir(folder) // it may be still to come
		for _, entry := range entries {
			if info, err := entry.Info(); err == nil {
				stamps = append(stamps, fmt.Sprint(info.Name(), info.Size(), info.ModTime()))
			}
		}
		return stamps
	}
	before := list()
	cause()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(200 * time.Microsecond) {
		if slices.ContainsFunc(list(), func(stamp string) bool { return !slices.Contains(before, stamp) }) {
			return
		}
	}
	t.Fatalf("nothing is written in %s", folder)
}

func TestKillsLeaveEveryFileWholeOrDiscarded(t *testing.T) {
	s := startStoringBox(t, t.TempDir())
	random := rand.New(rand.NewPCG(1, 2))
	var tornFiles, partials, installs, served int
	for kill := range *kills {
		e := &s.editions[kill%len(s.editions)]
		folder := filepath.Join(s.state, "cache")
		if staged, _ := filepath.Glob(filepath.Join(s.state, "update/download/*.img")); kill%2 == 1 && staged == nil && !s.checkFlash() {
			folder = filepath.Join(s.state, "update/download")
		}
		awaitWrite(t, folder, func() { s.play(e.whole) })
		// The cache is written within milliseconds, and an update takes longer.
		span := 2 * time.Millisecond << random.IntN(8)
		time.Sleep(time.Duration(random.Int64N(int64(span))))
		_ = s.signal(syscall.SIGKILL)

		torn, partial := s.inspectState()
		if tornFiles += len(torn); partial {
			partials++
		}
		if s.checkFlash() {
			installs++
			s.eraseFlash(t)
			must(t, os.RemoveAll(filepath.Join(s.state, "update")))
		}
		served += s.restart(e, torn)
	}
	s.finish(&s.editions[(*kills-1)%len(s.editions)])
	t.Logf("%d kills: %d torn cache files discarded, %d files served from the disk, %d kills in a download, %d after an install",
		*kills, tornFiles, served, partials, installs)
}

// smallDisk returns a tmpfs. It is mounted in the namespaces of a child, and
// reached through that child's root, so that no privilege is needed.
func smallDisk(t *testing.T, size int) string {
	dir := t.TempDir()
	holder := exec.Command("sh", "-c", `"$0" -t tmpfs -o size="$1" tmpfs "$2" && echo mounted && read -r _`, testenv.Tool(t, "mount"), fmt.Sprint(size), dir)
	holder.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	input, err := holder.StdinPipe()
	must(t, err)
	output, err := holder.StdoutPipe()
	must(t, err)
	if err := holder.Start(); err != nil {
		testenv.Lacks(t, "cannot make namespaces: "+err.Error())
	}
	t.Cleanup(func() {
		input.Close()
		_ = holder.Wait() // read fails, as it is meant to
	})
	if line, _ := bufio.NewReader(output).ReadString('\n'); line != "mounted\n" {
		testenv.Lacks(t, "cannot mount a tmpfs in a user namespace")
	}
	return fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, dir)
}

// fillDisk leaves room bytes free at most.
func fillDisk(t *testing.T, ballast string, room int64) {
	file, err := os.OpenFile(ballast, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(t, err)
	defer file.Close()
	for block := make([]byte, 64<<10); err == nil; {
		_, err = file.Write(block)
	}
	info, err := file.Stat()
	must(t, err)
	must(t, file.Truncate(max(0, info.Size()-room)))
}

func (s *storingBox) awaitEdition(e *storedEdition) {
	s.t.Helper()
	s.play(e.whole)
	eventually(s.t, "the edition is served", func() bool {
		_, content := s.request(http.MethodGet, filesRoute+"small0", "")
		return bytes.Equal(content, e.tree["small0"].Data)
	})
	s.expectTree(filesRoute, e.tree)
}

func TestAFullDiskCostsNoFileAndSpoilsNone(t *testing.T) {
	disk := smallDisk(t, 16<<20)
	s, ballast := startStoringBox(t, filepath.Join(disk, "state")), filepath.Join(disk, "ballast")
	random := rand.New(rand.NewPCG(1, 2))
	var e *storedEdition
	for round := range *fullDisks {
		e = &s.editions[round%len(s.editions)]
		// Later rounds fill the disk under a download, and leave some room.
		if round > 0 {
			s.play(e.whole)
			time.Sleep(time.Duration(random.Int64N(int64(30 * time.Millisecond))))
		}
		fillDisk(t, ballast, min(int64(round), 1)*random.Int64N(storedImageSize))
		if s.awaitEdition(e); round == 0 {
			s.await("/v1/updates", `"state":"failed"`, "no space left on device")
			requireText(t, s.log.String(), "cache file lost", "no space left on device")
		}
		_ = s.signal(syscall.SIGKILL)
		torn, _ := s.inspectState()
		if s.checkFlash() {
			s.eraseFlash(t)
			must(t, os.RemoveAll(filepath.Join(s.state, "update")))
		}
		s.restart(e, torn)
		must(t, os.Remove(ballast))
	}
	s.stop()
	s.restart(e, nil)
	s.finish(e)
}

func TestADiskSmallerThanTheCacheGivesUpOldContent(t *testing.T) {
	b := startBox(t, "", "--state", smallDisk(t, 1<<20))
	for id := range uint8(8) {
		tree := fstest.MapFS{"file": noise(id, 400_000)}
		b.play(oneService(t, objectCarousel(t, 0x200+uint16(id), id+1, tree)))
		route := fmt.Sprintf("/v1/carousels/02%02x", id)
		b.await(route, `"complete":true`)
		b.expectTree(route+"/files/", tree)
	}
	if log := b.log.String(); strings.Contains(log, "cache file lost") {
		t.Error("current content was not stored")
	}
}
