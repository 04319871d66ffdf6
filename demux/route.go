package demux

import "bytes"

// pidState is what the software demux knows of one PID.
type pidState struct {
	pid  uint16
	taps [tapKinds][]*tap // replaced, never changed, so that handlers may open and close
	open int
	// closedAt is the count of packets when a filter was last closed.
	closedAt uint64
	stats    Stats

	// last is the previous packet with a payload. It points into the input
	// while that is valid, and at saved afterwards.
	last     *[PacketSize]byte
	saved    [PacketSize]byte
	repeated bool

	section partialSection
	pes     partialPES

	trail     *trail // nil unless packets were lost since a section last started
	unwanted  unwantedSection
	hadPieces bool // a carousel section on it has been damaged
}

// route hands one packet to the filters on its PID.
func (s *Software) route(packet Packet) {
	s.totals.Packets++
	pid := packet.PID()
	stream := s.pids[pid]
	unfiltered := s.all.open == 0 && (stream == nil || stream.open == 0)
	if pid == nullPID || unfiltered {
		return
	}
	if stream != nil && stream.continues(packet) && s.readsOnlySections(stream) {
		stream.stats.Packets++
		stream.last, stream.repeated = (*[PacketSize]byte)(packet), false
		if stream.section.have > 0 {
			s.extendSection(stream, packet[4:])
		}
		return
	}
	if packet.damaged() { // its PID may be wrong too, so continuity is left to show the loss
		if stream == nil {
			s.totals.TransportErrors++
		} else {
			stream.stats.TransportErrors++
		}
		return
	}
	if stream == nil {
		stream = s.stream(pid)
	}
	stream.stats.Packets++
	missing := 0
	if packet.hasPayload() {
		var duplicate bool
		missing, duplicate = s.checkContinuity(stream, packet)
		if duplicate {
			return
		}
	}
	gap := missing > 0
	if s.atsc && packet[3]&scramblingControl == privateFlag {
		copy(s.unflagged[:], packet)
		packet = s.unflagged[:]
		packet[3] &^= scramblingControl
	}
	if len(s.all.taps[packetTap])+len(stream.taps[packetTap])+len(stream.taps[clockTap]) > 0 {
		s.deliverPacket(stream, packet, gap)
	}
	if gap {
		s.noteLoss(stream, missing)
	}
	s.readPayload(stream, packet, gap)
}

// continues reports whether a packet is sound, clear and all payload, starts
// nothing, and follows one of the same input. Most are, and take a short cut.
func (stream *pidState) continues(packet Packet) bool {
	const damagedOrStart, onlyPayload = 0xC0, 0x10
	last := stream.last
	return last != nil && last != &stream.saved && packet[1]&damagedOrStart == 0 && packet[3] == onlyPayload|(last[3]+1)&0x0F
}

func (s *Software) readsOnlySections(stream *pidState) bool {
	return stream.trail == nil && len(s.all.taps[packetTap])+len(stream.taps[packetTap])+len(stream.taps[pesTap]) == 0
}

// checkContinuity follows ISO/IEC 13818-1, 2.4.3.3: a packet may come twice,
// but not three times. The counter tells of missing packets modulo 16.
func (s *Software) checkContinuity(stream *pidState, packet Packet) (missing int, duplicate bool) {
	last := stream.last
	if last != nil && packet.counter() != (last[3]+1)&0x0F {
		if !stream.repeated && packet.counter() == last[3]&0x0F && bytes.Equal(packet.Payload(), Packet(last[:]).Payload()) {
			stream.repeated = true
			stream.stats.Duplicates++
			return 0, true
		}
		if !packet.discontinuity() {
			missing = int((packet.counter() - last[3] - 1) & 0x0F)
			stream.stats.ContinuityErrors++
		}
	}
	if last == nil || last == &stream.saved {
		s.borrowing = append(s.borrowing, stream)
	}
	stream.last, stream.repeated = (*[PacketSize]byte)(packet), false
	return missing, false
}

// saveLastPackets copies one packet for each PID when the input is about to be
// reused, where copying each as it passes would cost far more.
func (s *Software) saveLastPackets() {
	for _, stream := range s.borrowing {
		if stream.last != nil {
			stream.saved, stream.last = *stream.last, &stream.saved
		}
	}
	s.borrowing = s.borrowing[:0]
}

func (s *Software) deliverPacket(stream *pidState, packet Packet, gap bool) {
	if pcr, ok := packet.PCR(); ok {
		for _, t := range stream.taps[clockTap] {
			if !t.closed {
				t.onClock(pcr)
			}
		}
	}
	for _, taps := range [...][]*tap{s.all.taps[packetTap], stream.taps[packetTap]} {
		for _, t := range taps {
			if !t.closed {
				t.onPacket(packet, gap)
			}
		}
	}
}

func (s *Software) readPayload(stream *pidState, packet Packet, gap bool) {
	if gap || packet.Scrambled() {
		s.dropSection(stream)
		stream.pes.lose()
	}
	if packet.Scrambled() {
		stream.stats.Scrambled++
		s.dropTrail(stream)
		return
	}
	unitStart := packet.UnitStart()
	if stream.trail != nil && len(packet.Payload()) > 0 {
		s.extendTrail(stream, packet.Payload(), unitStart)
	}
	startsSection := unitStart && len(s.all.taps[sectionTap])+len(stream.taps[sectionTap]) > 0
	wantsSection := stream.section.have > 0 || startsSection
	wantsPES := len(stream.taps[pesTap]) > 0
	if !wantsSection && !wantsPES {
		return
	}
	payload := packet.Payload()
	if wantsSection && len(payload) > 0 {
		s.readSections(stream, payload, unitStart)
	}
	if wantsPES && len(payload) > 0 {
		stream.readPES(payload, unitStart)
	}
}
