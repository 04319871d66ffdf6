package repair

import "github.com/klauspost/reedsolomon"

var field reedsolomon.LowLevel

// Rebuild fills in the lost data blocks of one codeword, and returns their
// positions. blocks has an entry for each position: nil for a lost block, and
// otherwise up to blockSize bytes, with zeros implied after them. If fewer than
// Data blocks are there, it changes nothing and returns false.
//
// The library's own decoder inverts a matrix of Data rows for each pattern of
// loss, which is too slow for a box. This solves for the lost blocks alone.
func (c Code) Rebuild(blocks [][]byte, blockSize int) (rebuilt []int, ok bool) {
	var lost, repairs []int
	for position, block := range blocks {
		switch {
		case position < c.Data && block == nil:
			lost = append(lost, position)
		case position >= c.Data && block != nil:
			repairs = append(repairs, position)
		}
	}
	if len(repairs) < len(lost) {
		return nil, false
	}
	equations := make([][]byte, len(lost))
	for i := range equations {
		equations[i] = c.equation(blocks, blockSize, repairs[i], lost)
	}
	solve(equations)
	for i, position := range lost {
		blocks[position] = equations[i][len(lost):]
	}
	return lost, true
}

// weight is an element of the Cauchy matrix: the share of a data block in a repair block.
func weight(repairPosition, dataPosition int) byte {
	return reedsolomon.Inv(byte(repairPosition ^ dataPosition))
}

// equation returns the weights of the lost blocks in a repair block, followed
// by what is left of that block once the others are taken out.
func (c Code) equation(blocks [][]byte, blockSize, repairPosition int, lost []int) []byte {
	equation := make([]byte, len(lost)+blockSize)
	for i, position := range lost {
		equation[i] = weight(repairPosition, position)
	}
	rest := equation[len(lost):]
	copy(rest, blocks[repairPosition])
	for position, block := range blocks[:c.Data] {
		field.GalMulSliceXor(weight(repairPosition, position), block, rest[:len(block)])
	}
	return equation
}

// solve is Gauss-Jordan elimination. Every square part of a Cauchy matrix can
// be inverted, so no pivot is ever zero.
func solve(equations [][]byte) {
	for i, pivot := range equations {
		field.GalMulSlice(reedsolomon.Inv(pivot[i]), pivot, pivot)
		for j, other := range equations {
			if j != i {
				field.GalMulSliceXor(other[i], pivot, other)
			}
		}
	}
}
