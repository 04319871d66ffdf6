package inflate

import (
	"math/bits"
	"slices"
)

const (
	maxCodeLength = 15
	tableBits     = 11
	tableMask     = 1<<tableBits - 1
)

// entry is what a code stands for: from the top, a value of 16 bits, one of the
// flags, the number of extra bits that add to the value, and the code's length.
// Without a flag it is no code.
type entry uint32

const (
	isLiteral entry = 1 << (12 + iota)
	isCopy
	isEnd
)

func (e entry) length() uint { return uint(e & 0x3F) }
func (e entry) extra() uint  { return uint(e >> 8 & 0x0F) }
func (e entry) value() int   { return int(e >> 16) }

func (e entry) plusExtra(input uint64) int { return e.value() + int(input&(1<<e.extra()-1)) }

// The alphabets of RFC 1951, 3.2.5, the fixed codes of 3.2.6, and the order of 3.2.7.
var (
	literalSymbols, distanceSymbols = alphabets()

	fixedLengths    = slices.Concat(repeat(8, 144), repeat(9, 112), repeat(7, 24), repeat(8, 8), repeat(5, 32))
	codeLengthOrder = [...]uint8{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}
)

func repeat(length uint8, times int) []uint8 { return slices.Repeat([]uint8{length}, times) }

func alphabets() (literals [288]entry, distances [32]entry) {
	for value := range entry(256) {
		literals[value] = value<<16 | isLiteral
	}
	// After the first two groups, each group of symbols has one extra bit more.
	fill := func(symbols []entry, value, group int) {
		for i := range symbols {
			extra := max(i/group-1, 0)
			symbols[i] = entry(value<<16|extra<<8) | isCopy
			value += 1 << extra
		}
	}
	fill(literals[257:285], 3, 4)
	fill(distances[:30], 1, 2)
	literals[256], literals[285] = isEnd, 258<<16|isCopy
	return literals, distances
}

// code is a Huffman code (3.2.2).
type code struct {
	// table has the codes of up to tableBits, by the next bits of the input.
	table [1 << tableBits]entry
	// sorted has all of them in their order, and counts how many are of each length.
	sorted [288]entry
	counts [maxCodeLength + 1]int
}

// build reports false unless the lengths make a complete code, an empty one, or one of a single bit.
func (c *code) build(lengths []uint8, symbols []entry) bool {
	c.counts = [maxCodeLength + 1]int{}
	for _, length := range lengths {
		c.counts[length]++
	}
	var offsets [maxCodeLength + 1]int
	used, unassigned := 0, 1
	for length := 1; length <= maxCodeLength; length++ {
		offsets[length] = used
		used, unassigned = used+c.counts[length], 2*unassigned-c.counts[length]
	}
	if unassigned != 0 && used != 0 && (used != 1 || c.counts[1] != 1) {
		return false
	}
	for symbol, length := range lengths {
		if length > 0 {
			c.sorted[offsets[length]] = symbols[symbol] | entry(length)
			offsets[length]++
		}
	}
	// The table doubles with each length, which repeats the shorter codes.
	c.table[0] = 0
	sorted, next := c.sorted[:], uint16(0)
	for length := 1; length <= tableBits; length++ {
		copy(c.table[1<<(length-1):], c.table[:1<<(length-1)])
		for _, e := range sorted[:c.counts[length]] {
			c.table[bits.Reverse16(next)>>(16-length)] = e
			next++
		}
		sorted, next = sorted[c.counts[length]:], next<<1
	}
	return true
}

func (c *code) lookup(input uint64) entry {
	if e := c.table[input&tableMask]; e != 0 {
		return e
	}
	return c.lookupLong(input)
}

// lookupLong goes bit by bit: the codes of one length are consecutive numbers.
func (c *code) lookupLong(input uint64) entry {
	rank, shorter := 0, 0
	for _, count := range c.counts[1:] {
		rank, input = 2*rank+int(input&1), input>>1
		if rank < count {
			return c.sorted[shorter+rank]
		}
		rank, shorter = rank-count, shorter+count
	}
	return 0
}
