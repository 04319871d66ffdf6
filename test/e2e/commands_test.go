package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
)

func TestDemo(t *testing.T) {
	stdout, _ := runProgram(t, 0, stbd, "demo")
	requireText(t, stdout, `"Weather" is running`, "file_changed", "slot B holds", "1% of the packets lost", "format 2, delta, encrypted", "% repair, direct")
}

func TestExtractReadsWhatStbcastSends(t *testing.T) {
	dir := t.TempDir()
	files := map[string]string{"index.html": "<p>", "a/b/页 c": strings.Repeat("long ", 9000), "esc\x1b[2J": ""}
	writeFiles(t, filepath.Join(dir, "app"), files)
	stream, out := filepath.Join(dir, "app.ts"), filepath.Join(dir, "out")
	runProgram(t, 0, stbcast, "carousel", filepath.Join(dir, "app"), "-o", stream, "--pid", "0x321", "--cycles", "3", "--no-history")

	stdout, stderr := runProgram(t, 0, stbd, "extract", stream, "-o", out)
	if requireText(t, stdout, "0321/  3 files", "complete"); stderr != "" {
		t.Errorf("standard error has %q", stderr)
	}
	for name, want := range files {
		if got, err := os.ReadFile(filepath.Join(out, "0321", name)); err != nil || string(got) != want {
			t.Errorf("%q differs: %v", name, err)
		}
	}
	if entries, _ := os.ReadDir(out); len(entries) != 1 {
		t.Errorf("the output folder has %v", entries)
	}
	stdout, _ = runProgram(t, 0, stbd, "inspect", stream)
	requireText(t, stdout, "PID 0x0321 object_carousel", "carousel 0321", "bit/s, cycle 0.")

	_, stderr = runProgram(t, 1, stbd, "extract", stream, "-o", out, "--pid", "0x322")
	requireText(t, stderr, "nothing to extract: PID 0x0322")
	_, stderr = runProgram(t, 1, stbd, "extract", stream, "-o", out, "--service", "5")
	requireText(t, stderr, "no service 5")
	_, stderr = runProgram(t, 1, stbd, "extract", filepath.Join(dir, "app/a/b/页 c"), "-o", out+"2")
	if _, err := os.Stat(out + "2"); err == nil || !strings.Contains(stderr, "not an MPEG transport stream") {
		t.Errorf("a text file gives %q, and its output folder %v", stderr, err)
	}
}

func TestExtractDoesNotFollowLinksInItsOutput(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	writeFiles(t, dir, map[string]string{"in.ts": string(new(editions).next(t, map[string]string{"file": "1", "folder/file": "2"})), "out/0200/old": ""})
	must(t, os.Symlink(filepath.Join(elsewhere, "file"), filepath.Join(dir, "out/0200/file")))
	must(t, os.Symlink(elsewhere, filepath.Join(dir, "out/0200/folder")))
	runProgram(t, 1, stbd, "extract", filepath.Join(dir, "in.ts"), "-o", filepath.Join(dir, "out"))
	if entries, _ := os.ReadDir(elsewhere); len(entries) != 0 {
		t.Errorf("wrote %v outside", entries)
	}
}

func TestDataBeforeItsSignallingCountsOnStandardInput(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789abcdef"), 184*40)
	pipe, err := headend.DataStream{Profile: si.BroadcastPipe}.Component(0x400, bytes.NewReader(payload))
	must(t, err)
	stream, err := headend.Multiplex{Services: []headend.Service{{Components: []headend.Component{pipe}}}}.All()
	must(t, err)
	packets := slices.Collect(slices.Chunk(stream, 188))
	slices.SortStableFunc(packets, func(a, b []byte) int { return int(b[1]&0x1F) - int(a[1]&0x1F) }) // the PAT comes last
	out := t.TempDir()
	command := exec.Command(stbd, "extract", "-", "-o", out, "--json")
	command.Stdin = bytes.NewReader(bytes.Join(packets, nil))
	summary, err := command.Output()
	must(t, err)
	if got, _ := os.ReadFile(filepath.Join(out, "0400.bin")); !bytes.Equal(got, payload) || !json.Valid(summary) {
		t.Errorf("%d of %d bytes: %s", len(got), len(payload), summary)
	}
}

func TestUsageErrors(t *testing.T) {
	for _, args := range [][]string{
		{}, {"frobnicate"}, {"extract", "in.ts"}, {"extract", "in.ts", "-o", "out", "--pid", "0x2000"},
		{"run", "--service", "70000"}, {"apps", "start"}, {"inspect", "in.ts", "--charset", "klingon"},
	} {
		if stdout, stderr := runProgram(t, 2, stbd, args...); stdout+stderr == "" {
			t.Errorf("%q says nothing", args)
		}
	}
	_, stderr := runProgram(t, 1, stbd, "status", "--socket", filepath.Join(t.TempDir(), "none"))
	requireText(t, stderr, "no daemon answers")
}

func TestClientCommands(t *testing.T) {
	b := startFullBox(t)
	b.await("/v1/updates", `"awaiting_approval"`)
	b.await("/v1/apps", `"running"`)
	b.await("/v1/services", `"Two"`)
	t.Setenv("STBD_SOCKET", b.socket)
	var feed lockedBuffer
	events := exec.Command(stbd, "events")
	events.Stdout = &feed
	must(t, events.Start())
	eventually(t, "the feed is open", func() bool {
		runProgram(t, 0, stbd, "apps", "stop", "00000001.0001")
		runProgram(t, 0, stbd, "apps", "start", "00000001.0001")
		return strings.Contains(feed.String(), `app id="00000001.0001" state="running"`)
	})
	must(t, events.Process.Signal(os.Interrupt))
	must(t, events.Wait())
	for _, c := range [][2]string{
		{"status", "0200 complete"}, {"apps", "Portal"}, {"tune", "Two"}, {"update", "awaiting_approval"},
		{"update approve --wait", "installed in slot B"}, {"boot confirm", "slot B boots next"}, {"tune two", "2 Two"}, {"version", "stbd "},
	} {
		stdout, _ := runProgram(t, 0, stbd, strings.Fields(c[0])...)
		requireText(t, stdout, c[1])
	}
	for _, command := range []string{"status", "apps", "tune", "tune --service 1", "update list", "boot", "version"} {
		if stdout, _ := runProgram(t, 0, stbd, append(strings.Fields(command), "--json")...); !json.Valid([]byte(stdout)) {
			t.Errorf("%s --json prints %q", command, stdout)
		}
	}
}
