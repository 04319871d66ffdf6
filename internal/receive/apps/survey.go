package apps

import (
	"maps"
	"slices"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

// Limits on the AITs of a whole multiplex.
const (
	maxSurveyPIDs   = 128
	maxSurveyTables = 1024
)

// Survey collects the applications of every service, and runs none. It belongs
// to the source's goroutine.
type Survey struct {
	config     Config
	filters    *filterSet
	everywhere bool
	collector  si.Collector
	tables     map[si.SubTableKey]*si.SubTable
}

// NewSurvey returns a Survey that listens where Follow tells it to. Of config
// it heeds the languages and the test flag.
func NewSurvey(source demux.Source, config Config) *Survey {
	s := &Survey{config: config, tables: map[si.SubTableKey]*si.SubTable{}}
	s.filters = newFilterSet(source, s.receive)
	return s
}

// ListenEverywhere opens one filter on all PIDs, in place of those of Follow,
// so that an AIT counts even if it comes before its PMT.
func (s *Survey) ListenEverywhere() {
	s.everywhere = true
	s.filters.set([]*si.Stream{{PID: demux.AllPIDs}})
}

// Follow listens to the AIT streams of every service.
func (s *Survey) Follow(m *si.Multiplex, _ ...uint16) {
	if s.everywhere {
		return
	}
	streams := map[uint16]*si.Stream{}
	for _, service := range m.Services {
		for _, stream := range aitStreams(service) {
			if len(streams) < maxSurveyPIDs {
				streams[stream.PID] = stream
			}
		}
	}
	s.filters.set(slices.Collect(maps.Values(streams)))
	for key := range s.tables {
		if !s.filters.has(key.PID) {
			delete(s.tables, key)
			s.collector.Remove(key)
		}
	}
}

// Close closes the filters.
func (s *Survey) Close() { s.filters.set(nil) }

func (s *Survey) receive(pid uint16, section []byte) {
	sub, changed, _ := s.collector.Add(pid, section)
	if !changed {
		return
	}
	if s.tables[sub.Key] == nil && len(s.tables) >= maxSurveyTables {
		s.collector.Remove(sub.Key)
		return
	}
	s.tables[sub.Key] = sub
}

// Carries reports whether an AIT was seen on the PID.
func (s *Survey) Carries(pid uint16) bool {
	for key := range s.tables {
		if key.PID == pid {
			return true
		}
	}
	return false
}

// Applications returns what the AITs of a service have listed so far. The
// result is never nil.
func (s *Survey) Applications(m *si.Multiplex, service *si.Service) []appmgr.Application {
	applications := []appmgr.Application{}
	for _, key := range slices.SortedFunc(maps.Keys(s.tables), compareKeys) {
		if service.Stream(key.PID) == nil {
			continue
		}
		table, err := parseTable(s.tables[key], m.Text)
		if err == nil && (!table.Test || s.config.Test) {
			applications = append(applications, selection{m, service.ID}.present(table, s.config.Languages).Applications...)
		}
	}
	return applications
}
