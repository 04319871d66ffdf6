package docs

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"testing/fstest"
	"time"

	"example.com/stbd/internal/headend"
)

// The program and the commands of docs/go.md work in a module of their own.
func TestAnOutsideModuleBuilds(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds and runs programs, which emulation cannot")
	}
	home := t.TempDir()
	source, err := filepath.Abs(root)
	must(t, err)
	must(t, os.Symlink(source, filepath.Join(home, "stbd")))
	work := filepath.Join(home, "viewer")
	must(t, os.Mkdir(work, 0o700))

	const page = "<p>Hello"
	carousel, err := headend.ObjectCarousel(fstest.MapFS{"index.html": {Data: []byte(page)}}, headend.ObjectOptions{})
	must(t, err)
	multiplex := headend.Multiplex{BitRate: 500_000, Services: []headend.Service{{ID: 1, Components: carousel.Components(0x200)}}}
	stream, err := multiplex.For(time.Second)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(work, "capture.ts"), stream, 0o600))

	found := blocks(read(t, "docs/go.md"))
	program, commands := found[0], found[1]
	must(t, os.WriteFile(filepath.Join(work, "main.go"), []byte(program.text), 0o600))
	var log bytes.Buffer
	shell := exec.Command("bash", "-e", "-c", commands.text)
	shell.Dir, shell.Stderr = work, &log
	// The module cache has all that this tree needs.
	shell.Env = append(shell.Environ(), "GOPROXY=off", "GOSUMDB=off", "GOWORK=off")
	if printed, err := shell.Output(); err != nil || string(printed) != page {
		t.Fatalf("printed %q: %v\n%s", printed, err, &log)
	}
}
