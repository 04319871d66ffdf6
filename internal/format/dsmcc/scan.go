package dsmcc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"

	"example.com/stbd/internal/format/wire"
)

const (
	// maxKindSize is far above the longest name of a kind.
	maxKindSize = 255
	// windowSize covers the usual header, so that an object costs one read.
	windowSize = 256
)

// Objects walks the BIOP messages of a module of size bytes, reading only their
// headers. A bad message comes with an error, and with its Key and Kind if they
// could be read; the walk goes on if its message_size leads to the next.
func Objects(module io.ReaderAt, size int64) iter.Seq2[Object, error] {
	return func(yield func(Object, error) bool) {
		s := scanner{module: module, size: size}
		for start := int64(0); start < size; start = s.end {
			s.at, s.end, s.err = start, size, nil
			if s.atPadding() {
				return
			}
			object := s.readMessage()
			if s.err != nil {
				s.err = fmt.Errorf("BIOP message at byte %d: %w", start, s.err)
			}
			if !yield(object, s.err) {
				return
			}
		}
	}
}

// scanner is a cursor like wire.Reader, over bytes that may lie in a file.
type scanner struct {
	module  io.ReaderAt
	size    int64
	at, end int64 // what remains of the current message
	err     error

	window   []byte
	windowAt int64
}

// atPadding reports whether filling follows in place of another message.
func (s *scanner) atPadding() bool {
	start := s.at
	head := s.bytes(min(biopHeaderSize, s.end-s.at))
	s.at = start
	filler := len(head) > 0 && (head[0] == 0 || head[0] == 0xFF)
	return start > 0 && filler && bytes.Count(head, head[:1]) == len(head)
}

func (s *scanner) readMessage() Object {
	if s.uint(4) != biopMagic {
		s.fail(errors.New(`it does not start with "BIOP"`))
	}
	major, order := s.uint(2)>>8, s.uint(2)>>8
	if order != 0 {
		s.fail(errLittleEndian)
	}
	size := s.uint(4)
	if s.err != nil {
		return Object{}
	}
	remaining := s.end - s.at
	s.end = s.at + min(size, remaining)
	if major != biopVersion>>8 {
		s.fail(fmt.Errorf("BIOP version %d is unknown", major))
	}
	object := s.readObject()
	if size > remaining {
		s.err = fmt.Errorf("%w: it claims %d bytes where %d remain", wire.ErrShort, size, remaining)
	}
	if s.err != nil {
		return Object{Key: object.Key, Kind: object.Kind}
	}
	return object
}

func (s *scanner) readObject() Object {
	o := Object{Key: string(s.bytes(s.uint(1)))}
	kindSize := s.uint(4)
	if kindSize > maxKindSize {
		s.fail(fmt.Errorf("an object kind of %d bytes", kindSize))
	}
	o.Kind = parseKind(s.bytes(kindSize))
	o.Info = bytes.Clone(s.bytes(s.uint(2)))
	for contexts := s.uint(1); contexts > 0; contexts-- {
		s.skip(4)
		s.skip(s.uint(2))
	}
	o.Size = s.uint(4)
	if o.Kind == KindFile && s.holds(o.Size) {
		o.Size = s.uint(4)
	}
	o.Offset = s.at
	s.skip(o.Size)
	return o
}

func (s *scanner) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// holds reports whether n more bytes can be read, and fails if not.
func (s *scanner) holds(n int64) bool {
	if s.err == nil && n > s.end-s.at {
		s.err = fmt.Errorf("%w: a field needs %d bytes where %d remain", wire.ErrShort, n, s.end-s.at)
	}
	return s.err == nil
}

func (s *scanner) skip(n int64) {
	if s.holds(n) {
		s.at += n
	}
}

// bytes returns the next n bytes, which are valid until the next call.
func (s *scanner) bytes(n int64) []byte {
	if !s.holds(n) || n == 0 {
		return nil
	}
	if s.at < s.windowAt || s.at+n > s.windowAt+int64(len(s.window)) {
		s.fill(min(max(n, windowSize), s.size-s.at))
		if s.err != nil {
			return nil
		}
	}
	field := s.window[s.at-s.windowAt:][:n]
	s.at += n
	return field
}

func (s *scanner) fill(n int64) {
	if int64(cap(s.window)) < n {
		s.window = make([]byte, n)
	}
	s.window, s.windowAt = s.window[:n], s.at
	if got, err := s.module.ReadAt(s.window, s.at); got < len(s.window) {
		s.window, s.end = s.window[:0], s.size // nothing further can be trusted to read
		s.fail(fmt.Errorf("read the module: %w", err))
	}
}

func (s *scanner) uint(size int64) int64 {
	var value int64
	for _, b := range s.bytes(size) {
		value = value<<8 | int64(b)
	}
	return value
}
