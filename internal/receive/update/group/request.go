package group

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/repair"
)

const (
	batchSize = 64
	// maxBlocks bounds the blocks of one request, and so its bitmaps. In blocks
	// of the usual size it is 16 GB.
	maxBlocks = 1 << 22
)

// request collects the missing blocks of some files.
type request struct {
	group   *Group
	targets []*target
	places  map[uint16]place
	wanted  map[uint16]bitmap
	blocks  int

	pool pool
	// codeword has a buffer for each data block, for rebuilding.
	codeword [repair.MaxCodeword][]byte
}

// place is where a module's blocks go.
type place struct {
	target     *target
	firstBlock int
	isRepair   bool
}

func (g *Group) newRequest() *request {
	return &request{group: g, places: map[uint16]place{}, wanted: map[uint16]bitmap{}, pool: pool{blocks: map[int32]pooled{}}}
}

// include gives the modules of a file their place, and its blocks their numbers in the pool.
func (r *request) include(l *layout, t *target) error {
	if r.blocks+l.blocks > maxBlocks {
		return fmt.Errorf("the update has more than %d blocks", maxBlocks)
	}
	for _, p := range l.pieces {
		if _, taken := r.places[p.ID]; taken || r.group.queue.modules[p.ID] != p.Module {
			return errors.New("two files of the group share a module id")
		}
	}
	for _, p := range l.pieces {
		r.places[p.ID], r.wanted[p.ID] = place{t, p.firstBlock, l != &t.layout}, newBitmap(p.Blocks())
	}
	l.inPool = r.blocks
	r.blocks += l.blocks
	return nil
}

// run calls stored after each batch of blocks. last is as in queue.ask.
func (r *request) run(ctx context.Context, last bool, stored func() error) (err error) {
	r.group.turn.Lock()
	defer r.group.turn.Unlock()
	r.begin(last)
	defer r.group.queue.ask(nil, last)
	batch := make([]block, 0, batchSize)
	for !r.isWhole() {
		batch, err = r.group.queue.take(ctx, batch)
		if err != nil {
			return err
		}
		for _, b := range batch {
			if err := r.receive(b); err != nil {
				return err
			}
		}
		if err := stored(); err != nil {
			return err
		}
	}
	return nil
}

func (r *request) begin(last bool) {
	for _, t := range r.targets {
		t.begin()
	}
	r.group.queue.ask(r.wanted, last)
}

func (r *request) isWhole() bool {
	return !slices.ContainsFunc(r.targets, func(t *target) bool { return !t.store.isWhole() })
}

func (r *request) receive(b block) error {
	if r.pool.bytes > poolBudget {
		old := r.pool.old()
		slices.Sort(old)
		for _, t := range r.targets {
			t.evict(old)
		}
	}
	p := r.places[b.module]
	if p.isRepair {
		return p.target.receiveRepair(p.firstBlock+int(b.number), b.data)
	}
	return p.target.receiveData(p.firstBlock+int(b.number), b.data)
}

// want tells the queue which of a run of a file's blocks to let through.
func (r *request) want(l *layout, first, end int, isWanted func(block int) bool) {
	r.group.queue.mu.Lock()
	defer r.group.queue.mu.Unlock()
	for block := first; block < end; block++ {
		p, number := l.locate(block)
		r.wanted[p.ID].put(int(number), isWanted(block))
	}
}
