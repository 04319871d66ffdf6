package signalling

import (
	"cmp"
	"slices"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

const (
	// maxFilters leaves most of a device's usual 32 filters for data.
	maxFilters = 12

	tick = time.Second
	// restTicks is how long after one look the next is due. Looks catch
	// content that changes under the same version.
	restTicks       = 10
	seldomRestTicks = 600
)

// watcher keeps filters open for a set of targets. With a budget, it looks at
// each in turn, and between looks keeps a filter only if one is spare and
// repeats can be kept out of it.
type watcher struct {
	source demux.Source
	handle func(pid uint16, section []byte) *si.SubTable
	// budget is the most filters to hold. Zero is no limit, and no resting.
	budget  int
	now     int // in ticks
	watches []*watch
}

// watch is a target and the state of its filter.
type watch struct {
	target
	filter  demux.Filter
	current setting

	looking bool
	// deadline is when the look ends, or when the next is due.
	deadline int
	// heard tells that a section has come since the last look began.
	heard bool
	// seen marks the sections of a single sub-table that this look has had.
	seen      [256]bool
	seenCount int
	// guard is the setting that keeps out the version last seen whole.
	guard setting
}

// setting is how a filter is set. The zero value is closed.
type setting struct {
	open, negated bool
	version       uint8
}

// set replaces the targets. The filters of those that stay are not disturbed.
func (w *watcher) set(targets []target) {
	old := make(map[target]*watch, len(w.watches))
	for _, existing := range w.watches {
		old[existing.identity()] = existing
	}
	w.watches = make([]*watch, len(targets))
	for i, t := range targets {
		w.watches[i] = old[t.identity()]
		if w.watches[i] == nil {
			w.watches[i] = new(watch)
		}
		w.watches[i].target = t
		delete(old, t.identity())
	}
	for _, gone := range old {
		gone.close()
	}
	w.arrange()
}

func (t target) identity() target {
	t.pinned = false
	return t
}

// restart makes every look due.
func (w *watcher) restart() {
	for _, each := range w.watches {
		each.looking, each.deadline = false, 0
	}
}

func (w *watcher) advance() {
	w.now++
	for _, each := range w.watches {
		if each.looking && w.now >= each.deadline {
			w.rest(each)
		}
	}
	w.arrange()
}

func (w *watcher) rest(each *watch) {
	each.looking, each.deadline = false, w.now+restTicks
	if each.seldom {
		each.deadline = w.now + seldomRestTicks
	}
}

// arrange hands out the filters. It closes before it opens, to stay within the budget.
func (w *watcher) arrange() {
	queue := slices.Clone(w.watches)
	slices.SortStableFunc(queue, func(a, b *watch) int {
		return cmp.Or(cmp.Compare(w.rank(a), w.rank(b)), cmp.Compare(a.deadline, b.deadline))
	})
	wanted := make([]setting, len(queue))
	spare := cmp.Or(w.budget, len(queue))
	for i, each := range queue {
		if spare > 0 {
			wanted[i] = w.choose(each)
		}
		if wanted[i].open {
			spare--
		}
		if wanted[i] != each.current {
			each.close()
		}
		each.looking = each.looking && wanted[i].open
	}
	for i, each := range queue {
		if wanted[i] != each.current {
			w.open(each, wanted[i])
		}
	}
}

func (w *watcher) rank(each *watch) int {
	switch {
	case each.pinned:
		return 0
	case each.looking:
		return 1
	case w.now >= each.deadline:
		return 2
	case each.current.open && each.heard:
		return 3
	case each.heard:
		return 4
	}
	return 5
}

// choose gives the setting for a watch that may have a filter, and starts its look if that is due.
func (w *watcher) choose(each *watch) setting {
	if !each.looking && w.now >= each.deadline {
		each.looking, each.deadline = true, w.now+each.wait
		each.heard, each.guard, each.seen, each.seenCount = false, setting{}, [256]bool{}, 0
	}
	switch {
	case each.looking:
		return setting{open: true}
	case each.guard.open:
		return each.guard
	}
	return setting{open: each.pinned || each.single || !each.heard}
}

func (w *watcher) open(each *watch, to setting) {
	filter := each.target.filter()
	if to.negated {
		filter = filter.OtherVersion(to.version)
	}
	each.current = to
	each.filter = w.source.OpenSections(filter, func(pid uint16, section []byte) {
		table := w.handle(pid, section)
		each.heard = true
		mayRest := w.budget > 0 && each.single && each.current.open
		if mayRest && table != nil && each.sawWhole(table, section) {
			each.guard = setting{open: true, negated: true, version: table.Version}
			w.rest(each)
			w.arrange()
		}
	})
}

// sawWhole notes a section, and reports whether all of the sub-table has now come afresh.
func (each *watch) sawWhole(table *si.SubTable, data []byte) bool {
	section, err := si.ParseSection(data)
	if err == nil && !each.seen[section.Number] {
		each.seen[section.Number] = true
		each.seenCount++
	}
	if !table.Complete() || each.seenCount < table.Len() {
		return false
	}
	each.seen, each.seenCount = [256]bool{}, 0
	return true
}

func (each *watch) close() {
	if each.filter != nil {
		each.filter.Close()
	}
	each.filter, each.current = nil, setting{}
}
