package headend

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
)

const (
	// MaxUpdates is what one PMT can list, with room for their UNTs.
	MaxUpdates = 64
	// maxWatched is how many UNTs, and how many carousels that no UNT leads to, a box follows.
	maxWatched = 16
	// minCycleRate is the least that a carousel without a rate of its own may be left with.
	minCycleRate = 10_000
)

// Lineup puts several updates in a multiplex. Each has a carousel on a PID of
// its own, and those of a kind share a UNT. When AddTo is called again, what
// stays keeps its PID and its versions.
type Lineup struct {
	// PID is the first carousel's. Carousels take every second PID from it, and UNTs those between.
	PID    uint16
	Ledger *Ledger

	carousels, tables places
	// bases numbers each model's deltas.
	bases map[string]places
}

// places has the index that each carousel or UNT holds among the PIDs.
type places map[string]int

func (p places) has(key string) bool {
	_, found := p[key]
	return found
}

// take keeps a key's earlier index. Otherwise it gives one that was not just in
// use, so that no box takes the new stream for the old one.
func (p places) take(key string, earlier places) int {
	if p.has(key) {
		return p[key]
	}
	index, known := earlier[key]
	if !known {
		used := slices.AppendSeq(slices.Collect(maps.Values(p)), maps.Values(earlier))
		for slices.Contains(used, index) {
			index++
		}
	}
	p[key] = index
	return index
}

// lineupBuild is the state of one AddTo.
type lineupBuild struct {
	Lineup
	earlier       *Lineup
	multiplexRate int

	updates    []Update
	airings    []Airing
	cycles     []*updateCycle // nil for an update on a server
	components []Component
}

