package headend

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
)

// Size returns the bytes of all modules, as they are sent.
func (c *Carousel) Size() int64 {
	var size int64
	for _, m := range c.Modules {
		size += int64(m.Size)
	}
	return size
}

// WireSize returns the bytes of one cycle's packets, with each section starting one.
func (c *Carousel) WireSize() int64 {
	return (sectionPackets(c.Control()) + modulePackets(c.Modules)) * PacketSize
}

func sectionPackets(sections [][]byte) (packets int64) {
	for _, section := range sections {
		packets += packetsFor(len(section))
	}
	return packets
}

func modulePackets(modules []Module) (packets int64) {
	for _, m := range modules {
		whole, rest := m.Size/uint32(m.BlockSize), m.Size%uint32(m.BlockSize)
		packets += int64(whole) * packetsFor(int(m.BlockSize)+dsmcc.BlockOverhead)
		if rest > 0 {
			packets += packetsFor(int(rest) + dsmcc.BlockOverhead)
		}
	}
	return packets
}

// CycleTime estimates a cycle's length, alone in a multiplex of this bit rate.
func (c *Carousel) CycleTime(multiplexRate int) time.Duration {
	room := freeRate(multiplexRate)
	return Airtime(c.WireSize(), min(room, cmp.Or(c.BitRate, room)))
}

func freeRate(multiplexRate int) int { return max(multiplexRate, MinBitRate) - SignallingRate }

// packetsFor counts a section's pointer field too.
func packetsFor(sectionSize int) int64 { return int64(sectionSize/payloadSize + 1) }

// SameAs reports whether an earlier build of the same builder is the same version.
func (c *Carousel) SameAs(earlier *Carousel) bool {
	return slices.EqualFunc(c.Control(), earlier.Control(), bytes.Equal)
}

// ChangedSince counts the modules that are new, or have a new version.
func (c *Carousel) ChangedSince(earlier *Carousel) int {
	held := map[dsmcc.BlockID]bool{}
	for _, m := range earlier.Modules {
		held[m.blockID(0)] = true
	}
	changed := 0
	for _, m := range c.Modules {
		if !held[m.blockID(0)] {
			changed++
		}
	}
	return changed
}
