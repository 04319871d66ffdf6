// Package download holds the rules by which a carousel's blocks become modules,
// and modules become files (EN 301 192, 10). It keeps no state.
package download

import (
	"fmt"

	"example.com/stbd/internal/format/dsmcc"
)

// Format is all that decides what a module's blocks turn into. It is comparable.
type Format struct {
	// Size is that on air, and PlainSize the most that the module inflates to.
	Size, PlainSize uint32
	BlockSize       uint16
	Compressed      bool
	HasCRC          bool
	CRC             uint32

	// unknownMethod is the compression method, unless that is zlib.
	unknownMethod uint8
}

// FormatOf reads an entry of a DII with the descriptors of its Info.
func FormatOf(entry dsmcc.Module, blockSize uint16, attributes *dsmcc.Attributes) Format {
	f := Format{Size: entry.Size, PlainSize: entry.Size, BlockSize: blockSize}
	if c := attributes.Compression; c != nil && entry.Size > 0 {
		f.Compressed, f.PlainSize = true, c.OriginalSize
		if !c.IsZlib() {
			f.unknownMethod = c.Method
		}
	}
	if attributes.CRC != nil {
		f.HasCRC, f.CRC = true, *attributes.CRC
	}
	return f
}

// Check says why the module cannot be received, in words that follow its name.
func (f Format) Check() error {
	blocks := dsmcc.Module{Size: f.Size}.Blocks(f.BlockSize)
	switch {
	case blocks > dsmcc.MaxBlocks || f.BlockLength(0) > dsmcc.MaxBlockSize:
		return fmt.Errorf("claims %d bytes, which blocks of %d bytes cannot carry", f.Size, f.BlockSize)
	case f.unknownMethod != 0:
		return fmt.Errorf("has compression method 0x%02x, which is not zlib", f.unknownMethod)
	}
	return nil
}

// Blocks returns the number of blocks of a module that has passed Check.
func (f Format) Blocks() int { return int(dsmcc.Module{Size: f.Size}.Blocks(f.BlockSize)) }

// Offset places a block by its blockNumber, since section_number wraps at 256.
func (f Format) Offset(number uint16) int64 { return int64(number) * int64(f.BlockSize) }

// BlockLength returns the bytes that a block adds, or 0 if there is no such block.
func (f Format) BlockLength(number uint16) int {
	return int(max(0, min(int64(f.BlockSize), int64(f.Size)-f.Offset(number))))
}

// Payload returns the bytes that a block adds, or nil if it does not fit the
// module. Some encoders pad the last block. Any other that is too long was cut
// to another block size.
func (f Format) Payload(block dsmcc.DDB) []byte {
	length := f.BlockLength(block.Number)
	isLast := f.Offset(block.Number)+int64(length) == int64(f.Size)
	fits := len(block.Data) == length || isLast && len(block.Data) > length
	if length == 0 || !fits {
		return nil
	}
	return block.Data[:length]
}
