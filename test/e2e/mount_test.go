package e2e

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
)

func TestMountEqualsTheSourceAcrossAVersionChange(t *testing.T) {
	folder := mountPoint(t)
	builder := headend.ObjectBuilder{Options: headend.ObjectOptions{Streams: map[string]dsmcc.Stream{"stream": {}}}}
	cycle := func(tree fstest.MapFS) []byte {
		c, err := builder.Build(tree)
		must(t, err)
		return oneService(t, c.Components(0x200)...)
	}
	first := fstest.MapFS{
		"index.html": noise(1, 900), "big": noise(2, 1<<20), "a/b/c/é f.txt": noise(3, 10), "empty": {}, "gone/file": noise(4, 5), "turns": noise(5, 1),
	}
	second := fstest.MapFS{
		"index.html": noise(6, 901), "big": noise(7, 1<<20), "a/b/c/é f.txt": noise(3, 10), "empty": {}, "new": noise(8, 5), "turns/folder": {},
	}
	b := startBox(t, fmt.Sprintf("[apps]\nmount = %q\n", folder))

	if _, err := os.Stat(filepath.Join(folder, "autorun.inf")); !os.IsNotExist(err) {
		t.Errorf("a name that no carousel can have: %v", err)
	}

	// This read begins before anything is on air.
	early := make(chan []byte, 1)
	go func() {
		content, _ := os.ReadFile(filepath.Join(folder, "0200/big"))
		early <- content
	}()
	b.play(cycle(first))
	if !bytes.Equal(<-early, first["big"].Data) {
		t.Error("a read did not wait for the broadcast")
	}
	expectSameTree(t, first, filepath.Join(folder, "0200"))

	held, err := os.Open(filepath.Join(folder, "0200/big"))
	must(t, err)
	defer held.Close()
	b.play(cycle(second))
	b.await("/v1/carousels/0200/files/", `"new"`)
	expectSameTree(t, second, filepath.Join(folder, "0200"))
	if content, err := io.ReadAll(held); err != nil || !bytes.Equal(content, first["big"].Data) {
		t.Errorf("an open file lost its version: %v", err)
	}

	b.stop()
	if entries, err := os.ReadDir(folder); err != nil || len(entries) > 0 {
		t.Errorf("still mounted: %v, %v", entries, err)
	}
}
