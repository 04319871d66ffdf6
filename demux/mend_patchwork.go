package demux

import (
	"encoding/binary"
	"slices"
)

const (
	crcSize = 4
	// maxSpans is more than the loss of every other packet leaves of a trail.
	maxSpans = 40
)

// patchwork is a stretch of bytes of which only some have been received.
type patchwork struct {
	data []byte
	held []span // in order, with a hole between each two
}

type span struct{ from, to int32 }

// put writes data at an offset, over what is there. What falls outside is left out.
func (p *patchwork) put(at int, data []byte) {
	from, to := max(at, 0), min(at+len(data), len(p.data))
	if from < to {
		copy(p.data[from:to], data[from-at:])
		p.mark(span{int32(from), int32(to)})
	}
}

func (p *patchwork) mark(s span) {
	first := 0
	for first < len(p.held) && p.held[first].to < s.from {
		first++
	}
	last := first
	for last < len(p.held) && p.held[last].from <= s.to {
		s = span{min(s.from, p.held[last].from), max(s.to, p.held[last].to)}
		last++
	}
	if last > first || len(p.held) < maxSpans {
		p.held = slices.Replace(p.held, first, last, s)
	}
}

// overlay puts all that other holds, with its first byte at an offset.
func (p *patchwork) overlay(at int, other patchwork) {
	for _, s := range other.held {
		p.put(at+int(s.from), other.data[s.from:s.to])
	}
}

// cut returns a copy of a part, which may reach past the end.
func (p *patchwork) cut(from, to int) patchwork {
	part := patchwork{data: make([]byte, to-from)}
	part.overlay(-from, *p)
	return part
}

// skip appends a hole.
func (p *patchwork) skip(size int) { p.data = append(p.data, make([]byte, size)...) }

func (p *patchwork) append(data []byte) {
	p.skip(len(data))
	p.put(len(p.data)-len(data), data)
}

// holdsLast reports whether the last n bytes have all been received.
func (p *patchwork) holdsLast(n int) bool {
	if len(p.held) == 0 {
		return false
	}
	last := p.held[len(p.held)-1]
	return int(last.to) == len(p.data) && int(last.to-last.from) >= n
}

// crc returns the last four bytes, if they have been received.
func (p *patchwork) crc() (crc uint32, received bool) {
	if !p.holdsLast(crcSize) {
		return 0, false
	}
	return binary.BigEndian.Uint32(p.data[len(p.data)-crcSize:]), true
}
