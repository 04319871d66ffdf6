package update

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/format/wire"
)

const (
	// sectionCost is charged beside a section's bytes, to bound small ones too.
	sectionCost = 256
	// maxTableBytes bounds the sections held for one PID, and admits the largest
	// sub-table. With a box to match, only those under its OUIs count.
	maxTableBytes = 256 * (si.MaxSectionSize + sectionCost)
	maxRefusals   = 64
)

// table follows the UNT on one PID.
//
// The standard has one sub-table for each OUI, whose sections may differ in
// processing_order (TS 102 006, 9.4.2.0). Some encoders make one for each
// order, numbered and versioned apart. Both are read.
type table struct {
	pidWatch
	latest      map[sectionKey]*tableSection
	latestBytes int
	// whole has the last complete version of each sub-table. Part of one will
	// not do: the first entry that matches ends the search (9.2).
	whole   []subTable
	wasRead bool
	// count numbers the sections as they come.
	count uint64
	// refusals are kept for a Survey.
	refusals []refusal
}

// refusal says why the sections under an OUI were not taken.
type refusal struct {
	oui uint32
	why string
}

type sectionKey struct {
	oui           uint32
	order, number uint8
}

type tableSection struct {
	unt.Section
	presence
	header              si.Section
	firstSeen, lastSeen uint64
	// fault is why the end of it could not be read.
	fault error
}

func (s *tableSection) cost() int { return len(s.header.Payload) + sectionCost }

// fits reports whether two sections can be of one version of a sub-table.
func (s *tableSection) fits(other *tableSection) bool {
	return other != nil && !other.gone && s.OUI == other.OUI &&
		s.header.Version == other.header.Version && s.header.Last == other.header.Last
}

type subTable []*tableSection

func (t *table) selection(pid uint16) demux.SectionFilter {
	filter := demux.Table(pid, unt.TableID)
	if t.box == nil {
		return filter
	}
	filter.Value[1], filter.Mask[1] = unt.ActionUpdate, 0xFF
	filter.Wanted = func(_ uint16, head []byte) bool {
		r := wire.NewReader(head)
		r.Skip(si.HeaderSize)
		oui := r.Uint24()
		return r.Err() == nil && t.box.Heeds(oui)
	}
	return filter
}

// checkHeader says why a box must ignore a section under an OUI (9.4.2.0).
func checkHeader(header si.Section, oui uint32) error {
	switch action, hash := uint8(header.Extension>>8), uint8(header.Extension); {
	case action != unt.ActionUpdate:
		return fmt.Errorf("its action_type is %#02x, and a software update has %#02x", action, unt.ActionUpdate)
	case hash != unt.Hash(oui):
		return fmt.Errorf("its OUI_hash is %#02x, and must be %#02x", hash, unt.Hash(oui))
	case header.Next:
		return errors.New("its current_next_indicator says that it does not apply yet")
	case header.Number > header.Last:
		return fmt.Errorf("its section %d comes after its last, %d", header.Number, header.Last)
	}
	return nil
}

func (t *table) refuse(pid uint16, oui uint32, why error) {
	t.skipped.Add(pid, "unusable UNT sections", why)
	if r := (refusal{oui, why.Error()}); t.box == nil && len(t.refusals) < maxRefusals && !slices.Contains(t.refusals, r) {
		t.refusals = append(t.refusals, r)
	}
}

func (t *table) receive(pid uint16, data []byte) {
	header, err := si.ParseSection(data)
	r := wire.NewReader(header.Payload)
	key := sectionKey{oui: r.Uint24(), order: r.Uint8(), number: header.Number}
	if err := cmp.Or(err, r.ErrIn("UNT section"), checkHeader(header, key.oui)); err != nil {
		t.refuse(pid, key.oui, err)
		return
	}
	t.count++
	s := t.latest[key]
	isRepeat := s != nil && s.header.Version == header.Version && s.header.Last == header.Last && bytes.Equal(s.header.Payload, header.Payload)
	if !isRepeat {
		t.add(pid, key, header)
		return
	}
	s.lastSeen = t.count
	if s.hear(*t.now) {
		t.assemble(s)
	} else if s.repeats == 1 {
		t.retirePredecessors(s)
	}
}

