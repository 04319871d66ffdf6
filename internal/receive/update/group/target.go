package group

import (
	"slices"

	"example.com/stbd/internal/format/repair"
	"example.com/stbd/ssu"
)

// noRepair makes each block a stripe of its own, without repair blocks.
var noRepair = repair.Code{Data: 1, Depth: 1}

// store is where the blocks of a file go. They are counted through the file.
type store interface {
	// has reports whether appendTo can give a block, and lacks whether the store waits for it.
	has(block int) bool
	lacks(block int) bool
	appendTo(buffer []byte, block int) ([]byte, error)
	put(block int, data []byte) error
	// release tells that no repair needs a block any more.
	release(block int)
	// evict asks that a block in the pool be given up, and reports whether it was.
	evict(block int) bool
	isWhole() bool
}

// target is a file that is being collected. It rebuilds lost blocks from the
// file's repair blocks, if it has any (docs/bundle.md).
type target struct {
	layout
	request *request
	store   store

	code    repair.Code
	repairs layout
	// lacking counts, for each stripe, the blocks that the store waits for.
	lacking []uint16
	// hasRebuilt tells that some block came from repair blocks, which nothing vouches for.
	hasRebuilt bool
}

// add asks for a file. The caller gives it its store.
func (r *request) add(l layout) (*target, error) {
	t := &target{layout: l, request: r, code: noRepair}
	r.targets = append(r.targets, t)
	return t, r.include(&t.layout, t)
}

// useRepair takes the file's repair blocks, if the group has any that fit it.
// They are only a help, so faulty ones are no error.
func (t *target) useRepair() {
	code, repairs, found := t.request.group.repairOf(&t.layout)
	if !found {
		return
	}
	t.repairs = repairs
	if t.request.include(&t.repairs, t) == nil {
		t.code = code
	}
}

func (g *Group) repairOf(data *layout) (code repair.Code, repairs layout, found bool) {
	first := data.pieces[0]
	blockSize := int(first.BlockSize)
	for _, m := range g.modules {
		code, isRepair := repair.ParseFileName(m.Name, first.Name)
		if !isRepair || code.Check(blockSize) != nil || !data.hasEvenBlocks(blockSize) {
			continue
		}
		size := int64(code.RepairBlocks(data.blocks)) * int64(blockSize)
		repairs, err := g.layoutOf(ssu.File{Name: m.Name, MaxSize: size})
		return code, repairs, err == nil && repairs.size == size && repairs.hasEvenBlocks(blockSize)
	}
	return repair.Code{}, layout{}, false
}

func (t *target) begin() {
	t.lacking = make([]uint16, t.code.Stripes(t.blocks))
	t.review(0, t.blocks)
}

// abandonRepair goes on with the file's own blocks alone.
func (t *target) abandonRepair() {
	t.request.want(&t.repairs, 0, t.repairs.blocks, func(block int) bool {
		t.request.pool.remove(t.repairs.inPool + block)
		return false
	})
	t.code, t.hasRebuilt = noRepair, false
	t.begin()
}

func (t *target) stripeOf(block int) int { return block / (t.code.Data * t.code.Depth) }

// review is for when the store has lost some of a run of blocks.
func (t *target) review(first, end int) {
	for stripe := t.stripeOf(first); first < end && stripe <= t.stripeOf(end-1); stripe++ {
		t.reviewStripe(stripe)
	}
}

// tidy is for when the store has used up a run of blocks.
func (t *target) tidy(first, end int) {
	for stripe := t.stripeOf(first); first < end && stripe <= t.stripeOf(end-1); stripe++ {
		if t.lacking[stripe] == 0 {
			t.reviewStripe(stripe)
		}
	}
}

// reviewStripe asks for all that is absent of a stripe that lacks something,
// since any of its blocks can help to rebuild that. It lets go of any other.
func (t *target) reviewStripe(stripe int) {
	first, end := t.code.StripeData(stripe, t.blocks)
	t.lacking[stripe] = 0
	for block := first; block < end; block++ {
		if t.store.lacks(block) {
			t.lacking[stripe]++
		}
	}
	isOpen, pool := t.lacking[stripe] > 0, &t.request.pool
	t.request.want(&t.layout, first, end, func(block int) bool {
		if !isOpen {
			t.store.release(block)
		}
		return isOpen && !t.store.has(block)
	})
	first, end = t.code.StripeRepair(stripe)
	t.request.want(&t.repairs, first, end, func(block int) bool {
		if !isOpen {
			pool.remove(t.repairs.inPool + block)
		}
		return isOpen && pool.get(t.repairs.inPool+block) == nil
	})
}

