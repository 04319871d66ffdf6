package apps

import (
	"slices"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

// aitStreams returns the streams that may carry a service's AITs. Private
// sections that no descriptor claims count, since some networks leave it out.
func aitStreams(service *si.Service) []*si.Stream {
	if service == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(service.Streams), func(s *si.Stream) bool {
		unclaimed := s.Type == si.StreamSections && s.Kind == si.KindUnknown
		return !unclaimed && !s.Descriptors.Has(si.TagApplicationSignalling)
	})
}

// filterSet keeps one AIT filter open on each of some PIDs.
type filterSet struct {
	source demux.Source
	handle func(pid uint16, section []byte)
	open   map[uint16]demux.Filter
}

func newFilterSet(source demux.Source, handle func(pid uint16, section []byte)) *filterSet {
	return &filterSet{source: source, handle: handle, open: map[uint16]demux.Filter{}}
}

func (f *filterSet) set(streams []*si.Stream) {
	for pid, filter := range f.open {
		if !slices.ContainsFunc(streams, func(s *si.Stream) bool { return s.PID == pid }) {
			filter.Close()
			delete(f.open, pid)
		}
	}
	for _, stream := range streams {
		if !f.has(stream.PID) {
			f.open[stream.PID] = f.source.OpenSections(demux.Table(stream.PID, appmgr.TableID), f.handle)
		}
	}
}

func (f *filterSet) has(pid uint16) bool { return f.open[pid] != nil }

func parseTable(sub *si.SubTable, text si.TextDecoder) (appmgr.Table, error) {
	var sections [][]byte
	for _, section := range sub.Sections() {
		if data, err := section.Encode(); err == nil {
			sections = append(sections, data)
		}
	}
	table, err := appmgr.ParseTable(sections, text.Decode)
	table.PID = sub.Key.PID
	return table, err
}
