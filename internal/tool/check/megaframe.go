package check

import (
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/wire"
)

// pidMegaFrame carries the packets that synchronise the transmitters of a
// single-frequency network (TS 101 191, 6). They hold no sections.
const pidMegaFrame uint16 = 0x15

// megaFrames counts mega-frame initialisation packets by their CRCs.
type megaFrames struct{ good, bad uint64 }

func (c *Checker) carriesMegaFrames(pid uint16) bool { return pid == pidMegaFrame && c.uses[pid] == "" }

func (c *Checker) readMegaFrame(packet demux.Packet, _ bool) {
	const headerSize, synchronisesSFN = 4, 0x00
	r := wire.NewReader(packet[headerSize:])
	if !c.carriesMegaFrames(packet.PID()) || r.Uint8() != synchronisesSFN {
		return
	}
	r.Bytes8()
	// The CRC covers the packet from its sync byte.
	if r.Err() == nil && wire.CRC(packet[:len(packet)-r.Len()]) == 0 {
		c.megaFrames.good++
	} else {
		c.megaFrames.bad++
	}
}
