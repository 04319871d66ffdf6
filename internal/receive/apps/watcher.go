package apps

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

// Limits on the AITs of the selected service.
const (
	maxPIDs       = 16
	maxTables     = 64
	maxTableBytes = 256 << 10
)

// A table has vanished when it has been silent for so long, and for so many
// sections of its neighbours on the PID. A lost signal thus forgets nothing.
const (
	vanishTime     = 30 * time.Second
	vanishSections = 32
)

// watcher follows the AITs of one service. It belongs to the loop.
type watcher struct {
	filters   *filterSet
	log       *zap.Logger
	changed   func()
	text      si.TextDecoder
	streams   []*si.Stream
	collector si.Collector
	tables    map[si.SubTableKey]*watched
}

type watched struct {
	table    appmgr.Table
	complete bool
	seen     time.Time
	missed   int
}

func newWatcher(source demux.Source, log *zap.Logger, changed func()) *watcher {
	w := &watcher{log: log, changed: changed, collector: si.Collector{MaxBytes: maxTableBytes}, tables: map[si.SubTableKey]*watched{}}
	w.filters = newFilterSet(source, w.receive)
	return w
}

// follow watches the AIT streams of a service, which may be nil.
func (w *watcher) follow(service *si.Service, text si.TextDecoder) {
	w.streams = aitStreams(service)
	if len(w.streams) > maxPIDs {
		w.log.Warn("too many AIT streams", zap.Int("streams", len(w.streams)), zap.Int("limit", maxPIDs))
		w.streams = w.streams[:maxPIDs]
	}
	w.filters.set(w.streams)
	for key := range w.tables {
		if !w.filters.has(key.PID) {
			w.forget(key)
		}
	}
	if text != w.text {
		w.text = text
		w.collector.Reset() // so that the next repeat is decoded again
	}
}

func (w *watcher) forget(key si.SubTableKey) {
	delete(w.tables, key)
	w.collector.Remove(key)
}

func (w *watcher) receive(pid uint16, section []byte) {
	sub, changed, err := w.collector.Add(pid, section)
	if err != nil {
		w.log.Warn("AIT section refused", zap.Uint16("pid", pid), zap.Error(err))
	}
	if sub == nil {
		return
	}
	changed = changed && w.store(sub)
	if w.age(sub.Key) || changed {
		w.changed()
	}
}

// store takes a part of a table only while no whole one is known: a missing
// section would look like the removal of its applications.
func (w *watcher) store(sub *si.SubTable) bool {
	held := w.tables[sub.Key]
	if held == nil && len(w.tables) >= maxTables {
		w.log.Warn("too many AITs", zap.Uint16("pid", sub.Key.PID), zap.Int("limit", maxTables))
		w.collector.Remove(sub.Key)
		return false
	}
	if held == nil {
		held = &watched{table: appmgr.Table{PID: sub.Key.PID}}
		w.tables[sub.Key] = held
	}
	if held.complete && !sub.Complete() {
		return false
	}
	table, err := parseTable(sub, w.text)
	if err != nil {
		w.log.Warn("AIT unreadable", zap.Uint16("pid", sub.Key.PID), zap.Error(err))
		return false
	}
	held.table, held.complete = table, sub.Complete()
	return true
}

// age notes a section of one table, and reports whether another has vanished.
func (w *watcher) age(arrived si.SubTableKey) (vanished bool) {
	now := time.Now()
	for key, held := range w.tables {
		if key == arrived {
			held.seen, held.missed = now, 0
		} else if key.PID == arrived.PID {
			held.missed++
			if held.missed > vanishSections && now.Sub(held.seen) > vanishTime {
				w.forget(key)
				vanished = true
			}
		}
	}
	return vanished
}

func (w *watcher) snapshot() []appmgr.Table {
	var tables []appmgr.Table
	for _, key := range slices.SortedFunc(maps.Keys(w.tables), compareKeys) {
		tables = append(tables, w.tables[key].table)
	}
	return tables
}

// complete reports whether every table that the PMT announces is in.
func (w *watcher) complete() bool {
	for _, stream := range w.streams {
		var types []uint16
		for key, held := range w.tables {
			if key.PID != stream.PID {
				continue
			}
			if !held.complete {
				return false
			}
			if !held.table.Test {
				types = append(types, held.table.Type)
			}
		}
		announced, _ := stream.Descriptors.ApplicationSignalling()
		missing := func(signal si.ApplicationSignal) bool { return !slices.Contains(types, signal.Type) }
		if len(types) == 0 || slices.ContainsFunc(announced, missing) {
			return false
		}
	}
	return true
}

func compareKeys(a, b si.SubTableKey) int {
	return cmp.Or(cmp.Compare(a.PID, b.PID), cmp.Compare(a.Extension, b.Extension))
}
