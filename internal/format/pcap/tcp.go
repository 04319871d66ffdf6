package pcap

import (
	"bytes"
	"slices"
)

// A segment that the capture lacks is given up once this much waits behind it.
const (
	maxEarlyBytes    = 8 << 20
	maxEarlySegments = 8192
)

// connection puts one direction of a TCP connection back in order.
type connection struct {
	started    bool
	next       uint32    // the sequence number that is due
	early      []segment // in order, and all after next
	earlyBytes int
	body       body
}

// ahead is the distance of a sequence number from the one that is due, across a wrap.
func (c *connection) ahead(sequence uint32) int { return int(int32(sequence - c.next)) }

// add appends to stream what a segment makes available.
func (c *connection) add(stream []byte, s segment) []byte {
	const maxWindow = 1 << 30
	isAnother := s.opens && (c.ahead(s.sequence) > 0 || c.ahead(s.sequence) < -maxEarlyBytes)
	if !c.started || isAnother || c.ahead(s.sequence) > maxWindow {
		stream = c.finish(stream)
		*c = connection{started: true, next: s.sequence}
	}
	if c.ahead(s.sequence) > 0 {
		c.hold(s)
	} else {
		stream = c.deliver(stream, s)
	}
	for len(c.early) > 0 {
		isFull := c.earlyBytes > maxEarlyBytes || len(c.early) > maxEarlySegments
		if c.ahead(c.early[0].sequence) > 0 && !isFull {
			break
		}
		stream = c.deliverEarliest(stream)
	}
	return stream
}

// finish appends all that still waits.
func (c *connection) finish(stream []byte) []byte {
	for len(c.early) > 0 {
		stream = c.deliverEarliest(stream)
	}
	return c.body.flush(stream)
}

func (c *connection) hold(s segment) {
	at := len(c.early)
	for at > 0 && c.ahead(c.early[at-1].sequence) > c.ahead(s.sequence) {
		at--
	}
	s.payload = bytes.Clone(s.payload)
	c.early = slices.Insert(c.early, at, s)
	c.earlyBytes += len(s.payload)
}

func (c *connection) deliverEarliest(stream []byte) []byte {
	s := c.early[0]
	c.early[0], c.early = segment{}, c.early[1:]
	c.earlyBytes -= len(s.payload)
	if c.ahead(s.sequence) > 0 {
		stream, c.next = c.body.flush(stream), s.sequence
	}
	return c.deliver(stream, s)
}

// deliver passes on the part of a segment that is no retransmission.
func (c *connection) deliver(stream []byte, s segment) []byte {
	repeated := c.next - s.sequence
	if repeated >= uint32(len(s.payload)) {
		return stream
	}
	c.next = s.sequence + uint32(len(s.payload))
	return c.body.add(stream, s.payload[repeated:])
}
