package install

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"maps"
	"slices"

	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/flash"
)

// headSize takes in an image's header or superblock, which tells one build from
// another, and is quick to read at each start.
const headSize = 256 << 10

// Head returns a slot's [boot.Trial.Head], or "" if it cannot be read.
func (in *Installer) Head(slot string) string {
	hash, blank := sha256.New(), true
	for _, target := range slices.Sorted(maps.Keys(in.config.Slots[slot])) {
		head, err := readHead(in.config.Slots[slot][target])
		if err != nil {
			return ""
		}
		hash.Write(head)
		blank = blank && isBlank(head)
	}
	if blank {
		return boot.BlankHead
	}
	return boot.Shorten(hex.EncodeToString(hash.Sum(nil)))
}

func readHead(path string) ([]byte, error) {
	image, err := openImage(path)
	if err != nil {
		return nil, err
	}
	defer image.Close()
	return io.ReadAll(io.NewSectionReader(image, 0, headSize))
}

func openImage(path string) (flash.Reader, error) {
	device, err := flash.Find(path)
	if err != nil {
		return nil, err
	}
	return device.OpenReader()
}

func isBlank(data []byte) bool {
	return bytes.Count(data, []byte{0x00}) == len(data) || bytes.Count(data, []byte{0xFF}) == len(data)
}
