package update

import (
	"cmp"
	"maps"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/format/wire"
)

// maxSubTables bounds the sub-tables held for one PID. With a box to match,
// only those under its OUIs count.
const maxSubTables = 256

// table follows the UNT on one PID.
type table struct {
	filter  demux.Filter
	box     *unt.Box
	changed func()

	collector si.Collector
	// whole has the last complete version of each OUI's sub-table. Part of one
	// will not do: the first entry that matches ends the search (9.2).
	whole map[uint32][]unt.Section
}

func (t *table) selection(pid uint16) demux.SectionFilter {
	filter := demux.Table(pid, unt.TableID)
	filter.Value[1], filter.Mask[1] = unt.ActionUpdate, 0xFF
	filter.Wanted = func(_ uint16, head []byte) bool {
		r := wire.NewReader(head)
		r.Skip(4)
		hash := r.Uint8()
		r.Skip(3)
		oui := r.Uint24()
		return r.Err() == nil && hash == unt.Hash(oui) && (t.box == nil || t.box.Heeds(oui))
	}
	return filter
}

func (t *table) receive(pid uint16, section []byte) {
	sub, changed, err := t.collector.Add(pid, section)
	if err != nil || !changed || !sub.Complete() {
		return
	}
	var sections []unt.Section
	for _, raw := range sub.Sections() {
		parsed, _ := unt.Parse(raw.Payload) // the platforms before a fault still count
		sections = append(sections, parsed)
	}
	if oui := sections[0].OUI; t.whole[oui] != nil || len(t.whole) < maxSubTables {
		t.whole[oui] = sections
		t.changed()
	}
}

// sections returns them in processing order.
func (t *table) sections(box *unt.Box) (sections []unt.Section) {
	for _, oui := range slices.Sorted(maps.Keys(t.whole)) {
		sections = append(sections, t.whole[oui]...)
	}
	slices.SortStableFunc(sections, func(a, b unt.Section) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), distance(box, a.OUI)-distance(box, b.OUI))
	})
	return sections
}
