package group

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"io"
	"slices"

	"example.com/stbd/ssu"
)

// medium is a file on disk or in memory.
type medium interface {
	io.ReaderAt
	io.WriterAt
}

type memory []byte

func (m memory) ReadAt(p []byte, offset int64) (int, error)  { return copy(p, m[offset:]), nil }
func (m memory) WriteAt(p []byte, offset int64) (int, error) { return copy(m[offset:], p), nil }

// tally is what has been collected of some files.
type tally struct {
	ssu.Progress
	// sum is the XOR of the blocks' digests, which their order does not change.
	sum [sha256.Size]byte
}

func (t *tally) fingerprint() string { return hex.EncodeToString(t.sum[:]) }

// fileStore writes each block to its place at once. Repair reads them back from there.
type fileStore struct {
	*layout
	// medium is nil if only the tally is of interest.
	medium  medium
	tally   *tally
	held    bitmap
	missing int
}

// addFile asks for the blocks of a file that are not held yet. held may be nil.
func (r *request) addFile(l layout, to medium, held bitmap, tally *tally) (*fileStore, error) {
	t, err := r.add(l)
	if err != nil {
		return nil, err
	}
	if len(held) != (l.blocks+7)/8 {
		held = newBitmap(l.blocks)
	}
	f := &fileStore{layout: &t.layout, medium: to, tally: tally, held: held}
	t.store = f
	tally.Total += l.size
	for block := range l.blocks {
		if _, length := l.span(block); held.has(block) {
			tally.Done += int64(length)
		} else {
			f.missing++
		}
	}
	if to != nil && !r.group.delivered {
		t.useRepair()
	}
	return f, nil
}

func (f *fileStore) has(block int) bool   { return f.held.has(block) }
func (f *fileStore) lacks(block int) bool { return !f.held.has(block) }
func (f *fileStore) release(int)          {}
func (f *fileStore) evict(int) bool       { return false }
func (f *fileStore) isWhole() bool        { return f.missing == 0 }

func (f *fileStore) appendTo(buffer []byte, block int) ([]byte, error) {
	offset, length := f.span(block)
	grown := slices.Grow(buffer, length)[:len(buffer)+length]
	_, err := f.medium.ReadAt(grown[len(buffer):], offset)
	return grown, err
}

func (f *fileStore) put(block int, data []byte) error {
	p, number := f.locate(block)
	if f.medium != nil {
		if _, err := f.medium.WriteAt(data, p.offset+p.Offset(number)); err != nil {
			return err
		}
	}
	f.held.put(block, true)
	f.missing--
	f.tally.Done += int64(len(data))

	digest := sha256.Sum256(data)
	digest = sha256.Sum256(binary.BigEndian.AppendUint32(digest[:], uint32(p.ID)<<16|uint32(number)))
	subtle.XORBytes(f.tally.sum[:], f.tally.sum[:], digest[:])
	return nil
}
