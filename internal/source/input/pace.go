package input

import (
	"bufio"
	"cmp"
	"io"
	"time"

	"example.com/stbd/demux"
)

// DefaultBitrate paces a stream that has no programme clock.
const DefaultBitrate = 10_000_000

const (
	pieceSize = 7 * demux.PacketSize
	// A step of the clock beyond maxClockStep is a jump, not time to wait.
	maxClockStep = time.Second
	// batchAhead is how early bytes may go, so that a read carries several pieces.
	batchAhead = time.Millisecond
	clockWrap  = 300 << 33
)

// pacer releases bytes when the first programme clock in them says, and
// between its references at the rate of the last interval.
type pacer struct {
	input   *bufio.Reader
	packets *demux.Software

	next []byte    // scanned, and waiting in input's buffer
	due  time.Time // of next

	perByte  float64 // nanoseconds
	clockPID uint16
	hasClock bool
	ticks    uint64
	anchor   time.Time // when the last reference was due
	since    int64     // bytes after it
}

func newPacer(input io.Reader, bitrate int64) *pacer {
	p := &pacer{input: bufio.NewReaderSize(input, 64<<10), packets: demux.NewSoftware(nil)}
	p.perByte = 8 * float64(time.Second) / float64(cmp.Or(bitrate, DefaultBitrate))
	p.packets.OpenPackets(demux.AllPIDs, p.onPacket)
	return p
}

func (p *pacer) Read(buffer []byte) (n int, err error) {
	for n < len(buffer) {
		if len(p.next) == 0 {
			if n > 0 && p.input.Buffered() == 0 {
				break
			}
			if err := p.scan(); err != nil {
				return n, err
			}
		}
		if wait := time.Until(p.due); wait > batchAhead {
			if n > 0 {
				break
			}
			time.Sleep(wait)
		}
		copied := copy(buffer[n:], p.next)
		p.next = p.next[copied:]
		n += copied
	}
	return n, nil
}

// scan takes the next piece and works out when it is due.
func (p *pacer) scan() error {
	piece, err := p.input.Peek(pieceSize)
	if len(piece) == 0 {
		return err
	}
	p.next = piece
	if _, err := p.input.Discard(len(piece)); err != nil {
		return err
	}
	if time.Since(p.due) > maxClockStep { // the start, or the reader was held up
		p.anchor, p.since = time.Now(), 0
	}
	p.since += int64(len(piece))
	p.packets.Feed(piece)
	p.due = p.predicted()
	return nil
}

func (p *pacer) predicted() time.Time {
	return p.anchor.Add(time.Duration(float64(p.since) * p.perByte))
}

func (p *pacer) onPacket(packet demux.Packet, _ bool) {
	pcr, ok := packet.PCR()
	following := p.hasClock && p.predicted().Sub(p.anchor) <= 2*maxClockStep
	otherClock := following && packet.PID() != p.clockPID
	if !ok || otherClock {
		return
	}
	step := time.Duration((pcr.Ticks + clockWrap - p.ticks) % clockWrap * 1000 / 27)
	sameTimeBase := p.hasClock && packet.PID() == p.clockPID && !pcr.Discontinuity
	if sameTimeBase && step > 0 && step <= maxClockStep {
		if p.since > 0 {
			p.perByte = float64(step) / float64(p.since)
		}
		p.anchor = p.anchor.Add(step)
	} else {
		p.anchor = p.predicted()
	}
	p.clockPID, p.hasClock, p.ticks, p.since = packet.PID(), true, pcr.Ticks, 0
}
