package headend

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"example.com/stbd/internal/format/si"
)

const (
	// DefaultChunkSize is the payload of a PES packet, or of a run of a pipe's packets.
	DefaultChunkSize = 8 * payloadSize
	// MaxChunkSize leaves room in a PES packet for the longest headers.
	MaxChunkSize = 0xFFFF - 17
	// PresentationDelay is how long before its PTS a packet is sent.
	PresentationDelay = 200 * time.Millisecond
	// streamUserDefined is the first stream type that a service may define.
	streamUserDefined = 0x80
)

// DataStream is a data pipe or a PES data stream (EN 301 192, 4 to 6).
type DataStream struct {
	// Profile is a data_broadcast_id from si.BroadcastPipe to si.BroadcastSynchronisedStream.
	Profile uint16
	Tag     uint8
	// Rate is that of the payload, in bit/s. Zero, which only a pipe or an
	// asynchronous stream can have, takes all the room there is.
	Rate      int
	ChunkSize int
	SubStream uint8
	// ClockStart is that of the Multiplex.
	ClockStart Clock
}

// Component returns the signalled stream, which carries all of source once.
func (s DataStream) Component(pid uint16, source io.Reader) (Component, error) {
	s.ChunkSize = cmp.Or(s.ChunkSize, DefaultChunkSize)
	switch {
	case s.Profile < si.BroadcastPipe || s.Profile > si.BroadcastSynchronisedStream:
		return Component{}, fmt.Errorf("data_broadcast_id %#04x is no pipe or data stream", s.Profile)
	case s.ChunkSize < 0 || s.ChunkSize > MaxChunkSize:
		return Component{}, fmt.Errorf("a chunk size of %d is not within 1 to %d", s.ChunkSize, MaxChunkSize)
	case s.Rate < 0, s.Rate == 0 && s.Profile >= si.BroadcastSyncStream:
		return Component{}, errors.New("a stream with timestamps needs a data rate")
	}
	c := dataComponent(pid, si.StreamPES, s.Tag, s.Profile, nil)
	if s.Profile == si.BroadcastPipe {
		c.StreamType = streamUserDefined
	}
	c.Timed = s.units(source)
	return c, nil
}

// PacketRate returns the bit rate of the packets that carry Rate.
func (s DataStream) PacketRate() int64 {
	size := cmp.Or(s.ChunkSize, DefaultChunkSize)
	headers := map[uint16]int{si.BroadcastAsyncStream: 6, si.BroadcastSyncStream: 23, si.BroadcastSynchronisedStream: 19}[s.Profile]
	packets := (size + headers + payloadSize - 1) / payloadSize
	return int64(s.Rate) * int64(packets) * PacketSize / int64(size)
}

func (s DataStream) units(source io.Reader) Units {
	return func(yield func(Unit, error) bool) {
		for offset := int64(0); ; offset += int64(s.ChunkSize) {
			chunk := make([]byte, s.ChunkSize)
			n, err := io.ReadFull(source, chunk)
			if n > 0 && !yield(s.unit(offset, chunk[:n])) {
				return
			}
			if err == nil {
				continue
			}
			if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
				yield(Unit{}, err)
			}
			return
		}
	}
}

func (s DataStream) unit(offset int64, chunk []byte) (unit Unit, err error) {
	unit.Kind = PESUnit
	if s.Rate > 0 {
		unit.At = Airtime(offset, s.Rate)
	}
	switch s.Profile {
	case si.BroadcastPipe:
		unit.Kind, unit.Data = PayloadUnit, chunk
	case si.BroadcastAsyncStream:
		unit.Data, err = AsynchronousPES(chunk)
	default:
		// A packet must have arrived whole by its time, and may take a chunk's length to.
		origin := s.ClockStart.Add(PresentationDelay + Airtime(int64(s.ChunkSize), s.Rate))
		unit.Data, err = DataPacket{
			Synchronous: s.Profile == si.BroadcastSyncStream,
			SubStream:   s.SubStream,
			Time:        origin + Clock(scale(uint64(offset), 8*clockRate, uint64(s.Rate))),
			Rate:        s.Rate,
			Data:        chunk,
		}.PES()
	}
	return unit, err
}
