package group

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/stbd/ssu"
)

const (
	batchSize = 64
	// maxBlocks bounds the blocks of one request, and so its bitmaps. In blocks
	// of the usual size it is 16 GB.
	maxBlocks = 1 << 22
)

// target is a file that is being collected.
type target struct {
	layout
	out  io.WriterAt
	held bitmap
}

// request collects the missing blocks of some files.
type request struct {
	group   *Group
	places  map[uint16]place
	held    map[uint16]bitmap
	blocks  int
	missing int
	ssu.Progress
	// sum is the XOR of the blocks' digests, which their order does not change.
	sum [sha256.Size]byte
}

type place struct {
	piece
	target *target
}

func (g *Group) newRequest() *request {
	return &request{group: g, places: map[uint16]place{}, held: map[uint16]bitmap{}}
}

// add asks for a file's blocks, less those that it already holds.
func (r *request) add(t *target) error {
	r.blocks += t.blocks
	if r.blocks > maxBlocks {
		return fmt.Errorf("the update has more than %d blocks", maxBlocks)
	}
	if len(t.held) != (t.blocks+7)/8 {
		t.held = newBitmap(t.blocks)
	}
	r.Total += t.size
	for _, p := range t.pieces {
		if _, taken := r.places[p.ID]; taken || r.group.queue.modules[p.ID] != p.Module {
			return errors.New("two files of the group share a module id")
		}
		r.places[p.ID], r.held[p.ID] = place{p, t}, newBitmap(p.Blocks())
		for number := range p.Blocks() {
			if t.held.has(p.firstBlock + number) {
				r.held[p.ID].set(number)
				r.Done += int64(p.BlockLength(uint16(number)))
			} else {
				r.missing++
			}
		}
	}
	return nil
}

// run calls stored after each batch of blocks. last is as in queue.ask.
func (r *request) run(ctx context.Context, last bool, stored func() error) (err error) {
	r.group.turn.Lock()
	defer r.group.turn.Unlock()
	r.group.queue.ask(r.held, last)
	defer r.group.queue.ask(nil, last)
	batch := make([]block, 0, batchSize)
	for r.missing > 0 {
		batch, err = r.group.queue.take(ctx, batch)
		if err != nil {
			return err
		}
		slices.SortFunc(batch, func(a, b block) int {
			return cmp.Or(cmp.Compare(a.module, b.module), cmp.Compare(a.number, b.number))
		})
		for _, b := range batch {
			if err := r.store(b); err != nil {
				return err
			}
		}
		if err := stored(); err != nil {
			return err
		}
	}
	return nil
}

func (r *request) store(b block) error {
	p := r.places[b.module]
	if p.target.out != nil {
		if _, err := p.target.out.WriteAt(b.data, p.offset+p.Offset(b.number)); err != nil {
			return err
		}
	}
	p.target.held.set(p.firstBlock + int(b.number))
	r.missing--
	r.Done += int64(len(b.data))

	digest := sha256.Sum256(b.data)
	digest = sha256.Sum256(binary.BigEndian.AppendUint32(digest[:], uint32(b.module)<<16|uint32(b.number)))
	subtle.XORBytes(r.sum[:], r.sum[:], digest[:])
	return nil
}

func (r *request) fingerprint() string { return hex.EncodeToString(r.sum[:]) }
