// Package group acquires the modules of one group of an SSU carousel.
//
// The reception loop puts blocks in a bounded queue, and the updater's
// goroutine takes them out and stores them.
package group

import (
	"sync"
	"sync/atomic"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/dsmcc"
	"example.com/stbd/internal/loop"
)

// linger is how long a new group's blocks are kept unasked, which spares a
// cycle while the updater reads the manifest and checks the slot.
const linger = 8 * time.Second

// Reception is what the groups of one receiver share.
type Reception struct {
	Source demux.Source
	Loop   *loop.Loop
	// Patient tells that the input can wait, as a file can. A full queue then
	// holds up the loop, where otherwise it drops blocks.
	Patient bool

	queued atomic.Int32 // bytes, in all groups
}

// Group is one version of a group, as its DII describes it. It is an
// ssu.Source. Apart from that interface's, its methods belong to the loop.
type Group struct {
	reception *Reception
	pid       uint16
	dii       *dsmcc.DII
	modules   []module

	filter    demux.Filter
	selection demux.SectionFilter
	lingering *loop.Timer
	closed    bool

	turn  sync.Mutex // held for a whole request
	queue queue
}

// New begins to receive the group on a PID. It keeps dii.
func New(reception *Reception, pid uint16, dii *dsmcc.DII) *Group {
	g := &Group{reception: reception, pid: pid, dii: dii, modules: describeModules(dii)}
	g.queue.init(g)
	g.lingering = reception.Loop.After(linger, func() {
		g.queue.endEagerness()
		g.tune()
	})
	g.tune()
	return g
}

// Close ends reception. A request then waits until it is cancelled.
func (g *Group) Close() {
	g.closed = true
	g.lingering.Stop()
	g.queue.endEagerness()
	g.tune()
}

// tune keeps a filter open on just the blocks that are wanted, if any are.
func (g *Group) tune() {
	modules := g.queue.wantedModules()
	open := len(modules) > 0 && !g.closed
	selection := g.selectModules(modules)
	if g.filter != nil && open && selection.Value == g.selection.Value && selection.Mask == g.selection.Mask {
		return
	}
	previous := g.filter
	g.filter, g.selection = nil, selection
	if open {
		g.filter = g.reception.Source.OpenSections(selection, g.receive)
	}
	if previous != nil {
		previous.Close()
	}
}

// selectModules tests the downloadId, and the bits that the modules' ids share.
func (g *Group) selectModules(ids []uint16) demux.SectionFilter {
	const downloadIDAt = 10
	filter := demux.Table(g.pid, dsmcc.TableData)
	filter.Wanted = func(_ uint16, head []byte) bool {
		id, known := dsmcc.PeekDDB(head)
		return !known || g.queue.wants(id)
	}
	for i := range 4 {
		filter.Value[downloadIDAt+i], filter.Mask[downloadIDAt+i] = byte(g.dii.DownloadID>>(24-8*i)), 0xFF
	}
	shared, value := uint16(0xFFFF), uint16(0)
	for _, id := range ids {
		shared &^= id ^ ids[0]
		value = id & shared
	}
	filter.Value[1], filter.Value[2] = byte(value>>8), byte(value)
	filter.Mask[1], filter.Mask[2] = byte(shared>>8), byte(shared)
	return filter
}

func (g *Group) receive(_ uint16, section []byte) {
	if block, err := dsmcc.ParseDDB(section); err == nil {
		g.queue.put(block)
	}
}

// blockLength returns the size that a block must have, or 0 if there is no such block.
func (g *Group) blockLength(m *module, number uint16) int {
	size := int64(g.dii.BlockSize)
	return int(max(0, min(size, int64(m.Size)-int64(number)*size)))
}