func (t *table) add(pid uint16, key sectionKey, header si.Section) {
	header.Payload = bytes.Clone(header.Payload)
	s := &tableSection{header: header, presence: presence{heard: *t.now}, firstSeen: t.count, lastSeen: t.count}
	t.remove(key)
	if t.latestBytes+s.cost() > maxTableBytes {
		t.makeRoom(key, header.Version)
	}
	if t.latestBytes+s.cost() > maxTableBytes {
		t.refuse(pid, key.oui, fmt.Errorf("the tables on its PID exceed %d bytes", maxTableBytes))
		return
	}
	s.Section, s.fault = unt.Parse(header.Payload) // the platforms before a fault still count
	if s.fault != nil {
		t.skipped.Add(pid, "malformed parts of UNT sections", s.fault)
	}
	t.latest[key] = s
	t.latestBytes += s.cost()
	t.assemble(s)
}

func (t *table) remove(key sectionKey) {
	if s := t.latest[key]; s != nil {
		t.latestBytes -= s.cost()
		delete(t.latest, key)
	}
}

// makeRoom forgets what has left the air, and other versions of what is coming.
func (t *table) makeRoom(coming sectionKey, version uint8) {
	for key, s := range t.latest {
		isOutdated := key.oui == coming.oui && key.order == coming.order && s.header.Version != version
		if s.gone || isOutdated {
			t.remove(key)
		}
	}
}

// assemble takes the sub-table of s into use, if it is complete.
func (t *table) assemble(s *tableSection) {
	sub := make(subTable, int(s.header.Last)+1)
	for key, other := range t.latest {
		if !s.fits(other) {
			continue
		}
		// An order that has a section of the same number is a sub-table of its own.
		isSeparate := s.fits(t.latest[sectionKey{key.oui, key.order, s.header.Number}])
		if key.order == s.Order || (!isSeparate && sub[key.number] == nil) {
			sub[key.number] = other
		}
	}
	if slices.Contains(sub, nil) {
		return
	}
	whole := append(slices.DeleteFunc(slices.Clone(t.whole), sub.replaces), sub)
	var cost int
	for _, held := range slices.Concat(whole...) {
		cost += held.cost()
	}
	if cost <= maxTableBytes {
		t.whole, t.wasRead = whole, true
		t.changed()
	}
}

func (sub subTable) replaces(old subTable) bool {
	sharesOrder := func(s *tableSection) bool {
		return slices.ContainsFunc(old, func(o *tableSection) bool { return o.Order == s.Order })
	}
	return sub[0].OUI == old[0].OUI && slices.ContainsFunc(sub, sharesOrder)
}

// retirePredecessors drops a sub-table whose new version has another order. It
// is told from a separate one by staying away while s comes twice.
func (t *table) retirePredecessors(s *tableSection) {
	if !slices.Contains(slices.Concat(t.whole...), s) {
		return
	}
	seenSince := func(old *tableSection) bool { return old.lastSeen > s.firstSeen }
	t.retire(func(sub subTable) bool {
		return sub[0].OUI == s.OUI && sub[0].header.Version != s.header.Version && !slices.ContainsFunc(sub, seenSince)
	})
}

func (t *table) age() {
	for _, s := range t.latest {
		s.age(*t.now, tableSilence)
	}
	for _, s := range slices.Concat(t.whole...) { // some may have been replaced in latest
		s.age(*t.now, tableSilence)
	}
	t.retire(func(sub subTable) bool {
		return !slices.ContainsFunc(sub, func(s *tableSection) bool { return !s.gone })
	})
	if t.opened.age(*t.now, tableSilence) {
		t.changed()
	}
}

func (t *table) retire(hasLeft func(subTable) bool) {
	before := len(t.whole)
	t.whole = slices.DeleteFunc(t.whole, func(sub subTable) bool {
		if !hasLeft(sub) {
			return false
		}
		for _, s := range sub {
			s.gone = true
		}
		return true
	})
	if len(t.whole) < before {
		t.changed()
	}
}

// isRead reports whether the table has come, or has had its time to.
func (t *table) isRead() bool { return t.wasRead || t.opened.gone }

// sections returns them in processing order.
func (t *table) sections(box *unt.Box) []*tableSection {
	sections := slices.Concat(t.whole...)
	slices.SortStableFunc(sections, func(a, b *tableSection) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), distance(box, a.OUI)-distance(box, b.OUI), cmp.Compare(a.OUI, b.OUI))
	})
	return sections
}
