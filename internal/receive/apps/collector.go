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
	"example.com/stbd/internal/source/skipped"
)

// limits bound a collector. What is past them is left out, with a warning.
type limits struct{ pids, tables, bytes int }

var (
	serviceLimits   = limits{pids: 16, tables: 64, bytes: 256 << 10}
	multiplexLimits = limits{pids: 128, tables: 1024, bytes: 1 << 20}
)

// A table has vanished when it has been silent for so long, and for so many
// sections of its neighbours on the PID. A lost signal thus forgets nothing.
const (
	vanishTime     = 30 * time.Second
	vanishSections = 32
)

// collector gathers the AITs on some streams. It belongs to the loop.
type collector struct {
	source demux.Source
	log    *zap.Logger
	limits limits
	// changed is set where applications run. A whole table then stands until its
	// next version is whole too, or it vanishes.
	changed func()

	streams  []*si.Stream
	filters  map[uint16]demux.Filter
	sections si.Collector
	tables   map[si.SubTableKey]*collected
	skipped  skipped.Counts
}

type collected struct {
	sections []si.Section
	complete bool
	seen     time.Time
	missed   int
}

func newCollector(source demux.Source, log *zap.Logger, limits limits, changed func()) *collector {
	return &collector{
		source: source, log: log, limits: limits, changed: changed, filters: map[uint16]demux.Filter{},
		sections: si.Collector{MaxBytes: limits.bytes}, tables: map[si.SubTableKey]*collected{},
	}
}

// aitStreams returns the streams that may carry the services' AITs. Private
// sections that no descriptor claims count, since some networks leave it out.
func aitStreams(services ...*si.Service) (streams []*si.Stream) {
	for _, service := range services {
		if service == nil {
			continue
		}
		for _, stream := range service.Streams {
			unclaimed := stream.Type == si.StreamSections && stream.Kind == si.KindUnknown
			if unclaimed || stream.Kind == si.KindAIT || stream.Descriptors.Has(si.TagApplicationSignalling) {
				streams = append(streams, stream)
			}
		}
	}
	return streams
}

// listen keeps a filter open on each of these streams, and forgets all others.
func (c *collector) listen(streams []*si.Stream) {
	maps.DeleteFunc(c.filters, func(pid uint16, filter demux.Filter) bool {
		gone := !slices.ContainsFunc(streams, func(s *si.Stream) bool { return s.PID == pid })
		if gone {
			filter.Close()
		}
		return gone
	})
	for key := range c.tables {
		if c.filters[key.PID] == nil {
			c.forget(key)
		}
	}
	c.streams = nil
	for _, stream := range streams {
		if c.filters[stream.PID] == nil && len(c.filters) == c.limits.pids {
			c.log.Warn("too many AIT streams", zap.Uint16("pid", stream.PID), zap.Int("limit", c.limits.pids))
			c.skipped.Add(stream.PID, "AIT streams past the limit", nil)
			continue
		}
		if c.filters[stream.PID] == nil {
			c.filters[stream.PID] = c.source.OpenSections(demux.Table(stream.PID, appmgr.TableID), c.receive)
		}
		c.streams = append(c.streams, stream)
	}
}

func (c *collector) forget(key si.SubTableKey) {
	delete(c.tables, key)
	c.sections.Remove(key)
}

func (c *collector) receive(pid uint16, section []byte) {
	sub, changed, err := c.sections.Add(pid, section)
	switch hasCRC := section[1]&0x80 != 0; {
	case !hasCRC && c.filters[pid] == nil: // other data that resembles an AIT
	case err != nil:
		c.log.Warn("AIT section refused", zap.Uint16("pid", pid), zap.Error(err))
		c.skipped.Add(pid, "refused AIT sections", err)
	case sub == nil:
		c.skipped.Add(pid, "AIT sections that are not current", nil)
	}
	stored := changed && c.store(sub)
	if sub == nil || c.changed == nil {
		return
	}
	if vanished := c.age(sub.Key); vanished || stored {
		c.changed()
	}
}

