// Package repair is the Reed-Solomon code that lets a box rebuild the blocks
// that it lost of a file on air. docs/bundle.md defines it.
package repair

import (
	"fmt"
	"strings"
)

// Limits on a Code. They bound the memory that a box needs.
const (
	// MaxCodeword is the most blocks, data and repair together, that GF(2^8) can tell apart.
	MaxCodeword = 256
	MaxDepth    = 64
	// MaxStripeSize is in bytes, of data and repair blocks together.
	MaxStripeSize = 5 << 18
)

// Code says how a file's blocks are protected. The file is cut into stripes of
// Data times Depth blocks. A stripe's blocks are dealt in turn to Depth
// codewords, so that a burst is shared among them, and each codeword gets
// Repair blocks. The zero Code protects nothing.
type Code struct{ Data, Repair, Depth int }

const nameFormat = "%s.rs-%d-%d-%d"

// FileName returns the name of the file of repair blocks that goes with a data file.
func (c Code) FileName(dataFile string) string {
	return fmt.Sprintf(nameFormat, dataFile, c.Data, c.Repair, c.Depth)
}

// ParseFileName returns the Code of a file that protects dataFile, and false for any other name.
func ParseFileName(name, dataFile string) (Code, bool) {
	var c Code
	_, err := fmt.Sscanf(strings.TrimPrefix(name, dataFile), ".rs-%d-%d-%d", &c.Data, &c.Repair, &c.Depth)
	if err != nil || name != c.FileName(dataFile) {
		return Code{}, false
	}
	return c, true
}

// Check says why a box cannot use the Code with blocks of this size.
// The other methods require a Code that passes.
func (c Code) Check(blockSize int) error {
	switch {
	case min(c.Data, c.Repair, c.Depth, blockSize) < 1:
		return fmt.Errorf("a code of %d data and %d repair blocks, %d deep, in blocks of %d bytes, is empty", c.Data, c.Repair, c.Depth, blockSize)
	case c.Data > MaxCodeword-c.Repair:
		return fmt.Errorf("a codeword of %d data and %d repair blocks is over the limit of %d", c.Data, c.Repair, MaxCodeword)
	case c.Depth > MaxDepth:
		return fmt.Errorf("a depth of %d is over the limit of %d", c.Depth, MaxDepth)
	case blockSize > MaxStripeSize/((c.Data+c.Repair)*c.Depth):
		return fmt.Errorf("a stripe of %d blocks of %d bytes is over the limit of %d bytes", (c.Data+c.Repair)*c.Depth, blockSize, MaxStripeSize)
	}
	return nil
}

// Stripes returns how many stripes a file of so many blocks has.
func (c Code) Stripes(dataBlocks int) int { return divideUp(dataBlocks, c.Data*c.Depth) }

// RepairBlocks returns how many repair blocks a file of so many blocks has.
func (c Code) RepairBlocks(dataBlocks int) int { return c.Stripes(dataBlocks) * c.Repair * c.Depth }

// StripeData returns the first data block of a stripe, and the one after its last.
func (c Code) StripeData(stripe, dataBlocks int) (first, end int) {
	first = stripe * c.Data * c.Depth
	return first, min(first+c.Data*c.Depth, dataBlocks)
}

// StripeRepair returns the first repair block of a stripe, and the one after its last.
func (c Code) StripeRepair(stripe int) (first, end int) {
	first = stripe * c.Repair * c.Depth
	return first, first + c.Repair*c.Depth
}

// Place is where a block stands in the code. Codewords are counted through the
// file. In each, the data blocks take the positions below Data, and the repair blocks the rest.
type Place struct{ Codeword, Position int }

// PlaceOfData returns the place of a block of the data file.
func (c Code) PlaceOfData(block int) Place { return c.deal(block, c.Data) }

// PlaceOfRepair returns the place of a block of the repair file.
func (c Code) PlaceOfRepair(block int) Place {
	place := c.deal(block, c.Repair)
	place.Position += c.Data
	return place
}

func (c Code) deal(block, perCodeword int) Place {
	stripe, within := block/(perCodeword*c.Depth), block%(perCodeword*c.Depth)
	return Place{Codeword: stripe*c.Depth + within%c.Depth, Position: within / c.Depth}
}

// DataAt returns the number of the data block at a place. In the last stripe
// it may lie past the file's end; such a block counts as all zeros, and is not sent.
func (c Code) DataAt(place Place) int {
	stripe := place.Codeword / c.Depth
	return (stripe*c.Data+place.Position)*c.Depth + place.Codeword%c.Depth
}

func divideUp(a, b int) int { return (a + b - 1) / b }
