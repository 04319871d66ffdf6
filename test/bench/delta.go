package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend/chunker"
)

const deltaTarget = 1.5

// rootImages makes old.sqfs and new.sqfs. Both hold Go's standard library and the
// last release's files and daemon. Its second argument is a command that changes the new one.
const rootImages = `set -e
release=$(scripts/release.sh) root=$1/root
mkdir "$root"
cp -r "$(go env GOROOT)"/src/{crypto,net,runtime,syscall} "$release"/src/{docs,systemd} "$release/bin/stbd" "$root"
chmod -R u+w "$root"
squash() { mksquashfs "$root" "$1" -noappend -quiet -no-progress -all-root -all-time 0 -mkfs-time 0; }
squash "$1/old.sqfs"
eval "$2"
squash "$1/new.sqfs"
rm -r "$root"
xdelta3 -f -9 -e -s "$1/old.sqfs" "$1/new.sqfs" "$1/xdelta"`

func benchDelta(s *harness) error {
	fmt.Fprintf(s.out, "  %-24s %10s %10s %10s %6s %6s\n", "bytes", "image", "delta", "xdelta3", "ratio", "target")
	for _, change := range []struct{ name, command string }{
		{"one file changed", `cp README.md "$root/net/dial.go"`},
		{"a folder replaced", `rm -r "$root/docs" && cp -r docs "$root"`},
		{"the daemon replaced", `cp "$STBD" "$root/stbd"`},
	} {
		build := exec.CommandContext(s.ctx, "bash", "-c", rootImages, "-", s.dir, change.command)
		build.Env = append(os.Environ(), "STBD="+s.stbd)
		if log, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("%w\n%s", err, tail(log))
		}
		base, baseErr := os.ReadFile(filepath.Join(s.dir, "old.sqfs"))
		image, imageErr := os.ReadFile(filepath.Join(s.dir, "new.sqfs"))
		peer, peerErr := os.ReadFile(filepath.Join(s.dir, "xdelta"))
		if err := errors.Join(baseErr, imageErr, peerErr); err != nil {
			return err
		}
		size, err := deltaSize(base, image)
		if err != nil {
			return err
		}
		ratio := float64(size) / float64(len(peer))
		fmt.Fprintf(s.out, "  %-24s %10d %10d %10d %6.2f %6.1f %s\n", change.name, len(image), size, len(peer), ratio, deltaTarget, verdict(ratio, deltaTarget))
	}
	return nil
}

func whole(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// deltaSize counts the index and the chunks, once it has seen that they give the image.
func deltaSize(base, image []byte) (int, error) {
	var m manifest.Manifest
	var chunks bytes.Buffer
	text, err := chunker.Pack(&m, []chunker.Image{{Target: "rootfs", Content: whole(image), Base: whole(base)}}, chunker.Options{}, &chunks)
	if err != nil {
		return 0, err
	}
	index, indexErr := bundle.ParseIndex(&m, text)
	decoder, decoderErr := bundle.NewDecoder(&m, nil)
	if err := errors.Join(indexErr, decoderErr); err != nil {
		return 0, err
	}
	defer decoder.Close()
	for _, c := range index {
		plain, err := decoder.Decode(c, chunks.Bytes()[c.Sent.Offset:c.Sent.End()], bytes.NewReader(base))
		if err != nil {
			return 0, err
		}
		if !bytes.Equal(plain, image[c.Plain.Offset:c.Plain.End()]) {
			return 0, fmt.Errorf("the chunk at byte %d is wrong", c.Plain.Offset)
		}
	}
	return len(text) + chunks.Len(), nil
}
