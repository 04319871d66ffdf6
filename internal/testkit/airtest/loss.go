package airtest

import (
	"math/rand/v2"
	"slices"

	"example.com/stbd/demux"
)

// Loss is a weak signal.
type Loss struct {
	// Rate is the share of packets that are spoilt, in runs of Burst, or singly.
	Rate  float64
	Burst int
	// Flagged keeps those packets, with a wrong byte and the transport error indicator.
	Flagged bool
}

// Apply returns what comes through of a stream. A seed always spoils the same packets.
func (l Loss) Apply(stream []byte, seed uint64) []byte {
	random, burst := rand.New(rand.NewPCG(seed, 0)), max(l.Burst, 1)
	// A run can start only outside another.
	chance := l.Rate / (l.Rate + float64(burst)*(1-l.Rate))
	left, spoiling := make([]byte, 0, len(stream)), 0
	for packet := range slices.Chunk(stream, demux.PacketSize) {
		if spoiling == 0 && random.Float64() < chance {
			spoiling = burst
		}
		if spoiling == 0 || l.Flagged {
			left = append(left, packet...)
		}
		if spoiling > 0 && l.Flagged {
			spoilt := left[len(left)-demux.PacketSize:]
			spoilt[1] |= 0x80
			spoilt[100]++
		}
		spoiling = max(spoiling-1, 0)
	}
	return left
}
