package main

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"example.com/stbd/internal/testkit/testenv"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 2 && os.Args[1] == launchFlag {
		exitOn(launch(os.Args[2:]))
		return
	}
	m.Run()
}

func TestPeakMemoryIsTheCommandsOwn(t *testing.T) {
	const ballastSize, bufferSize = 160 << 20, 64 << 20
	if runtime.GOARCH != "amd64" && runtime.GOARCH != "arm64" {
		t.Skip("an emulated test binary cannot start itself")
	}
	dd, ballast := testenv.Tool(t, "dd"), make([]byte, ballastSize)
	for i := 0; i < len(ballast); i += os.Getpagesize() {
		ballast[i] = 1
	}
	c, err := measure(t.Context(), nil, dd, "if=/dev/zero", "of=/dev/null", "bs=64M", "count=1")
	if err != nil || c.PeakBytes < bufferSize || c.PeakBytes >= ballastSize {
		t.Errorf("peak %d, error %v", c.PeakBytes, err)
	}
	runtime.KeepAlive(ballast)
}

func TestCompareTreeNoticesEachFault(t *testing.T) {
	files := makeFiles(4, largestFile)
	for name, spoil := range map[string]func(dir string) error{
		"whole":   func(string) error { return nil },
		"missing": func(dir string) error { return os.Remove(filepath.Join(dir, "d00/f0001.bin")) },
		"changed": func(dir string) error { return os.Truncate(filepath.Join(dir, "d00/f0000.txt"), 9) },
		"extra":   func(dir string) error { return os.WriteFile(filepath.Join(dir, "x"), nil, 0o600) },
	} {
		dir := t.TempDir()
		if err := os.CopyFS(dir, files); err != nil {
			t.Fatal(err)
		}
		if err := spoil(dir); err != nil {
			t.Fatal(err)
		}
		if err := compareTree(dir, files); (err == nil) != (name == "whole") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestMedianOfEachFigure(t *testing.T) {
	if got, want := median([]cost{{9, 1, 5}, {1, 2, 9}, {4, 9, 1}}), (cost{4, 2, 5}); got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
