// Package group acquires the modules of one group of an SSU carousel.
//
// The reception loop puts blocks in a bounded queue, and the updater's
// goroutine takes them out and stores them.
package group

import (
	"encoding/binary"
	"slices"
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
		if g.queue.endEagerness() {
			g.closeFilter()
			g.tune()
		}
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

// tune keeps a filter open on the blocks that are wanted, if any are. One that
// is wider than need be stays, since replacing it would lose a section.
func (g *Group) tune() {
	modules := g.queue.wantedModules()
	if len(modules) == 0 || g.closed {
		g.closeFilter()
		return
	}
	if g.filter == nil || slices.ContainsFunc(modules, g.excludes) {
		g.closeFilter()
		g.selection = g.selectModules(modules)
		g.filter = g.reception.Source.OpenSections(g.selection, g.receive)
	}
}

func (g *Group) excludes(moduleID uint16) bool {
	return moduleID&binary.BigEndian.Uint16(g.selection.Mask[1:]) != binary.BigEndian.Uint16(g.selection.Value[1:])
}

func (g *Group) closeFilter() {
	if g.filter != nil {
		g.filter.Close()
		g.filter = nil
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
