package demux

import "slices"

// A carousel repeats its sections, so one that lost packets can be mended from
// later cycles. This file finds where the packets around a loss belong, and
// pieceStore joins what different cycles leave. A place is only ever a guess,
// as the continuity counter hides a loss of 16 packets: the CRC is the judge.

const (
	payloadSize = PacketSize - 4
	// maxTrailSize spans a section and two more whose starts were lost.
	maxTrailSize = 3 * maxSectionSize
	// maxTrails bounds the PIDs that are between a loss and their next section.
	maxTrails = 32
)

// trail is a PID's payload around a loss, up to the next packet that starts a
// section. It begins with the section that the loss interrupted. It may end with
// another, whose start was lost.
type trail struct {
	patchwork
	// The interrupted section had come as far as beforeLoss, and ends at size.
	beforeLoss, size int
	// readers want that section. It is nil once the store has it.
	readers []*tap
}

// unwantedSection tells where the last section that no filter took ends.
type unwantedSection struct {
	left    int    // bytes, after the packet with its head
	packets uint64 // the PID's count at that packet
}

// LimitMending sets how many bytes the pieces of damaged carousel sections may
// take while they wait for a later cycle: 6 MiB unless it is called. Zero turns
// mending off.
func (s *Software) LimitMending(bytes int) {
	s.pieces.clear()
	s.pieces.limit = bytes
}

// mendable admits carousel sections with a CRC. The DSM-CC checksum will not do:
// it stays the same when packets trade places, or 0xFF bytes stand in for zeros.
func mendable(head []byte) bool {
	return (head[0] == tableDownloadControl || head[0] == tableDownloadData) && hasCRC(head)
}

// noteLoss leaves room for packets that are missing before the next one.
func (s *Software) noteLoss(stream *pidState, packets int) {
	if stream.trail == nil {
		s.startTrail(stream)
	}
	if stream.trail == nil {
		return
	}
	stream.trail.skip(packets * payloadSize)
	if len(stream.trail.data) > maxTrailSize {
		s.dropTrail(stream)
	}
}

func (s *Software) startTrail(stream *pidState) {
	partial := &stream.section
	switch {
	case s.pieces.limit <= 0:
		return
	case partial.body != nil && mendable(partial.head[:]):
		t := &trail{beforeLoss: partial.have, size: sectionSize(partial.head[:]), readers: slices.Clone(partial.readers)}
		t.data = make([]byte, 0, t.size+payloadSize)
		t.append(partial.body[:partial.have])
		stream.trail, stream.hadPieces = t, true
	case stream.hadPieces && s.pieces.used > 0:
		passed := int(min(stream.stats.Packets-stream.unwanted.packets-1, maxSectionSize)) * payloadSize
		stream.trail = &trail{size: max(stream.unwanted.left-passed, 0)}
	default:
		return
	}
	if len(s.trailing) == maxTrails {
		s.dropTrail(s.trailing[0])
	}
	s.trailing = append(s.trailing, stream)
}

func (s *Software) dropTrail(stream *pidState) {
	if stream.trail != nil {
		stream.trail = nil
		s.trailing = slices.DeleteFunc(s.trailing, func(other *pidState) bool { return other == stream })
	}
}

// extendTrail takes the payload of a packet that follows a loss.
func (s *Software) extendTrail(stream *pidState, payload []byte, unitStart bool) {
	t := stream.trail
	if unitStart {
		ending, _, _ := splitAtPointer(payload)
		s.endTrail(stream, ending)
		return
	}
	t.append(payload)
	if len(t.data) > maxTrailSize {
		s.dropTrail(stream)
	}
	if len(t.data) >= t.size {
		s.keepStart(stream, t)
	}
}

// endTrail takes the bytes that come before the next section.
func (s *Software) endTrail(stream *pidState, ending []byte) {
	t := stream.trail
	s.dropTrail(stream)
	t.append(ending)
	s.keepStart(stream, t)
	s.keepEnd(stream, t, len(ending) == 0)
}

// flushTrail makes use of a section that the end of the stream cuts short.
func (s *Software) flushTrail(stream *pidState) {
	s.noteLoss(stream, 0)
	if stream.trail != nil {
		s.endTrail(stream, nil)
	}
}

// keepStart stores the interrupted section, placed forwards from its head.
func (s *Software) keepStart(stream *pidState, t *trail) {
	readers := t.readers
	if readers == nil {
		return
	}
	t.readers = nil
	if section := s.pieces.addStart(stream.pid, t.cut(0, t.size)); section != nil {
		stream.section.readers = readers
		s.deliverMended(stream, section)
	}
}

// keepEnd stores the section that ends the trail, placed backwards from its CRC,
// unless it is the interrupted one and ends where it should.
func (s *Software) keepEnd(stream *pidState, t *trail, mayBeStuffed bool) {
	end := len(t.data)
	for mayBeStuffed && end > 0 && t.data[end-1] == stuffingByte {
		end--
	}
	if end == t.size || end <= t.beforeLoss {
		return
	}
	section := s.pieces.addEnd(stream.pid, t.cut(max(t.beforeLoss, end-maxSectionSize), end))
	if section != nil && s.chooseReaders(stream, section[:headSize]) {
		s.deliverMended(stream, section)
	}
}

func (s *Software) deliverMended(stream *pidState, section []byte) {
	stream.stats.Mended++
	s.deliverSection(stream, section)
}

// dropUnfiltered forgets the pieces that no open filter would take. It waits for
// the end of a Feed, since a filter that closes is often replaced at once.
func (s *Software) dropUnfiltered() {
	if !s.filterClosed {
		return
	}
	s.filterClosed = false
	s.pieces.keep(func(pid uint16, head []byte) bool {
		passes := func(t *tap) bool { return t.filter.matches(head) }
		return slices.ContainsFunc(s.pids[pid].taps[sectionTap], passes) || slices.ContainsFunc(s.all.taps[sectionTap], passes)
	})
}
