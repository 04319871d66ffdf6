package group

import (
	"context"
	"fmt"
	"slices"
	"sort"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/ssu"
)

// FetchChunks implements bundle.Source.
func (g *Group) FetchChunks(ctx context.Context, want bundle.Request) error {
	if len(want.Missing) == 0 {
		return nil
	}
	size := want.Index[len(want.Index)-1].Sent.End()
	l, err := g.layoutOf(ssu.File{Name: want.File, MaxSize: size})
	switch {
	case err != nil:
		return err
	case l.compressed:
		return fmt.Errorf("%q is sent in compressed modules, from which no chunk can be taken alone", want.File)
	case l.size != size:
		return fmt.Errorf("%w: %q has %d bytes, and its index has %d", ssu.ErrCorrupt, want.File, l.size, size)
	}
	r := g.newRequest()
	if err := r.addChunks(l, want); err != nil {
		return err
	}
	return r.run(ctx, true, nothing)
}

// chunkStore holds blocks in the request's pool until they make up a chunk.
type chunkStore struct {
	target *target
	pool   *pool
	want   bundle.Request
	// chunks are those that were asked for, in rising order. All before the one at next are stored.
	chunks  []pendingChunk
	next    int
	missing int

	// needed marks the blocks of the missing chunks, and reserved those of them that are never evicted.
	needed, held, reserved bitmap
	reservedBytes          int
	// blockCost is the most that a block takes of the pool.
	blockCost int
	// unreserved is the first chunk past the reserved ones, in an InOrder request.
	unreserved int
	sent       []byte
}

type pendingChunk struct {
	number int
	// It lies in the blocks from first to before end, of which so many are absent.
	first, end, absent int
	failures           int
	reserved, stored   bool
}

func (r *request) addChunks(l layout, want bundle.Request) error {
	t, err := r.add(l)
	if err != nil {
		return err
	}
	s := &chunkStore{
		target: t, pool: &r.pool, want: want, missing: len(want.Missing),
		needed: newBitmap(l.blocks), held: newBitmap(l.blocks), reserved: newBitmap(l.blocks),
	}
	for _, p := range l.pieces {
		s.blockCost = max(s.blockCost, costOf(slices.Grow([]byte(nil), p.BlockLength(0))))
	}
	for _, number := range want.Missing {
		sent := want.Index[number].Sent
		c := pendingChunk{number: number, first: l.blockAt(sent.Offset), end: l.blockAt(sent.End()-1) + 1}
		c.absent = c.end - c.first
		if c.absent > reservedBudget/s.blockCost {
			return fmt.Errorf("chunk %d is sent in %d blocks, more than can be held at once", number, c.absent)
		}
		for block := c.first; block < c.end; block++ {
			s.needed.put(block, true)
		}
		s.chunks = append(s.chunks, c)
	}
	s.reserveNext()
	t.store = s
	t.useRepair()
	return nil
}

func (s *chunkStore) has(block int) bool   { return s.held.has(block) }
func (s *chunkStore) lacks(block int) bool { return s.needed.has(block) && !s.held.has(block) }
func (s *chunkStore) isWhole() bool        { return s.missing == 0 }

func (s *chunkStore) appendTo(buffer []byte, block int) ([]byte, error) {
	return append(buffer, s.pool.get(s.target.inPool+block)...), nil
}

func (s *chunkStore) release(block int) {
	if !s.needed.has(block) {
		s.drop(block)
	}
}

func (s *chunkStore) evict(block int) bool {
	if !s.reserved.has(block) {
		s.drop(block)
	}
	return !s.reserved.has(block)
}

// overlapping returns the chunks that lie in a block, wholly or in part.
func (s *chunkStore) overlapping(block int) []pendingChunk {
	first := sort.Search(len(s.chunks), func(i int) bool { return s.chunks[i].end > block })
	end := sort.Search(len(s.chunks), func(i int) bool { return s.chunks[i].first > block })
	return s.chunks[first:end]
}

