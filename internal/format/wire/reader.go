// Package wire reads and writes the big-endian fields of broadcast
// structures, and computes their MPEG-2 CRC.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrShort is wrapped by the error of a read past the end of the data.
var ErrShort = errors.New("truncated")

// Reader is a cursor over bytes. Its first error latches: later reads return
// zeros, so a parser reads a whole structure and checks Err once.
type Reader struct {
	data   []byte
	err    error
	parent *Reader
}

// NewReader returns a Reader over data. Slices that it returns alias data.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Err returns the first error of this Reader or of a child made by Sub.
func (r *Reader) Err() error { return r.err }

// ErrIn is Err with the name of the structure that was being read.
func (r *Reader) ErrIn(structure string) error {
	if r.err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", structure, r.err)
}

// Len returns the number of unread bytes, which is zero after an error.
func (r *Reader) Len() int { return len(r.data) }

// More reports whether unread bytes remain.
func (r *Reader) More() bool { return len(r.data) > 0 }

// Fail latches err here and in every parent, unless an error came first.
func (r *Reader) Fail(err error) {
	for ; r != nil && r.err == nil; r = r.parent {
		r.err, r.data = err, nil
	}
}

// Bytes returns the next n bytes, or nil if fewer remain.
func (r *Reader) Bytes(n int) []byte {
	if n < 0 || n > len(r.data) {
		r.Fail(fmt.Errorf("%w: a field needs %d bytes where %d remain", ErrShort, uint32(n), len(r.data)))
		return nil
	}
	field := r.data[:n:n]
	r.data = r.data[n:]
	return field
}

// Skip passes over n bytes.
func (r *Reader) Skip(n int) { r.Bytes(n) }

// Rest returns all unread bytes.
func (r *Reader) Rest() []byte { return r.Bytes(len(r.data)) }

// Bytes8 returns bytes that follow an 8-bit length.
func (r *Reader) Bytes8() []byte { return r.Bytes(int(r.Uint8())) }

// Bytes12 returns bytes that follow four other bits and a 12-bit length.
func (r *Reader) Bytes12() []byte { return r.Bytes(int(r.Uint16() & 0x0FFF)) }

// Bytes16 returns bytes that follow a 16-bit length.
func (r *Reader) Bytes16() []byte { return r.Bytes(int(r.Uint16())) }

// Bytes32 returns bytes that follow a 32-bit length.
func (r *Reader) Bytes32() []byte { return r.Bytes(int(r.Uint32())) }

// Sub returns a child Reader over the next n bytes, whose errors are also
// r's. For a part whose faults must not spoil the whole, use
// NewReader(r.Bytes(n)).
func (r *Reader) Sub(n int) *Reader {
	data := r.Bytes(n)
	return &Reader{data: data, err: r.err, parent: r}
}

// Uint8 reads one byte.
func (r *Reader) Uint8() uint8 {
	if b := r.Bytes(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint16 reads 16 bits.
func (r *Reader) Uint16() uint16 {
	if b := r.Bytes(2); b != nil {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

// Uint24 reads 24 bits.
func (r *Reader) Uint24() uint32 { return uint32(r.Uint(3)) }

// Uint32 reads 32 bits.
func (r *Reader) Uint32() uint32 {
	if b := r.Bytes(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// Uint reads an integer of size bytes, at most eight.
func (r *Reader) Uint(size int) uint64 {
	var value uint64
	for _, b := range r.Bytes(size) {
		value = value<<8 | uint64(b)
	}
	return value
}

// Uint33 reads size bytes that end in a 33-bit time stamp.
func (r *Reader) Uint33(size int) uint64 { return r.Uint(size) & (1<<33 - 1) }

// AppendSound appends item, unless r failed in reading it.
func AppendSound[T any](list []T, item T, r *Reader) []T {
	if r.Err() != nil {
		return list
	}
	return append(list, item)
}

// AppendEach appends entries until r ends, and leaves out one that is cut short.
func AppendEach[T any](list []T, r *Reader, read func(*Reader) T) []T {
	for r.More() {
		list = AppendSound(list, read(r), r)
	}
	return list
}
