//go:build !amd64

package wire

import (
	"encoding/binary"
	"math/bits"
)

// mirror copies from to to with the bits of each byte reversed. The length is a
// multiple of 16. On arm64, Reverse64 is one instruction.
func mirror(to, from []byte) {
	for ; len(from) >= 8 && len(to) >= 8; from, to = from[8:], to[8:] {
		binary.BigEndian.PutUint64(to, bits.Reverse64(binary.LittleEndian.Uint64(from)))
	}
}
