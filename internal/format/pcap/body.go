package pcap

import (
	"bytes"
	"encoding/binary"
	"strconv"

	"example.com/stbd/internal/format/rtp"
)

// framing is how a TCP connection wraps its transport stream.
type framing int

const (
	undecided framing = iota
	// plain is bare packets. An HTTP header before them is leading junk like any other.
	plain
	// chunked is HTTP's transfer coding (RFC 9112, 7.1).
	chunked
	// interleaved is RTSP's binary data (RFC 2326, 10.12).
	interleaved
)

const (
	// framingWindow is how much of a connection decides its framing.
	framingWindow = 128 << 10
	// maxChunkLine is a chunk's size in hex, between two line ends.
	maxChunkLine = 2 + 8 + 2
)

var lineEnd = []byte("\r\n")

// body takes the framing off a connection's bytes. A capture may start or
// have a gap anywhere, so it searches for each frame.
type body struct {
	framing framing
	pending []byte

	chunkLeft  int
	channel    byte
	hasChannel bool
}

// add appends to stream the packets that data completes.
func (b *body) add(stream, data []byte) []byte {
	b.pending = append(b.pending, data...)
	if b.framing == undecided && len(b.pending) < framingWindow {
		return stream
	}
	return b.unwrap(stream, false)
}

// flush appends what is left before a gap, or at the end.
func (b *body) flush(stream []byte) []byte {
	stream = b.unwrap(stream, true)
	b.chunkLeft = 0
	return stream
}

func (b *body) unwrap(stream []byte, final bool) []byte {
	if b.framing == undecided {
		b.framing = framingOf(b.pending)
	}
	var rest []byte
	switch b.framing {
	case chunked:
		stream, rest = b.unchunk(stream, b.pending, final)
	case interleaved:
		stream, rest = b.deinterleave(stream, b.pending, final)
	case plain, undecided:
		stream = append(stream, b.pending...)
	}
	b.pending = append(b.pending[:0], rest...)
	return stream
}

func framingOf(data []byte) framing {
	header, _, _ := bytes.Cut(data, []byte("\r\n\r\n"))
	if bytes.HasPrefix(header, []byte("HTTP/")) {
		if bytes.Contains(bytes.ToLower(header), []byte("chunked")) {
			return chunked
		}
		return plain
	}
	for at := range data {
		if packets, _ := interleavedFrame(data[at:]); packets != nil {
			return interleaved
		}
		// Text in a carousel can look like one chunk line, but hardly like two that fit.
		if size, length := chunkLine(data[at:]); size > 0 && size < len(data)-at-length {
			if _, next := chunkLine(data[at+length+size:]); next > 0 {
				return chunked
			}
		}
	}
	if inStep(data) < minRun {
		return undecided
	}
	return plain
}

// chunkLine reads the end of a chunk and the size of the next. Its length is zero for anything else.
func chunkLine(data []byte) (size, length int) {
	line, ok := bytes.CutPrefix(data[:min(len(data), maxChunkLine)], lineEnd)
	if !ok {
		return 0, 0
	}
	digits, _, ok := bytes.Cut(line, lineEnd)
	value, err := strconv.ParseUint(string(digits), 16, 31)
	if !ok || err != nil {
		return 0, 0
	}
	return int(value), len(digits) + 2*len(lineEnd)
}

func (b *body) unchunk(stream, data []byte, final bool) (_, rest []byte) {
	for len(data) > 0 {
		if b.chunkLeft == 0 && len(data) < maxChunkLine && !final {
			break
		}
		if b.chunkLeft == 0 {
			size, length := chunkLine(data)
			if length > 0 {
				b.chunkLeft, data = size, data[length:]
				continue
			}
			b.chunkLeft = 1 // The start of this chunk was not captured.
		}
		n := min(b.chunkLeft, len(data))
		stream, data = append(stream, data[:n]...), data[n:]
		b.chunkLeft -= n
	}
	return stream, data
}

// interleavedFrame returns the size of the frame that may start data, which can
// exceed data's, and its packets if it is whole and holds nothing else.
func interleavedFrame(data []byte) (packets []byte, size int) {
	const headerSize = 4
	if data[0] != '$' {
		return nil, 0
	}
	if len(data) < headerSize {
		return nil, headerSize
	}
	size = headerSize + int(binary.BigEndian.Uint16(data[2:]))
	if size > len(data) {
		return nil, size
	}
	packets = rtp.Payload(data[headerSize:size])
	if len(packets) == 0 || len(packets) != packetSize*syncsAt(packets, packetSize) {
		return nil, size
	}
	return packets, size
}

// deinterleave keeps to the first channel that has packets, and passes over RTCP and RTSP's own messages.
func (b *body) deinterleave(stream, data []byte, final bool) (_, rest []byte) {
	for len(data) > 0 {
		packets, size := interleavedFrame(data)
		if size > len(data) && !final {
			break
		}
		if packets == nil {
			data = data[1:]
			continue
		}
		if !b.hasChannel {
			b.channel, b.hasChannel = data[1], true
		}
		if data[1] == b.channel {
			stream = append(stream, packets...)
		}
		data = data[size:]
	}
	return stream, data
}
