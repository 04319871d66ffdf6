package group

import (
	"bytes"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/source/loop"
)

// unlistedBudget is for the 5 s that a DII may take (TS 102 006, 9.7), at 2 Mbit/s.
const unlistedBudget = 5 << 18

// unlisted holds the latest blocks of the PIDs whose DII has not come yet.
type unlisted struct {
	listeners map[uint16]listener
	blocks    []unlistedBlock
	bytes     int
}

type listener struct {
	filter demux.Filter
	timer  *loop.Timer
}

type unlistedBlock struct {
	dsmcc.DDB
	pid uint16
}

// Expect names the PIDs on which a DII is awaited. Their blocks are kept for a
// while, for the Groups that New makes before the next call. It belongs to the loop.
func (r *Reception) Expect(pids []uint16) {
	u := &r.unlisted
	for pid := range u.listeners {
		if !slices.Contains(pids, pid) {
			u.stop(pid)
			delete(u.listeners, pid)
		}
	}
	if u.listeners == nil {
		u.listeners = map[uint16]listener{}
	}
	for _, pid := range pids {
		if _, known := u.listeners[pid]; !known {
			filter := r.Source.OpenSections(demux.Table(pid, dsmcc.TableData), u.receive)
			u.listeners[pid] = listener{filter, r.Loop.After(earlyTime, func() { u.stop(pid) })}
		}
	}
}

func (u *unlisted) receive(pid uint16, section []byte) {
	block, err := dsmcc.ParseDDB(section)
	if err != nil {
		return
	}
	block.Data = bytes.Clone(block.Data)
	u.blocks = append(u.blocks, unlistedBlock{block, pid})
	u.bytes += costOf(block.Data)
	for u.bytes > unlistedBudget {
		u.bytes -= costOf(u.blocks[0].Data)
		u.blocks[0], u.blocks = unlistedBlock{}, u.blocks[1:]
	}
}

func (u *unlisted) stop(pid uint16) {
	l := u.listeners[pid]
	if l.filter == nil {
		return
	}
	l.filter.Close()
	l.timer.Stop()
	u.listeners[pid] = listener{}
	blocks := u.blocks
	u.blocks, u.bytes = nil, 0
	for _, block := range blocks {
		if block.pid != pid {
			u.blocks = append(u.blocks, block)
			u.bytes += costOf(block.Data)
		}
	}
}
