package pcap

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	// maxFlows is how many transport streams a capture's list has.
	maxFlows = 1024
	// maxCandidates is how many other flows are sampled at once, and
	// maxSampledSegments how many segments each sample has.
	maxCandidates      = 1024
	maxSampledSegments = 64
)

// Stream reads the transport stream that one UDP or TCP flow of a capture
// carries. It fails with a *ChoiceError as soon as a second flow fits the
// choice, and at the end if none has.
type Stream struct {
	file   *file
	choice string
	// surveying reads to the end for the list of flows alone.
	surveying bool

	frames    int
	cut       int   // frames that the capture holds only the start of
	linkErr   error // why a frame could not be read
	fragments fragments
	previous  []byte // the last IP packet of a Linux cooked capture

	flows      map[route]*flow
	candidates []*flow // not known to carry a transport stream
	listed     []*flow
	chosen     []*flow
	joiner     joiner

	ready []byte
	taken int // of ready
	err   error
}

// NewStream reads the flow that choice names by its number, or by the address
// of either end. An empty choice stands for the only one.
func NewStream(r io.Reader, choice string) (*Stream, error) {
	f, err := openFile(r)
	if err != nil {
		return nil, err
	}
	return &Stream{file: f, choice: choice, flows: map[route]*flow{}}, nil
}

// Survey reads a whole capture, and returns an error unless choice fits
// exactly one flow. So the list in that error is complete.
func Survey(r io.Reader, choice string) error {
	s, err := NewStream(r, choice)
	if err != nil {
		return err
	}
	s.surveying = true
	for s.err == nil {
		s.advance()
	}
	if len(s.chosen) == 1 {
		return nil // What comes before any damage can be read.
	}
	return s.err
}

// Cut returns how many packets were left out because only their start was captured.
func (s *Stream) Cut() int { return s.cut }

func (s *Stream) Read(p []byte) (int, error) {
	if s.taken == len(s.ready) {
		s.ready, s.taken = s.ready[:0], 0
	}
	// It waits for the input only while there is nothing to give.
	for s.err == nil && (len(s.ready) == 0 || len(s.ready) < len(p) && s.taken == 0 && s.file.input.Buffered() > 0) {
		s.advance()
	}
	if len(s.ready) == 0 {
		return 0, s.err
	}
	n := copy(p, s.ready[s.taken:])
	s.taken += n
	return n, nil
}

func (s *Stream) advance() {
	record, err := s.file.next()
	s.frames++
	if err != nil {
		s.finish(err)
		return
	}
	if next, ok := s.segmentOf(record); ok {
		s.add(next)
	}
	if len(s.chosen) > 1 && !s.surveying {
		s.err = s.choiceError()
	}
}

func (s *Stream) finish(cause error) {
	for _, f := range s.candidates {
		if f.number == 0 && f.sampleHasPackets(true) {
			s.list(f)
		}
	}
	s.ready = s.joiner.finish(s.ready)
	s.err = cause
	isDamaged := !errors.Is(cause, io.EOF)
	if isDamaged {
		s.err = inPacket(s.frames, cause)
	}
	if len(s.chosen) != 1 && (len(s.listed) > 0 || !isDamaged) {
		s.err = s.choiceError()
	}
}

func (s *Stream) segmentOf(record frame) (segment, bool) {
	datagram, tags, err := record.datagram()
	if record.isCut() {
		s.cut++
		return segment{}, false
	}
	s.linkErr = cmp.Or(s.linkErr, err)
	if err != nil || !datagram.IsIP() {
		return segment{}, false
	}
	packet, ok := parseIP(datagram.Payload)
	if !ok || s.isSeenAgain(record, packet, datagram.Payload) {
		return segment{}, false
	}
	packet.vlans, packet.iface = tags, record.iface
	next, ok := parseSegment(packet.datagramID, s.fragments.join(packet))
	return next, ok && (len(next.payload) > 0 || next.opens)
}

// isSeenAgain is for a capture of all interfaces, which has a packet once for
// a port and once for its bridge. Without an id, a sender may really repeat one.
func (s *Stream) isSeenAgain(record frame, packet ipPacket, data []byte) bool {
	if record.link != linkLinux && record.link != linkLinux2 || packet.id == 0 {
		return false
	}
	if bytes.Equal(data, s.previous) {
		return true
	}
	s.previous = append(s.previous[:0], data...)
	return false
}

func (s *Stream) add(next segment) {
	f := s.flows[next.route]
	if f == nil {
		f = s.addCandidate(next.route)
	}
	f.bytes += int64(len(next.payload))
	if f.number != 0 {
		s.play(f, next)
		return
	}
	isFull := f.sampleBytes+len(next.payload) >= sampleSize || len(f.sample) == maxSampledSegments
	if !isFull {
		next.payload = bytes.Clone(next.payload)
	}
	f.sample, f.sampleBytes = append(f.sample, next), f.sampleBytes+len(next.payload)
	if isFull {
		if f.sampleHasPackets(false) {
			s.list(f)
		}
		f.sample, f.sampleBytes = nil, 0
	}
}

// addCandidate forgets the older half of them when there are too many.
func (s *Stream) addCandidate(r route) *flow {
	if len(s.candidates) == maxCandidates {
		for _, old := range s.candidates[:maxCandidates/2] {
			if old.number == 0 {
				delete(s.flows, old.route)
			}
		}
		s.candidates = slices.Delete(s.candidates, 0, maxCandidates/2)
	}
	f := &flow{route: r}
	s.flows[r], s.candidates = f, append(s.candidates, f)
	return f
}

func (s *Stream) list(f *flow) {
	if len(s.listed) == maxFlows {
		return
	}
	s.listed = append(s.listed, f)
	f.number = len(s.listed)
	if f.matches(s.choice) {
		s.chosen = append(s.chosen, f)
	}
	for _, held := range f.sample {
		s.play(f, held)
	}
}

func (s *Stream) play(f *flow, next segment) {
	if !s.surveying && len(s.chosen) > 0 && f == s.chosen[0] {
		s.ready = s.joiner.add(s.ready, next)
	}
}

func (s *Stream) choiceError() error {
	e := new(ChoiceError)
	for _, f := range s.listed {
		e.Flows = append(e.Flows, f.String())
	}
	switch {
	case len(s.listed) == 0:
		e.problem = fmt.Sprintf("no UDP or TCP flow in the capture's %d packets carries a transport stream", s.frames-1)
		if s.cut > 0 {
			e.problem += fmt.Sprintf("; %d were cut short, so capture with tcpdump -s 0", s.cut)
		} else if s.linkErr != nil {
			e.problem += fmt.Sprint("; ", s.linkErr)
		}
	case s.choice == "":
		e.problem = "the capture has several transport streams:"
	case len(s.chosen) == 0:
		e.problem = fmt.Sprintf("the capture has no flow %q among its transport streams:", s.choice)
	default:
		e.problem = fmt.Sprintf("%q fits several of the capture's transport streams:", s.choice)
	}
	return e
}
