package demux

import (
	"container/list"

	"example.com/stbd/internal/format/wire"
)

const (
	// defaultMendingBytes holds 1,260 sections of the largest size.
	defaultMendingBytes = 6 << 20
	// pieceOverhead is charged for a piece's spans and its places in the store.
	pieceOverhead = 896
	// maxPieceAge is how many damaged sections may pass before a piece that has
	// not come round again gives way to a new one.
	maxPieceAge = 1 << 16
	// spareLooseEnds is by how many loose ends may outnumber the sections.
	spareLooseEnds = 16
)

// pieceStore holds what has come of damaged sections. A section is known by its
// head. Where the head was lost, the rest is a loose end, known by its CRC.
type pieceStore struct {
	limit, used int

	byHead map[headKey]*piece
	byCRC  map[crcKey]*piece
	// sections and looseEnds list the pieces, the least recently seen first.
	sections, looseEnds list.List

	// now counts damaged sections. changedAt is its value when the broadcast
	// last announced a change.
	now, changedAt uint64
	changes        changeDetector
	// delivered has the sections that have come whole since there were pieces.
	delivered *headSet
}

type headKey struct {
	pid  uint16
	head [headSize]byte
}

type crcKey struct {
	pid uint16
	crc uint32
}

type piece struct {
	patchwork
	headKey
	crcKey            crcKey
	list              *list.List
	place             *list.Element
	seenAt, crcSeenAt uint64
}

func (p *piece) cost() int { return len(p.data) + pieceOverhead }

func (s *pieceStore) empty() bool { return len(s.byHead) == 0 }

// addStart takes a damaged section whose head came. It returns the section if
// that is now mended.
func (s *pieceStore) addStart(pid uint16, part patchwork) []byte {
	s.now++
	key := headKey{pid, [headSize]byte(part.data)}
	crc, hasCRC := part.crc()
	var looseEnd patchwork
	if found := s.byCRC[crcKey{pid, crc}]; hasCRC && found != nil && found.list == &s.looseEnds {
		looseEnd = found.patchwork
		s.remove(found)
	}
	p := s.byHead[key]
	if p == nil {
		// A consumer may want every repeat, but needs the first copy most.
		crowds := s.used > s.limit/2 && s.delivered.has(key.head[:])
		if crowds || !s.makeRoom(len(part.data)+pieceOverhead) {
			return nil
		}
		p = &piece{patchwork: patchwork{data: make([]byte, len(part.data))}, headKey: key}
		s.insert(p, &s.sections)
		s.byHead[key] = p
	}
	p.overlay(len(p.data)-len(looseEnd.data), looseEnd)
	return s.join(p, part)
}

// addEnd takes the end of a section whose head was lost. It returns the section
// if that is now mended.
func (s *pieceStore) addEnd(pid uint16, part patchwork) []byte {
	s.now++
	crc, hasCRC := part.crc()
	if !hasCRC {
		return nil
	}
	p := s.byCRC[crcKey{pid, crc}]
	if p != nil && p.list == &s.sections {
		return s.join(p, part)
	}
	if p != nil {
		s.remove(p)
	}
	p = &piece{patchwork: part, headKey: headKey{pid: pid}}
	s.insert(p, &s.looseEnds)
	s.index(p, crc)
	s.trimLooseEnds(0)
	return nil
}

// join lays a part over a section, end to end. The newer bytes win, so that what
// was misplaced or has changed on air is put right by a later cycle.
func (s *pieceStore) join(p *piece, part patchwork) []byte {
	p.overlay(len(p.data)-len(part.data), part)
	p.seenAt = s.now
	s.sections.MoveToBack(p.place)
	if crc, hasCRC := part.crc(); hasCRC {
		p.crcSeenAt = s.now
		s.index(p, crc)
	}
	// A CRC from before a change could vouch for content that is no longer on air.
	current := p.crcSeenAt > s.changedAt
	whole := p.holdsLast(len(p.data)) && [headSize]byte(p.data) == p.head
	if !current || !whole || wire.CRC(p.data) != 0 {
		return nil
	}
	s.remove(p)
	s.trimLooseEnds(0)
	return p.data
}

// makeRoom gives up loose ends, and then sections that may have left the air.
// The others stay: in a cycle, the oldest piece is the next to be needed.
func (s *pieceStore) makeRoom(cost int) bool {
	s.trimLooseEnds(cost)
	for s.used+cost > s.limit && !s.empty() {
		oldest := front(&s.sections)
		if oldest.seenAt > s.changedAt && s.now-oldest.seenAt < maxPieceAge {
			break
		}
		s.remove(oldest)
	}
	return s.used+cost <= s.limit
}

// trimLooseEnds leaves room for so many bytes. Nobody can tell whether a loose
// end is wanted, so their number follows that of the sections that are.
func (s *pieceStore) trimLooseEnds(room int) {
	for s.looseEnds.Len() > 0 && (s.looseEnds.Len() > s.sections.Len()+spareLooseEnds || s.used+room > s.limit) {
		s.remove(front(&s.looseEnds))
	}
}

func front(pieces *list.List) *piece { return pieces.Front().Value.(*piece) }

func (s *pieceStore) insert(p *piece, into *list.List) {
	if s.byHead == nil {
		s.byHead, s.byCRC, s.delivered = map[headKey]*piece{}, map[crcKey]*piece{}, new(headSet)
	}
	p.list, p.place = into, into.PushBack(p)
	s.used += p.cost()
}

func (s *pieceStore) index(p *piece, crc uint32) {
	s.unindex(p)
	p.crcKey = crcKey{p.pid, crc}
	s.byCRC[p.crcKey] = p
}

func (s *pieceStore) unindex(p *piece) {
	if s.byCRC[p.crcKey] == p {
		delete(s.byCRC, p.crcKey)
	}
}

func (s *pieceStore) remove(p *piece) {
	s.unindex(p)
	delete(s.byHead, p.headKey)
	p.list.Remove(p.place)
	s.used -= p.cost()
}

// drop forgets a section that has come whole, or is not wanted.
func (s *pieceStore) drop(pid uint16, head []byte) {
	if s.empty() || len(head) < headSize {
		return
	}
	if p := s.byHead[headKey{pid, [headSize]byte(head)}]; p != nil {
		s.remove(p)
		s.trimLooseEnds(0)
	}
}

// keep forgets all other sections.
func (s *pieceStore) keep(wanted func(pid uint16, head []byte) bool) {
	for _, p := range s.byHead {
		if !wanted(p.pid, p.head[:]) {
			s.remove(p)
		}
	}
	s.trimLooseEnds(0)
	if s.empty() {
		s.clear()
	}
}

func (s *pieceStore) clear() { *s = pieceStore{limit: s.limit, changes: s.changes} }

// note takes a sound section.
func (s *pieceStore) note(pid uint16, section []byte) {
	s.drop(pid, section)
	if s.delivered != nil && len(section) >= headSize {
		s.delivered.add(section[:headSize])
	}
	if s.changes.announces(pid, section) {
		s.changedAt = s.now
	}
}

// headSet is a set of section heads in 64 KiB. It may take one head for another.
type headSet [1 << 16]byte

func (h *headSet) add(head []byte) {
	hash := wire.CRC(head)
	h[uint16(hash)] |= 1 << (hash >> 29)
}

func (h *headSet) has(head []byte) bool {
	hash := wire.CRC(head)
	return h[uint16(hash)]&(1<<(hash>>29)) != 0
}
