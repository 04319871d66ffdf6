package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/testkit/testenv"
)

// TestLibdsmccReadsTheCarousel runs where DSMCC_READER names libdsmcc's
// dsmcc_reader, which no distribution packages.
func TestLibdsmccReadsTheCarousel(t *testing.T) {
	const cache = "/tmp/dsmcc-cache" // fixed in the reader
	reader := os.Getenv("DSMCC_READER")
	if reader == "" {
		t.Skip("DSMCC_READER is not set")
	}
	if _, err := os.Lstat(cache); err == nil {
		t.Fatalf("%s is left from another run of the reader", cache)
	}
	files, dir := fstest.MapFS{}, t.TempDir()
	for i := range 60 {
		data := make([]byte, 1+i*i*i*6) // up to 1.2 MB, past the wrap of section_number
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(data[:len(data)/2])
		files[fmt.Sprintf("a%d/b%d/é %d", i%2, i%3, i)] = &fstest.MapFile{Data: data}
	}
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	// The reader takes one section start in a packet, and only the gateway's DII.
	for _, flags := range []string{"", "--compress", "--block-size 1000 --module-size 4000"} {
		t.Run(flags, func(t *testing.T) {
			defer os.RemoveAll(cache)
			stream, out := filepath.Join(t.TempDir(), "in.ts"), t.TempDir()
			if status, _, log := invoke(t.Context(), dir, "", "carousel DIR --bitrate 20M -o "+stream+" "+flags); status != 0 {
				t.Fatal(log)
			}
			if log, err := exec.CommandContext(t.Context(), reader, "-q", stream, "512", out).CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, log)
			}
			if log, err := exec.CommandContext(t.Context(), testenv.Tool(t, "diff"), "-r", dir, out).CombinedOutput(); err != nil {
				t.Errorf("%v: %s", err, log)
			}
		})
	}
}
