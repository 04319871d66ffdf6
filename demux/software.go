package demux

import (
	"context"
	"errors"
	"io"
)

// ErrNotTransportStream ends Run when no packets are found at the start of the input.
var ErrNotTransportStream = errors.New("not an MPEG transport stream: no packets of 188, 192 or 204 bytes found")

const (
	// maxLeadingJunk is how far into the input the first packet may lie.
	maxLeadingJunk = 1 << 20
	// readSize is large enough to make the system call cheap, and small
	// enough to stay in the processor's cache.
	readSize    = 256 << 10
	readBuffers = 4
)

// Software is a Source that demultiplexes bytes itself. It takes packets of
// 188, 192 or 204 bytes, and finds them again after damage.
type Software struct {
	input  io.Reader
	framer framer
	totals Stats

	pids      [nullPID + 1]*pidState
	streams   []*pidState // the entries of pids that are set
	all       pidState    // holds the AllPIDs filters
	borrowing []*pidState // those whose last packet still lies in the input

	atsc      bool
	unflagged [PacketSize]byte // the present packet, if ATSC's private flag had to be cleared

	buffers      int
	spareBuffers []*sectionBuffer

	pieces       pieceStore
	trailing     []*pidState // those with a trail, the oldest first
	filterClosed bool        // since the pieces were last looked through
}

// NewSoftware returns a Source whose Run reads input. With a nil input, Run
// only serves tasks, and the stream comes through Feed.
func NewSoftware(input io.Reader) *Software {
	s := &Software{input: input, pieces: pieceStore{limit: defaultMendingBytes}}
	s.framer = framer{deliver: s.route, release: s.saveLastPackets}
	return s
}

// SetATSC tells whether the multiplex is ATSC's. A packet whose scrambling control
// is 01 is then in the clear, and is delivered as if that were 00.
func (s *Software) SetATSC(atsc bool) { s.atsc = atsc }

func (s *Software) stream(pid uint16) *pidState {
	if pid >= AllPIDs {
		return &s.all
	}
	if s.pids[pid] == nil {
		s.pids[pid] = &pidState{pid: pid}
		s.streams = append(s.streams, s.pids[pid])
	}
	return s.pids[pid]
}

// Feed takes the next piece of the stream, of any length, and calls the
// handlers before it returns. A handler must not call it.
func (s *Software) Feed(data []byte) {
	s.framer.lockIfAligned(data)
	s.framer.feed(data)
	s.dropUnfiltered()
}

// Flush ends the stream: it delivers the last packets, and PES packets that
// state no length. Feed may follow, with a stream that starts afresh.
func (s *Software) Flush() {
	s.framer.flush()
	for _, stream := range s.streams {
		s.flushTrail(stream)
		stream.endPES()
		stream.pes.gap = false
		s.forget(stream)
	}
	s.pieces.clear()
}

// ResetStats sets all counts to zero.
func (s *Software) ResetStats() {
	s.totals, s.framer.losses = Stats{}, 0
	for _, stream := range s.streams {
		stream.stats = Stats{}
	}
}

// Stats implements Source. Packets counts those of every PID.
func (s *Software) Stats() Stats {
	sum := s.totals
	for _, stream := range s.streams {
		sum.add(stream.stats)
	}
	sum.Packets, sum.SyncLosses = s.totals.Packets, s.framer.losses
	return sum
}

// Packets is Stats().Packets, cheap enough to ask in every handler.
func (s *Software) Packets() uint64 { return s.totals.Packets }

// PIDStats returns the counts of each PID that a filter has seen packets of.
func (s *Software) PIDStats() map[uint16]Stats {
	byPID := make(map[uint16]Stats, len(s.streams))
	for _, stream := range s.streams {
		if stream.stats != (Stats{}) {
			byPID[stream.pid] = stream.stats
		}
	}
	return byPID
}

type readResult struct {
	data []byte
	err  error
}

// Run implements Source. A read that is under way when Run returns goes on
// until the input yields or is closed.
func (s *Software) Run(ctx context.Context, tasks <-chan func()) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	empty, filled := make(chan []byte, readBuffers), make(chan readResult, readBuffers)
	if s.input != nil {
		for range readBuffers {
			empty <- make([]byte, readSize)
		}
		go readAhead(ctx, s.input, empty, filled)
	}
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case task := <-tasks:
			task()
		case read := <-filled:
			if done, err := s.consume(read); done {
				return err
			}
			empty <- read.data[:readSize]
		}
	}
}

func (s *Software) consume(read readResult) (done bool, err error) {
	s.Feed(read.data)
	if read.err != nil {
		s.Flush()
	}
	switch ended := errors.Is(read.err, io.EOF); {
	case s.framer.stride == 0 && (ended || s.framer.discarded > maxLeadingJunk):
		s.framer.discarded = 0
		return true, ErrNotTransportStream
	case ended:
		return true, nil
	}
	return read.err != nil, read.err
}

func readAhead(ctx context.Context, input io.Reader, empty <-chan []byte, filled chan<- readResult) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case buffer := <-empty:
			n, err := input.Read(buffer)
			filled <- readResult{buffer[:n], err}
			if err != nil {
				return
			}
		}
	}
}
