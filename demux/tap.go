package demux

import "slices"

type tapKind int

const (
	sectionTap tapKind = iota
	pesTap
	packetTap
	clockTap
	tapKinds
)

// tap is a filter of the software demux. Its kind tells which handler is set.
type tap struct {
	source *Software
	stream *pidState
	kind   tapKind
	closed bool

	filter    SectionFilter
	onSection func(pid uint16, section []byte)
	onPES     func(pes []byte, gap bool)
	onPacket  func(packet Packet, gap bool)
	onClock   func(PCR)
}

// OpenSections implements Source.
func (s *Software) OpenSections(filter SectionFilter, handle func(pid uint16, section []byte)) Filter {
	return s.attach(filter.PID, &tap{kind: sectionTap, filter: filter, onSection: handle})
}

// OpenPES implements Source.
func (s *Software) OpenPES(pid uint16, handle func(pes []byte, gap bool)) Filter {
	return s.attach(pid, &tap{kind: pesTap, onPES: handle})
}

// OpenPackets implements Source.
func (s *Software) OpenPackets(pid uint16, handle func(packet Packet, gap bool)) Filter {
	return s.attach(pid, &tap{kind: packetTap, onPacket: handle})
}

// OpenClock implements Source.
func (s *Software) OpenClock(pid uint16, handle func(PCR)) Filter {
	return s.attach(pid, &tap{kind: clockTap, onClock: handle})
}

func (s *Software) attach(pid uint16, t *tap) Filter {
	stream := s.stream(pid)
	// Packets went by unseen, unless this filter replaces one just closed.
	if stream.open == 0 && s.all.open == 0 && max(stream.closedAt, s.all.closedAt) != s.totals.Packets {
		s.forget(stream)
	}
	if t.kind == pesTap && len(stream.taps[pesTap]) == 0 {
		stream.pes = partialPES{}
	}
	t.source, t.stream = s, stream
	stream.taps[t.kind] = append(slices.Clip(stream.taps[t.kind]), t)
	stream.open++
	return t
}

// forget drops a PID's continuity and unfinished section; for AllPIDs, those
// of every PID without a filter of its own.
func (s *Software) forget(stream *pidState) {
	stream.last = nil
	s.dropSection(stream)
	s.dropTrail(stream)
	if stream == &s.all {
		for _, other := range s.streams {
			if other.open == 0 {
				s.forget(other)
			}
		}
	}
}

// Close implements Filter.
func (t *tap) Close() {
	if t.closed {
		return
	}
	t.closed = true
	stream := t.stream
	stream.taps[t.kind] = slices.DeleteFunc(slices.Clone(stream.taps[t.kind]), func(other *tap) bool { return other == t })
	stream.open--
	t.source.filterClosed = true
	stream.closedAt = t.source.totals.Packets
}
