package module

import (
	"bufio"
	"hash/crc32"
	"io"
	"sync"

	"example.com/stbd/internal/format/download"
)

// minSummedBlock keeps the sums of a module of many blocks to a sixteenth of its size.
const minSummedBlock = 64

// The sums are CRC-32C, and cover a block's payload alone. The section's own
// CRC may be absent, changes with the header, and is the same for all blocks
// that hold a section.
var castagnoli = sync.OnceValue(func() *crc32.Table { return crc32.MakeTable(crc32.Castagnoli) })

func sumOf(payload []byte) uint32 { return crc32.Checksum(payload, castagnoli()) }

// fingerprints identify a module's content.
type fingerprints struct {
	// whole is made of the sums of all blocks, in any order. With ofInflated it
	// is the sum of the content instead, as the cache does not have the blocks.
	whole      uint64
	ofInflated bool
	// blocks has each one's sum, unless they are tiny.
	blocks []uint32
}

func newFingerprints(format download.Format) fingerprints {
	if format.BlockSize < minSummedBlock && format.Blocks() > minSummedBlock {
		return fingerprints{}
	}
	return fingerprints{blocks: make([]uint32, format.Blocks())}
}

func (f *fingerprints) note(number uint16, sum uint32) {
	// The steps of SplitMix64 keep the changes of two blocks from cancelling out.
	mixed := (uint64(number)<<32 | uint64(sum)) * 0xBF58476D1CE4E5B9
	f.whole += (mixed ^ mixed>>27) * 0x94D049BB133111EB
	if f.blocks != nil {
		f.blocks[number] = sum
	}
}

func (f *fingerprints) contradict(number uint16, sum uint32) bool {
	return f.blocks != nil && f.blocks[number] != sum
}

// fingerprintsOf works them out from a module's decoded content.
func fingerprintsOf(format download.Format, content io.Reader) (*fingerprints, error) {
	buffer := pages.Get().(*page)
	defer pages.Put(buffer)
	if format.Compressed {
		sum := crc32.New(castagnoli())
		length, err := io.CopyBuffer(sum, content, buffer[:])
		return &fingerprints{whole: uint64(length)<<32 | uint64(sum.Sum32()), ofInflated: true}, err
	}
	f, buffered := newFingerprints(format), bufio.NewReaderSize(content, min(int(format.Size), 32<<10))
	for number := range format.Blocks() {
		payload := buffer[:format.BlockLength(uint16(number))]
		if _, err := io.ReadFull(buffered, payload); err != nil {
			return nil, err
		}
		f.note(uint16(number), sumOf(payload))
	}
	return &f, nil
}
