package group

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
)

const (
	// blockOverhead is about what holding a block costs beside its bytes. It
	// keeps tiny blocks from being held by the million.
	blockOverhead = 64

	// maxStall is how long an input that can wait is held up for one block.
	maxStall = 5 * time.Second

	tooFast = "update blocks that came faster than they were stored"
)

// lane is a kind of queued block.
type lane int

const (
	early lane = iota // nobody has asked for it yet
	small             // the same, of a module that may be a manifest
	asked
	unwanted
)

// budgets are the bytes in all groups' queues up to which each kind is welcome.
var budgets = [unwanted]int32{early: 2 << 20, small: 2<<20 + 256<<10, asked: 3 << 20}

type blockKey struct{ module, number uint16 }

type block struct {
	blockKey
	data []byte
}

// queue carries blocks from the loop to the request in progress, in the order of their arrival.
type queue struct {
	group   *Group
	modules map[uint16]*Module
	arrived chan struct{}
	taken   chan struct{}

	mu     sync.Mutex
	lanes  [unwanted][]block
	queued map[blockKey]bool
	spare  buffers
	// keepsEarly admits blocks that no request has asked for yet.
	keepsEarly bool
	// wanted has, for each module of the request, the blocks that it waits for.
	wanted map[uint16]bitmap
	// lastAsked is when the last request began or ended.
	lastAsked time.Time
}

func (q *queue) init(g *Group) {
	q.group, q.keepsEarly, q.queued, q.modules = g, true, map[blockKey]bool{}, map[uint16]*Module{}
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

// admit returns the lane for a block that is on air.
func (q *queue) admit(pid uint16, id dsmcc.BlockID) lane {
	m, key := q.modules[id.ModuleID], blockKey{id.ModuleID, id.Number}
	switch {
	case m == nil || m.PID != pid || m.DownloadID != id.DownloadID || q.queued[key]:
		return unwanted
	case m.Version != id.Version:
		q.skip(pid, "update blocks of another version than their DII's", id)
		return unwanted
	case m.BlockLength(id.Number) == 0:
		q.skip(pid, "update blocks past their module's end", id)
		return unwanted
	}
	return q.laneOf(key)
}

func (q *queue) skip(pid uint16, reason string, id dsmcc.BlockID) {
	q.group.reception.skip(pid, reason, fmt.Errorf("block %d of module 0x%04x", id.Number, id.ModuleID))
}

func (q *queue) laneOf(key blockKey) lane {
	wanted, isAsked := q.wanted[key.module]
	switch {
	case isAsked && wanted.has(int(key.number)):
		return asked
	case isAsked || !q.keepsEarly:
		return unwanted
	case q.modules[key.module].Size <= manifest.MaxSize:
		return small
	default:
		return early
	}
}

func (q *queue) hasRoom(l lane) bool { return q.group.reception.queued.Load() < budgets[l] }

func (q *queue) wants(pid uint16, id dsmcc.BlockID) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	l := q.admit(pid, id)
	isWanted := l != unwanted && (q.group.reception.InputWaits || l == early || q.hasRoom(l))
	if l == asked && !isWanted {
		q.skip(pid, tooFast, id)
	}
	return isWanted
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
			q.skip(pid, tooFast, block.BlockID)
			q.dropEarly()
			return
		}
	}
}

// offer returns false if the block is wanted and there is no room for it.
func (q *queue) offer(pid uint16, ddb dsmcc.DDB) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	l := q.admit(pid, ddb.BlockID)
	if l == unwanted {
		return true
	}
	data := q.modules[ddb.ModuleID].Payload(ddb)
	if data == nil {
		q.skip(pid, "update blocks of a wrong length", ddb.BlockID)
		return true
	}
	// The oldest give way, as the next cycle brings them first.
	for l == early && !q.group.reception.InputWaits && !q.hasRoom(early) && len(q.lanes[early]) > 0 {
		q.spare.free(q.pop(early).data)
	}
	if !q.hasRoom(l) {
		return false
	}
	b := block{blockKey{ddb.ModuleID, ddb.Number}, q.spare.copyOf(data)}
	q.group.reception.queued.Add(int32(costOf(b.data)))
	q.lanes[l], q.queued[b.blockKey] = append(q.lanes[l], b), true
	if l == asked {
		signal(q.arrived)
	}
	return true
}

func (q *queue) pop(l lane) block {
	b := q.lanes[l][0]
	q.lanes[l][0], q.lanes[l] = block{}, q.lanes[l][1:]
	q.forget(b)
	return b
}

func (q *queue) forget(b block) {
	q.group.reception.queued.Add(-int32(costOf(b.data)))
	delete(q.queued, b.blockKey)
}

// ask starts a request, which then changes wanted only under mu; nil ends it.
// After a request for images, nothing else will be needed.
func (q *queue) ask(wanted map[uint16]bitmap, last bool) {
	q.mu.Lock()
	q.wanted, q.keepsEarly, q.lastAsked = wanted, q.keepsEarly && !last, time.Now()
	q.sortIntoLanes()
	q.mu.Unlock()
	signal(q.arrived)
	q.group.reception.Loop.Post(q.group.setFilters)
}

// isInUse reports whether a request is in progress, or has been of late.
func (q *queue) isInUse() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.keepsEarly && (q.wanted != nil || time.Since(q.lastAsked) < earlyTime)
}

func (q *queue) dropEarly() (keptEarly bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	keptEarly, q.keepsEarly = q.keepsEarly, false
	q.sortIntoLanes()
	return keptEarly
}

func (q *queue) sortIntoLanes() {
	blocks := slices.Concat(q.lanes[:]...)
	q.lanes, q.spare = [unwanted][]block{}, buffers{}
	for _, b := range blocks {
		if l := q.laneOf(b.blockKey); l == unwanted {
			q.forget(b)
		} else {
			q.lanes[l] = append(q.lanes[l], b)
		}
	}
	if len(q.queued) == 0 {
		q.queued = map[blockKey]bool{} // a map never shrinks
	}
	signal(q.taken)
}

// wantedModules returns them by PID.
func (q *queue) wantedModules() map[uint16][]*Module {
	q.mu.Lock()
	defer q.mu.Unlock()
	wanted := map[uint16][]*Module{}
	for id, m := range q.modules {
		if q.keepsEarly || q.wanted[id] != nil {
			wanted[m.PID] = append(wanted[m.PID], m)
		}
	}
	return wanted
}

// take waits for blocks of the request, and returns a few in the place of
// batch, whose buffers it reuses. They are then no longer wanted.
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
		q.spare.free(used.data)
	}
	batch = batch[:0]
	for len(batch) < cap(batch) && len(q.lanes[asked]) > 0 {
		b := q.pop(asked)
		q.wanted[b.module].put(int(b.number), false)
		batch = append(batch, b)
	}
	return batch
}
