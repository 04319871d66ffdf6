// Package inflate decodes a zlib stream (RFC 1950, RFC 1951) from one slice into
// another. It needs no window and no state between reads, which makes it
// faster than the libraries' streaming decoders. It is a short cut only: it does
// not say what is wrong with a stream, and leaves that to them.
package inflate

import (
	"encoding/binary"
	"hash/adler32"
)

// Decoder holds the tables, for reuse. The zero value is ready.
type Decoder struct {
	input
	literals, distances code
	output              []byte
	written             int
}

// Zlib returns the part of output that the stream fills. ok is false if the
// stream is faulty or does not fit. All of output may be overwritten.
func (d *Decoder) Zlib(output, stream []byte) (content []byte, ok bool) {
	const deflate, maxWindow, presetDictionary = 8, 7, 0x20
	d.input, d.output, d.written = input{data: stream}, output, 0
	method, flags := d.read(8), d.read(8)
	ok = method&0x0F == deflate && method>>4 <= maxWindow && flags&presetDictionary == 0 && (method<<8|flags)%31 == 0
	for last := false; ok && !last; {
		last = d.read(1) == 1
		ok = d.block()
	}
	content, trailer := output[:d.written], d.bytes(4)
	return content, ok && trailer != nil && binary.BigEndian.Uint32(trailer) == adler32.Checksum(content)
}

// block reads one from its type on (RFC 1951, 3.2.3).
func (d *Decoder) block() bool {
	const stored, fixed, dynamic = 0, 1, 2
	switch d.read(2) {
	case stored:
		return d.stored()
	case fixed:
		return d.literals.build(fixedLengths[:288], literalSymbols[:]) && d.distances.build(fixedLengths[288:], distanceSymbols[:]) && d.compressed()
	case dynamic:
		return d.readCodes() && d.compressed()
	}
	return false
}

func (d *Decoder) stored() bool {
	header := d.bytes(4)
	if header == nil || header[0] != ^header[2] || header[1] != ^header[3] {
		return false
	}
	data := d.bytes(int(binary.LittleEndian.Uint16(header)))
	copied := copy(d.output[d.written:], data)
	d.written += copied
	return data != nil && copied == len(data)
}

// readCodes reads the lengths of a block's own codes (3.2.7).
func (d *Decoder) readCodes() bool {
	literals, distances, lengthCodes := 257+int(d.read(5)), 1+int(d.read(5)), 4+d.read(4)
	var codeLengths [len(codeLengthOrder)]uint8
	for _, symbol := range codeLengthOrder[:lengthCodes] {
		codeLengths[symbol] = uint8(d.read(3))
	}
	// The first literals stand for themselves, as code lengths do.
	if literals > 286 || distances > 30 || !d.literals.build(codeLengths[:], literalSymbols[:]) {
		return false
	}
	lengths := make([]uint8, 0, 512)
	for len(lengths) < literals+distances {
		d.input = d.refilled()
		e := d.literals.lookup(d.bits)
		d.read(e.length())
		length, times := uint8(e.value()), uint(1)
		switch {
		case e&isLiteral == 0 || length == 16 && len(lengths) == 0:
			return false
		case length == 16:
			length, times = lengths[len(lengths)-1], 3+d.read(2)
		case length == 17:
			length, times = 0, 3+d.read(3)
		case length == 18:
			length, times = 0, 11+d.read(7)
		}
		for range times {
			lengths = append(lengths, length)
		}
	}
	return len(lengths) == literals+distances &&
		d.literals.build(lengths[:literals], literalSymbols[:]) && d.distances.build(lengths[literals:], distanceSymbols[:])
}

// compressed reads a block's data (3.2.5). It is the hot loop, so its state
// is in local variables. Each turn fills the output further, or ends.
func (d *Decoder) compressed() bool {
	data, next, bits, count := d.data, d.next, d.bits, d.count
	output, at := d.output, d.written
	for {
		if next+8 <= len(data) {
			bits |= binary.LittleEndian.Uint64(data[next:]) << (count & 63)
		} else {
			bits |= lastBytes(data, next) << (count & 63)
		}
		next, count = next+int(63-count)>>3, count|56

		// A length and a distance take up to 48 bits.
		e := d.literals.lookup(bits)
		if e&isLiteral != 0 {
			for e&isLiteral != 0 && count >= 2*maxCodeLength && uint(at) < uint(len(output)) {
				output[at] = byte(e.value())
				at++
				bits, count = bits>>e.length(), count-e.length()
				e = d.literals.table[bits&tableMask]
			}
			if at == len(output) && e&isLiteral != 0 && count >= maxCodeLength {
				return false
			}
			continue
		}
		bits, count = bits>>e.length(), count-e.length()
		if e&isCopy == 0 {
			d.next, d.bits, d.count, d.written = next, bits, count, at
			return e&isEnd != 0 && next <= len(data)+8
		}
		length := e.plusExtra(bits)
		bits, count = bits>>e.extra(), count-e.extra()
		e = d.distances.lookup(bits)
		bits, count = bits>>e.length(), count-e.length()
		from := at - e.plusExtra(bits)
		bits, count = bits>>e.extra(), count-e.extra()
		if e&isCopy == 0 || from < 0 || length > len(output)-at {
			return false
		}
		if length <= 16 && at-from >= 16 && at+16 <= len(output) {
			*(*[16]byte)(output[at:]) = [16]byte(output[from:]) // what is too much gets overwritten
			at += length
			continue
		}
		for end := at + length; at < end; { // a copy may overlap its own result
			at += copy(output[at:end], output[from:at])
		}
	}
}

// input is a stream of bits, the lowest of each byte first. Past its end it
// gives zeros, which bytes then finds out.
type input struct {
	data  []byte
	next  int
	bits  uint64
	count uint // of those bits that are from before next
}

func lastBytes(data []byte, next int) uint64 {
	var padded [8]byte
	copy(padded[:], data[min(next, len(data)):])
	return binary.LittleEndian.Uint64(padded[:])
}

// refilled has at least 56 bits at hand.
func (in input) refilled() input {
	return input{in.data, in.next + int(63-in.count)>>3, in.bits | lastBytes(in.data, in.next)<<in.count, in.count | 56}
}

func (in *input) read(width uint) uint {
	if in.count < width {
		*in = in.refilled()
	}
	value := uint(in.bits & (1<<width - 1))
	in.bits, in.count = in.bits>>width, in.count-width
	return value
}

// bytes moves to the start of a byte, and returns nil if fewer than n follow.
func (in *input) bytes(n int) []byte {
	start := in.next - int(in.count/8)
	if start+n > len(in.data) {
		return nil
	}
	*in = input{data: in.data, next: start + n}
	return in.data[start:in.next]
}
