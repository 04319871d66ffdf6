package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
)

// trial is a receiver and the reception that it has.
type trial struct {
	name        string
	waitsForDII bool
	loss        float64
}

// waits counts packets since tuning in. floor is when each block had come
// whole or been mended, before which no receiver can have the carousel.
type waits struct{ first, whole, floor int }

// gate stands between the demux and the receiver. It notes each delivery, and
// while it is shut it withholds blocks. A DII opens it.
type gate struct {
	demux.Source
	shut, delivered bool
}

func (g *gate) OpenSections(filter demux.SectionFilter, handle func(pid uint16, section []byte)) demux.Filter {
	return g.Source.OpenSections(filter, func(pid uint16, section []byte) {
		g.shut = g.shut && !isDII(section)
		if !g.shut || section[0] != dsmcc.TableData {
			g.delivered = true
			handle(pid, section)
		}
	})
}

// box is the daemon's reception as it is on a tuner, where nothing of a PID is
// kept before its PMT. The binary will not do here: it plays the start of any
// other input twice, and cannot be halted at a packet.
type box struct {
	loop       *loop.Loop
	signalling *signalling.Follower
	carousels  *carousel.Manager
	apps       *apps.Apps
}

func newBox(source demux.Source) (*box, error) {
	store, err := cache.Open(cache.Options{MemoryBytes: cacheBudget})
	if err != nil {
		return nil, err
	}
	x, log := &box{loop: loop.New()}, zap.NewNop()
	x.carousels = carousel.New(source, x.loop, carousel.Options{Cache: store, InputWaits: true, Quiet: true})
	x.apps = apps.New(source, x.loop, log, apps.Config{}, apps.Options{Carousels: x.carousels})
	x.signalling = signalling.Follow(source, x.loop, signalling.Options{Quiet: true, Log: log}, signalling.Callbacks{Multiplex: x.follow})
	return x, nil
}

func (x *box) follow(mux *si.Multiplex) {
	if len(mux.Services) > 0 {
		id := mux.Services[0].ID
		x.signalling.Prefer(id)
		x.carousels.Follow(mux, id)
		x.apps.Follow(mux, id)
	}
}

func (x *box) close() {
	x.signalling.Close()
	x.apps.Close()
	x.carousels.Close()
}

// tuneIn feeds a new receiver packet by packet, and lets it finish with each
// section before the next. So the result is the same on any machine.
func (t trial) tuneIn(ctx context.Context, b *broadcast, start int) (w waits, err error) {
	source := demux.NewSoftware(nil)
	g := &gate{Source: source, shut: t.waitsForDII}
	x, err := newBox(g)
	if err != nil {
		return w, err
	}
	defer x.close()
	seen := watchBlocks(source)
	random := rand.New(rand.NewPCG(uint64(start), 0))
	now, cancel := context.WithCancel(ctx)
	cancel() // so that no Open waits
	for at := start; w.first == 0 || w.whole == 0; at++ {
		if at == len(b.stream)/demux.PacketSize || ctx.Err() != nil {
			return w, errors.Join(ctx.Err(), errors.New("the carousel did not arrive"))
		}
		g.delivered = false
		if random.Float64() >= t.loss {
			source.Feed(b.packet(at))
		}
		elapsed := at + 1 - start
		if w.floor == 0 && len(seen) == b.blocks {
			w.floor = elapsed
		}
		if !g.delivered {
			continue
		}
		x.loop.Drain()
		x.carousels.Settle()
		if w.first == 0 && x.hasEntry(now, b) {
			w.first = elapsed
		}
		if c := x.carousels.ByPID(carouselPID); w.whole == 0 && c != nil && len(seen) == b.blocks && c.Status().Complete {
			w.whole, err = elapsed, hasAll(now, c, b)
		}
	}
	return w, err
}

// watchBlocks returns a set that gains each block that comes whole.
func watchBlocks(source demux.Source) map[dsmcc.BlockID]bool {
	seen := map[dsmcc.BlockID]bool{}
	source.OpenSections(demux.Table(carouselPID, dsmcc.TableData), func(_ uint16, section []byte) {
		if block, ok := blockOf(section); ok {
			seen[block] = true
		}
	})
	return seen
}

func (x *box) hasEntry(ctx context.Context, b *broadcast) bool {
	list := x.apps.List()
	if len(list) == 0 {
		return false
	}
	node, err := x.apps.Open(ctx, list[0].ID.String(), entryFile)
	return err == nil && holds(node, b.files[entryFile].Data)
}

func hasAll(ctx context.Context, c *carousel.Carousel, b *broadcast) error {
	for name, file := range b.files {
		if node, err := c.Open(ctx, name); err != nil || !holds(node, file.Data) {
			return errors.Join(err, fmt.Errorf("%s is not what was broadcast", name))
		}
	}
	return nil
}

// holds closes the node.
func holds(node *carousel.Node, want []byte) bool {
	defer node.Close()
	got := make([]byte, node.Size)
	_, err := io.ReadFull(io.NewSectionReader(node, 0, node.Size), got)
	return err == nil && bytes.Equal(got, want)
}