func (c *collector) store(sub *si.SubTable) bool {
	held := c.tables[sub.Key]
	if held == nil && len(c.tables) >= c.limits.tables {
		c.log.Warn("too many AITs", zap.Uint16("pid", sub.Key.PID), zap.Int("limit", c.limits.tables))
		c.skipped.Add(sub.Key.PID, "AIT sections past the limit", nil)
		c.sections.Remove(sub.Key)
		return false
	}
	if held == nil {
		held = new(collected)
		c.tables[sub.Key] = held
	}
	if c.changed != nil && held.complete && !sub.Complete() {
		return false // A missing section would look like the removal of its applications.
	}
	if _, err := parseTable(sub.Sections(), si.TextDecoder{}); err != nil {
		c.log.Warn("AIT unreadable", zap.Uint16("pid", sub.Key.PID), zap.Error(err))
		c.skipped.Add(sub.Key.PID, "unreadable AITs", err)
		return false
	}
	held.sections, held.complete = sub.Sections(), sub.Complete()
	return true
}

// age notes a section of one table, and reports whether another has vanished.
func (c *collector) age(arrived si.SubTableKey) (vanished bool) {
	now := time.Now()
	for key, held := range c.tables {
		if key == arrived {
			held.seen, held.missed = now, 0
		} else if key.PID == arrived.PID {
			held.missed++
			if held.missed > vanishSections && now.Sub(held.seen) > vanishTime {
				c.forget(key)
				vanished = true
			}
		}
	}
	return vanished
}

// listSkipped adds to the counts what the present tables leave out.
func (c *collector) listSkipped() []skipped.Count {
	var faulty, omitted uint64
	for _, held := range c.tables {
		table, _ := parseTable(held.sections, si.TextDecoder{}) // store has counted an unreadable one
		faulty, omitted = faulty+uint64(table.Faulty), omitted+uint64(table.Omitted)
	}
	return skipped.Join(c.skipped.List(),
		skipped.Total("applications with a malformed or incomplete AIT entry", faulty),
		skipped.Total("applications past the limit", omitted))
}

func (c *collector) keys() []si.SubTableKey {
	return slices.SortedFunc(maps.Keys(c.tables), func(a, b si.SubTableKey) int {
		return cmp.Or(cmp.Compare(a.PID, b.PID), cmp.Compare(a.Extension, b.Extension))
	})
}

// tablesOf returns the tables on the streams of a service, which may be nil.
func (c *collector) tablesOf(service *si.Service, text si.TextDecoder) (tables []appmgr.Table) {
	for _, key := range c.keys() {
		if service.Stream(key.PID) != nil {
			table, _ := parseTable(c.tables[key].sections, text) // it is empty if none was readable
			table.PID = key.PID
			tables = append(tables, table)
		}
	}
	return tables
}

func parseTable(sections []si.Section, text si.TextDecoder) (appmgr.Table, error) {
	return appmgr.ParseTable(encodeSections(sections), text.Decode)
}

func encodeSections(sections []si.Section) (encoded [][]byte) {
	for _, section := range sections {
		if data, err := section.Encode(); err == nil {
			encoded = append(encoded, data)
		}
	}
	return encoded
}

// complete reports whether every table that the PMT announces is in.
func (c *collector) complete() bool {
	const testFlag = 0x8000 // above the application type
	for _, stream := range c.streams {
		var types []uint16
		for key, held := range c.tables {
			if key.PID == stream.PID && !held.complete {
				return false
			}
			if key.PID == stream.PID && key.Extension&testFlag == 0 {
				types = append(types, key.Extension)
			}
		}
		missing := func(announced uint16) bool { return !slices.Contains(types, announced) }
		if len(types) == 0 || slices.ContainsFunc(stream.Descriptors.ApplicationTypes(), missing) {
			return false
		}
	}
	return true
}