// evict gives up what it can of these blocks of the pool, which are in rising order.
func (t *target) evict(numbers []int) {
	var stripes []int
	for _, number := range numbers {
		data, repairs := number-t.inPool, number-t.repairs.inPool
		switch {
		case data >= 0 && data < t.blocks:
			if t.store.evict(data) {
				stripes = append(stripes, t.stripeOf(data))
			}
		case t.code != noRepair && repairs >= 0 && repairs < t.repairs.blocks:
			t.request.pool.remove(number)
			stripes = append(stripes, repairs/(t.code.Repair*t.code.Depth))
		}
	}
	for _, stripe := range slices.Compact(stripes) {
		t.reviewStripe(stripe)
	}
}

func (t *target) receiveData(block int, data []byte) error {
	if err := t.put(block, data); err != nil || t.code == noRepair {
		return err
	}
	return t.rebuild(t.code.PlaceOfData(block).Codeword)
}

func (t *target) put(block int, data []byte) error {
	stripe := t.stripeOf(block)
	if t.lacking[stripe] == 0 || t.store.has(block) {
		return nil
	}
	if t.store.lacks(block) {
		t.lacking[stripe]--
	}
	err := t.store.put(block, data)
	t.tidy(block, block+1)
	return err
}

func (t *target) receiveRepair(block int, data []byte) error {
	if t.code == noRepair {
		return nil
	}
	codeword := t.code.PlaceOfRepair(block).Codeword
	if t.lacking[codeword/t.code.Depth] == 0 {
		return nil
	}
	t.request.pool.add(t.repairs.inPool+block, data)
	return t.rebuild(codeword)
}

// repairAt returns a repair block of a codeword, or nil.
func (t *target) repairAt(codeword, row int) []byte {
	first, _ := t.code.StripeRepair(codeword / t.code.Depth)
	return t.request.pool.get(t.repairs.inPool + first + row*t.code.Depth + codeword%t.code.Depth)
}

// canRebuild reports whether a codeword lacks something, and has enough blocks to tell it.
func (t *target) canRebuild(codeword int) bool {
	var absent int
	var lacks bool
	// Backwards, this soon ends for a codeword that is still coming.
	for position := t.code.Data - 1; position >= 0 && absent <= t.code.Repair; position-- {
		block := t.code.DataAt(repair.Place{Codeword: codeword, Position: position})
		if block < t.blocks && !t.store.has(block) {
			absent++
			lacks = lacks || t.store.lacks(block)
		}
	}
	if !lacks || absent > t.code.Repair {
		return false
	}
	for row := range t.code.Repair {
		if t.repairAt(codeword, row) != nil {
			absent--
		}
	}
	return absent <= 0
}

func (t *target) rebuild(codeword int) error {
	if !t.canRebuild(codeword) {
		return nil
	}
	blocks, err := t.gather(codeword)
	if err != nil {
		return err
	}
	code := t.code
	rebuilt, _ := code.Rebuild(blocks, int(t.pieces[0].BlockSize))
	t.hasRebuilt = true
	for _, position := range rebuilt {
		block := code.DataAt(repair.Place{Codeword: codeword, Position: position})
		_, length := t.span(block)
		if err := t.put(block, blocks[position][:length]); err != nil || t.code != code {
			return err
		}
	}
	return nil
}

// gather returns the blocks of a codeword, with nil for each absent one.
func (t *target) gather(codeword int) (blocks [][]byte, err error) {
	blocks, buffers := make([][]byte, t.code.Data+t.code.Repair), &t.request.codeword
	for position := range t.code.Data {
		block := t.code.DataAt(repair.Place{Codeword: codeword, Position: position})
		switch {
		case block >= t.blocks:
			blocks[position] = []byte{} // zeros, which are not sent
		case t.store.has(block):
			buffers[position], err = t.store.appendTo(buffers[position][:0], block)
			if err != nil {
				return nil, err
			}
			blocks[position] = buffers[position]
		}
	}
	for row := range t.code.Repair {
		blocks[t.code.Data+row] = t.repairAt(codeword, row)
	}
	return blocks, nil
}