func (s *chunkStore) setHeld(block int, held bool) {
	s.held.put(block, held)
	chunks := s.overlapping(block)
	for i := range chunks {
		if held {
			chunks[i].absent--
		} else {
			chunks[i].absent++
		}
	}
}

func (s *chunkStore) drop(block int) {
	if s.held.has(block) {
		s.pool.remove(s.target.inPool + block)
		s.setHeld(block, false)
	}
}

// reserve keeps a chunk's blocks from eviction, if there is room for all of them.
func (s *chunkStore) reserve(c *pendingChunk) bool {
	cost := (c.end - c.first) * s.blockCost
	if !c.reserved && s.reservedBytes+cost <= reservedBudget {
		c.reserved = true
		s.reservedBytes += cost
		for block := c.first; block < c.end; block++ {
			s.reserved.put(block, true)
		}
	}
	return c.reserved
}

// reserveNext gives the room to the chunks that are due first, if the order matters.
func (s *chunkStore) reserveNext() {
	s.unreserved = max(s.unreserved, s.next)
	for s.want.InOrder && s.unreserved < len(s.chunks) && s.reserve(&s.chunks[s.unreserved]) {
		s.unreserved++
	}
}

func (s *chunkStore) put(block int, data []byte) error {
	s.pool.add(s.target.inPool+block, data)
	s.setHeld(block, true)
	if s.want.InOrder {
		return s.deliverInOrder()
	}
	first, end := block, block
	chunks := s.overlapping(block)
	for i := range chunks {
		c := &chunks[i]
		switch {
		case c.stored:
		case c.absent > 0:
			s.reserve(c)
		default:
			first, end = min(first, c.first), c.end
			if err := s.deliver(c); err != nil {
				return err
			}
		}
	}
	s.target.tidy(first, end)
	return nil
}

func (s *chunkStore) deliverInOrder() error {
	first := s.next
	for s.next < len(s.chunks) && s.chunks[s.next].absent == 0 {
		if err := s.deliver(&s.chunks[s.next]); err != nil {
			return err
		}
		if s.chunks[s.next].stored {
			s.next++
		}
	}
	if s.next > first {
		s.target.tidy(s.chunks[first].first, s.chunks[s.next-1].end)
		s.reserveNext()
	}
	return nil
}

// deliver stores a chunk whose blocks are all there, or else drops them.
func (s *chunkStore) deliver(c *pendingChunk) error {
	s.sent = s.sent[:0]
	for block := c.first; block < c.end; block++ {
		s.sent = append(s.sent, s.pool.get(s.target.inPool+block)...)
	}
	chunk := s.want.Index[c.number]
	start, _ := s.target.span(c.first)
	sent := s.sent[chunk.Sent.Offset-start:][:chunk.Sent.Size]
	if err := chunk.Verify(sent); err != nil {
		return s.collectAgain(c, err)
	}
	c.stored = true
	s.missing--
	if c.reserved {
		s.reservedBytes -= (c.end - c.first) * s.blockCost
	}
	for block := c.first; block < c.end; block++ {
		chunks := s.overlapping(block)
		s.needed.put(block, slices.ContainsFunc(chunks, func(c pendingChunk) bool { return !c.stored }))
		s.reserved.put(block, slices.ContainsFunc(chunks, func(c pendingChunk) bool { return !c.stored && c.reserved }))
	}
	return s.want.Store(c.number, sent)
}

// collectAgain drops a bad chunk. Its last try is made without repair blocks,
// so that wrong ones cannot condemn a good update.
func (s *chunkStore) collectAgain(c *pendingChunk, cause error) error {
	c.failures++
	switch {
	case c.failures == bundle.MaxTries-1 && s.target.hasRebuilt:
		for block := range s.target.blocks {
			s.drop(block)
		}
		s.target.abandonRepair()
	case c.failures < bundle.MaxTries:
		for block := c.first; block < c.end; block++ {
			s.drop(block)
		}
		s.target.review(c.first, c.end)
	default:
		return fmt.Errorf("%w: chunk %d came %d times: %w", ssu.ErrCorrupt, c.number, c.failures, cause)
	}
	return nil
}