// AddTo puts the updates in a multiplex's first service, links to them from the
// NIT, and returns how each is on air. After an error the lineup is as it was.
func (l *Lineup) AddTo(m *Multiplex, updates ...Update) ([]Airing, error) {
	if len(updates) > MaxUpdates {
		return nil, fmt.Errorf("%d updates are more than the %d that a multiplex takes", len(updates), MaxUpdates)
	}
	b := lineupBuild{
		Lineup:  Lineup{PID: l.PID, Ledger: l.Ledger, carousels: places{}, tables: places{}, bases: map[string]places{}},
		earlier: l, multiplexRate: cmp.Or(m.BitRate, DefaultBitRate),
		updates: updates, airings: make([]Airing, len(updates)), cycles: make([]*updateCycle, len(updates)),
	}
	for i := range updates {
		if err := b.addCarousel(i); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(b.addTables(), b.checkWatched()); err != nil {
		return nil, err
	}
	b.signal(m)
	if err := b.describe(m); err != nil {
		return nil, err
	}
	*l = b.Lineup
	return b.airings, nil
}

// sharesCarousel reports whether two updates differ only in what the UNT says.
func (u Update) sharesCarousel(other Update) bool {
	return u.blocksDigest() == other.blocksDigest() && u.updateType() == other.updateType() && u.BitRate == other.BitRate &&
		u.Carousel.Versioning == other.Carousel.Versioning && reflect.DeepEqual(u.compatibility(), other.compatibility())
}

func (b *lineupBuild) addCarousel(i int) error {
	u := b.updates[i]
	if err := u.CheckSoftwareModel(); err != nil || u.updateType() == unt.TypeInternet {
		return err
	}
	if twin := slices.IndexFunc(b.updates[:i], u.sharesCarousel); twin >= 0 {
		b.airings[i].PID, b.cycles[i] = b.airings[twin].PID, b.cycles[twin]
		return nil
	}
	key := fmt.Sprint(u.blocksDigest())
	for b.carousels.has(key) { // the same blocks, signalled in another way
		key += "'"
	}
	pid := b.PID + 2*uint16(b.carousels.take(key, b.earlier.carousels))
	stream, cycle, err := u.stream(pid, b.tagOf(pid), cmp.Or(u.BitRate, freeRate(b.multiplexRate)/len(b.updates)), b.Ledger)
	b.airings[i].PID, b.cycles[i], b.components = pid, cycle, append(b.components, stream)
	return err
}

func (b *lineupBuild) tagOf(pid uint16) uint8 { return DefaultTag + uint8((pid-b.PID)/2) }

// tableKey is the same for updates that share a UNT. A box takes one entry of
// each, so an entry that it may be unable to use must not hide another: each
// format, key and base has a table of its own, and so has each kind of source.
func (b *lineupBuild) tableKey(i int) string {
	u := b.updates[i]
	m := u.Bundle.Manifest
	key := fmt.Sprint(m.OUI, u.updateType(), m.Format, m.KeyID, m.IsDelta())
	if !m.IsDelta() {
		return key
	}
	return key + fmt.Sprint(" ", b.deltaNumber(i))
}

// deltaNumber counts the bases of one model, so that the models share tables.
func (b *lineupBuild) deltaNumber(i int) int {
	m := b.updates[i].Bundle.Manifest
	model := fmt.Sprint(m.OUI, m.HardwareModel, b.updates[i].SoftwareModel)
	var bases string
	for _, image := range m.Images {
		if image.Base != nil {
			bases += image.Base.SHA256
		}
	}
	if b.bases[model] == nil {
		b.bases[model] = places{}
	}
	return b.bases[model].take(bases, b.earlier.bases[model])
}

// addTables puts the UNTs ahead of the carousels.
func (b *lineupBuild) addTables() error {
	entries := map[uint16][]tableEntry{}
	for i, u := range b.updates {
		if u.Notification == nil {
			continue
		}
		a := &b.airings[i]
		a.TablePID = b.PID + 2*uint16(b.tables.take(b.tableKey(i), b.earlier.tables)) + 1
		entries[a.TablePID] = append(entries[a.TablePID], tableEntry{u, b.tagOf(a.PID)})
	}
	for at, pid := range slices.Sorted(maps.Keys(entries)) {
		table, err := notificationTable(pid, entries[pid], b.multiplexRate, b.Ledger)
		if err != nil {
			return err
		}
		b.components = slices.Insert(b.components, at, table)
		for i := range b.airings {
			if b.airings[i].TablePID == pid {
				b.airings[i].TableInterval = table.Tables[0].Interval
			}
		}
	}
	return nil
}

func (b *lineupBuild) checkWatched() error {
	tables, carousels := map[uint16]bool{}, map[uint16]bool{}
	for _, a := range b.airings {
		if a.TablePID != 0 {
			tables[a.TablePID] = true
		} else {
			carousels[a.PID] = true
		}
	}
	if len(tables) > maxWatched {
		return fmt.Errorf("the updates need %d UNTs, one for each format, key and base, and a box reads %d", len(tables), maxWatched)
	}
	// A box watches every carousel of the simple profile, and one for each UNT.
	if len(carousels)+len(tables) > maxWatched {
		return fmt.Errorf("a box would have to watch %d carousels, and can watch %d: give the updates the profile unt", len(carousels)+len(tables), maxWatched)
	}
	return nil
}

func (b *lineupBuild) signal(m *Multiplex) {
	if len(m.Services) == 0 {
		m.Services = []Service{{}}
	}
	service := &m.Services[0]
	service.Components = append(service.Components, b.components...)
	linked := map[uint32]bool{}
	for _, u := range b.updates {
		if oui := u.Bundle.Manifest.OUI; !linked[oui] {
			linked[oui] = true
			m.NetworkDescriptors = append(m.NetworkDescriptors, Linkage(
				cmp.Or(m.TransportStreamID, 1), cmp.Or(m.NetworkID, 1), cmp.Or(service.ID, 1), si.LinkageSSU, unt.LinkData(oui)))
		}
	}
}

// describe works out each carousel's bit rate, and what follows from it.
func (b *lineupBuild) describe(m *Multiplex) error {
	spare, err := m.spareRate()
	if err != nil {
		return err
	}
	sharing := 0
	for _, c := range m.Services[0].Components {
		if c.Cycle != nil && c.BitRate == 0 {
			sharing++
		}
	}
	for i, cycle := range b.cycles {
		if cycle == nil {
			continue
		}
		rate := spare / max(sharing, 1)
		if limit := b.updates[i].BitRate; limit > 0 {
			rate = limit - cycle.controlRate()
		} else if rate < minCycleRate {
			return fmt.Errorf("%d bit/s is too little: it leaves %d for a carousel", b.multiplexRate, rate)
		}
		cycle.describe(&b.airings[i], max(rate, 1))
	}
	return nil
}
