package apps

import (
	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/skipped"
)

// Survey collects the applications of every service, and runs none. It belongs
// to the source's goroutine.
type Survey struct {
	config     Config
	aits       *collector
	everywhere bool
	multiplex  *si.Multiplex
}

// NewSurvey returns a Survey that listens where Follow tells it to. Of config
// it heeds the languages and the test flag.
func NewSurvey(source demux.Source, config Config) *Survey {
	return &Survey{config: config, aits: newCollector(source, zap.NewNop(), multiplexLimits, nil)}
}

// ListenEverywhere opens one filter on all PIDs, in place of those of Follow,
// so that an AIT counts even if it comes before its PMT.
func (s *Survey) ListenEverywhere() {
	s.everywhere = true
	s.aits.listen([]*si.Stream{{PID: demux.AllPIDs}})
}

// Follow listens to the AIT streams of every service.
func (s *Survey) Follow(m *si.Multiplex, _ ...uint16) {
	if m.Replaces(s.multiplex) {
		for key := range s.aits.tables {
			s.aits.forget(key)
		}
	}
	s.multiplex = m
	if !s.everywhere {
		s.aits.listen(aitStreams(m.Services...))
	}
}

// Applications returns what the AITs of a service have listed so far. The
// result is never nil.
func (s *Survey) Applications(m *si.Multiplex, service *si.Service) []appmgr.Application {
	applications := []appmgr.Application{}
	for _, table := range s.aits.tablesOf(service, m.Text) {
		if !table.Test || s.config.Test {
			applications = append(applications, selection{m, service.ID}.present(table, s.config.Languages).Applications...)
		}
	}
	return applications
}

// ApplicationsOn is Applications for a PID that no service has, so that a
// carousel's component tag leads nowhere and gives no URL.
func (s *Survey) ApplicationsOn(pid uint16, text si.TextDecoder) (applications []appmgr.Application) {
	for _, table := range s.aits.tablesOf(&si.Service{Streams: []*si.Stream{{PID: pid}}}, text) {
		for _, app := range table.Applications {
			app.Name = nameIn(s.config.Languages, &app)
			applications = append(applications, app)
		}
	}
	return applications
}

// Skipped returns the AIT sections and entries that were of no use.
func (s *Survey) Skipped() []skipped.Count { return s.aits.listSkipped() }
