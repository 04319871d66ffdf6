package group

import (
	"context"
	"slices"
	"sync"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
)

const (
	// Bytes that all groups may queue: of blocks that nobody has asked for,
	// with those of modules small enough to be a manifest, and in all.
	earlyBudget = 2 << 20
	smallBudget = earlyBudget + 512<<10
	queueBudget = 4 << 20

	// blockOverhead keeps tiny blocks from being queued by the million.
	blockOverhead = 128

	// maxStall is how long an input that can wait is held up for one block.
	maxStall = 5 * time.Second
)

type bitmap []byte

func newBitmap(bits int) bitmap   { return make(bitmap, (bits+7)/8) }
func (b bitmap) has(bit int) bool { return b[bit/8]&(1<<(bit%8)) != 0 }
func (b bitmap) set(bit int)      { b[bit/8] |= 1 << (bit % 8) }

type blockKey struct{ module, number uint16 }

// queue carries blocks from the loop to the request in progress.
type queue struct {
	group   *Group
	modules map[uint16]*Module
	arrived chan struct{}
	taken   chan struct{}

	mu     sync.Mutex
	blocks map[blockKey][]byte
	// spare has the request's used buffers, so that a fast download makes no garbage.
	spare [][]byte
	// keepsEarly admits blocks that no request has asked for yet.
	keepsEarly bool
	// held has, for each module of the request, the blocks that it has taken.
	held map[uint16]bitmap
}

func (q *queue) init(g *Group) {
	q.group, q.keepsEarly, q.blocks, q.modules = g, true, map[blockKey][]byte{}, map[uint16]*Module{}
	q.arrived, q.taken = make(chan struct{}, 1), make(chan struct{}, 1)
	for _, m := range slices.Backward(g.modules) { // the first of an id counts
		q.modules[m.ID] = m
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// budget returns the bytes in the queue up to which a block is welcome, or 0.
func (q *queue) budget(pid uint16, id dsmcc.BlockID) int32 {
	m, key := q.modules[id.ModuleID], blockKey{id.ModuleID, id.Number}
	switch {
	case m == nil || m.PID != pid || m.DownloadID != id.DownloadID || m.Version != id.Version:
		return 0
	case m.BlockLength(id.Number) == 0 || !q.needs(key) || q.blocks[key] != nil:
		return 0
	case q.held[id.ModuleID] != nil:
		return queueBudget
	case m.Size <= manifest.MaxSize:
		return smallBudget
	default:
		return earlyBudget
	}
}

func (q *queue) needs(key blockKey) bool {
	if held, asked := q.held[key.module]; asked {
		return !held.has(int(key.number))
	}
	return q.keepsEarly
}

func (q *queue) wants(pid uint16, id dsmcc.BlockID) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	budget := q.budget(pid, id)
	return budget > 0 && (q.group.reception.InputWaits || q.group.reception.queued.Load() < budget)
}

func (q *queue) put(pid uint16, block dsmcc.DDB) {
	if q.offer(pid, block) || !q.group.reception.InputWaits {
		return
	}
	deadline := time.NewTimer(maxStall)
	defer deadline.Stop()
	for !q.offer(pid, block) {
		select {
		case <-q.taken:
		case <-deadline.C:
			q.dropEarly()
			return
		}
	}
}

// offer returns false if the block is wanted and there is no room for it.
func (q *queue) offer(pid uint16, block dsmcc.DDB) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	budget := q.budget(pid, block.BlockID)
	if budget == 0 {
		return true
	}
	data := q.modules[block.ModuleID].Payload(block)
	if data == nil {
		return true
	}
	queued := &q.group.reception.queued
	if queued.Load() >= budget {
		return false
	}
	var buffer []byte
	if last := len(q.spare) - 1; last >= 0 {
		buffer, q.spare = q.spare[last], q.spare[:last]
	}
	buffer = append(buffer[:0], data...)
	queued.Add(int32(cap(buffer) + blockOverhead))
	q.blocks[blockKey{block.ModuleID, block.Number}] = buffer
	if q.held[block.ModuleID] != nil {
		signal(q.arrived)
	}
	return true
}

// ask starts a request, which owns held no more; nil ends it. After a request
// for images, nothing else will be needed.
func (q *queue) ask(held map[uint16]bitmap, last bool) {
	q.mu.Lock()
	q.held, q.keepsEarly, q.spare = held, q.keepsEarly && !last, nil
	q.dropUnwanted()
	q.mu.Unlock()
	signal(q.arrived)
	q.group.reception.Loop.Post(q.group.setFilters)
}

func (q *queue) dropEarly() (keptEarly bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	keptEarly, q.keepsEarly = q.keepsEarly, false
	q.dropUnwanted()
	return keptEarly
}

func (q *queue) dropUnwanted() {
	for key := range q.blocks {
		if !q.needs(key) {
			q.remove(key)
		}
	}
	signal(q.taken)
}

func (q *queue) remove(key blockKey) {
	q.group.reception.queued.Add(-int32(cap(q.blocks[key]) + blockOverhead))
	delete(q.blocks, key)
}

// wantedModules returns them by PID.
func (q *queue) wantedModules() map[uint16][]*Module {
	q.mu.Lock()
	defer q.mu.Unlock()
	wanted := map[uint16][]*Module{}
	for id, m := range q.modules {
		if q.keepsEarly || q.held[id] != nil {
			wanted[m.PID] = append(wanted[m.PID], m)
		}
	}
	return wanted
}

type block struct {
	blockKey
	data []byte
}

// take waits for blocks of the request, and returns a few in the place of
// batch, whose buffers it reuses.
func (q *queue) take(ctx context.Context, batch []block) ([]block, error) {
	for ctx.Err() == nil {
		batch = q.takeQueued(batch)
		if len(batch) > 0 {
			signal(q.taken)
			return batch, nil
		}
		select {
		case <-q.arrived:
		case <-ctx.Done():
		}
	}
	return nil, ctx.Err()
}

func (q *queue) takeQueued(batch []block) []block {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, used := range batch {
		q.spare = append(q.spare, used.data)
	}
	batch = batch[:0]
	for key, data := range q.blocks {
		if len(batch) == cap(batch) {
			break
		}
		if held := q.held[key.module]; held != nil {
			held.set(int(key.number))
			batch = append(batch, block{key, data})
			q.remove(key)
		}
	}
	return batch
}
