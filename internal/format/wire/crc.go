package wire

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"runtime"
	"sync"

	"golang.org/x/sys/cpu"
)

// CRCInit is the starting value for UpdateCRC.
const CRCInit uint32 = 0xFFFFFFFF

const crcPolynomial = 0x04C11DB7

// hardwareMinimum is the length from which mirroring the input pays off.
const hardwareMinimum = 128

// hasHardwareCRC mirrors the conditions under which hash/crc32 uses
// carry-less multiplication or the CRC instructions.
var hasHardwareCRC = runtime.GOARCH == "amd64" && cpu.X86.HasPCLMULQDQ && cpu.X86.HasSSE41 ||
	runtime.GOARCH == "arm64" && cpu.ARM64.HasCRC32

// CRC returns the CRC-32 of ISO/IEC 13818-1 annex A. It is zero over a section
// that ends in its own CRC.
func CRC(data []byte) uint32 { return UpdateCRC(CRCInit, data) }

// UpdateCRC continues crc over data.
func UpdateCRC(crc uint32, data []byte) uint32 {
	if hasHardwareCRC && len(data) >= hardwareMinimum {
		return updateMirrored(crc, data)
	}
	return updateSliced(crc, data)
}

var crcTables = func() *[8][256]uint32 {
	var tables [8][256]uint32
	for i := range 256 {
		crc := uint32(i) << 24
		for slice := range tables {
			for range 8 {
				crc = crc<<1 ^ crc>>31*crcPolynomial
			}
			tables[slice][i] = crc
		}
	}
	return &tables
}()

func updateSliced(crc uint32, data []byte) uint32 {
	t := crcTables
	for ; len(data) >= 8; data = data[8:] {
		crc ^= binary.BigEndian.Uint32(data)
		crc = t[7][crc>>24] ^ t[6][byte(crc>>16)] ^ t[5][byte(crc>>8)] ^ t[4][byte(crc)] ^
			t[3][data[4]] ^ t[2][data[5]] ^ t[1][data[6]] ^ t[0][data[7]]
	}
	for _, b := range data {
		crc = crc<<8 ^ t[0][byte(crc>>24)^b]
	}
	return crc
}

var mirrorBuffers = sync.Pool{New: func() any { return new([4096]byte) }}

// updateMirrored borrows the standard library's hardware CRC. The IEEE CRC has
// the same polynomial with the bit order reversed, so mirroring each input
// byte and the result turns one into the other.
func updateMirrored(crc uint32, data []byte) uint32 {
	buffer := mirrorBuffers.Get().(*[4096]byte)
	ieee := ^bits.Reverse32(crc)
	for len(data) >= 16 {
		n := min(len(data)&^15, len(buffer))
		mirror(buffer[:n], data[:n])
		ieee = crc32.Update(ieee, crc32.IEEETable, buffer[:n])
		data = data[n:]
	}
	mirrorBuffers.Put(buffer)
	return updateSliced(bits.Reverse32(^ieee), data)
}
