package demo

import (
	"io"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"example.com/stbd/demux"
)

// packetLoss is the share of packets that do not reach the box.
const packetLoss = 0.01

// lossyChannel drops some of the packets that pass through it.
type lossyChannel struct {
	box io.Writer
	// sent and lost count the update's packets.
	sent, lost atomic.Int64
}

// Write takes whole packets.
func (c *lossyChannel) Write(packets []byte) (int, error) {
	passed := make([]byte, 0, len(packets))
	for packet := range slices.Chunk(packets, demux.PacketSize) {
		isLost := rand.Float64() < packetLoss
		if !isLost {
			passed = append(passed, packet...)
		}
		if demux.Packet(packet).PID() != updatePID {
			continue
		}
		c.sent.Add(1)
		if isLost {
			c.lost.Add(1)
		}
	}
	_, err := c.box.Write(passed)
	return len(packets), err
}
