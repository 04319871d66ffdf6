package daemon

import (
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/source/loop"
)

// pmtPatience is four times the longest interval of a PMT (TR 101 290, 5.2.1).
const pmtPatience = 2 * time.Second

// pmtWait keeps the order in which PMTs happen to arrive from choosing the service.
type pmtWait struct {
	timer     *loop.Timer // set while the preferred service lacks its PMT
	isOverdue bool
}

func isOnAir(service *si.Service) bool { return service != nil && service.HasPMT }

// choose returns the service to follow, or zero. A recording of one service
// often keeps the whole PAT, so the first in it need not be there.
func (s *instance) choose(mux *si.Multiplex) uint16 {
	id := s.preferred(mux)
	if id == 0 || s.wanted != 0 || !s.pmt.isOverdue {
		return id
	}
	return mux.Services[max(slices.IndexFunc(mux.Services, isOnAir), 0)].ID
}

// awaitPMT runs the timer for as long as the preferred service is listed without a PMT.
func (s *instance) awaitPMT(mux *si.Multiplex) {
	service := mux.Service(s.preferred(mux))
	if service == nil || service.HasPMT || !mux.HasPAT {
		s.pmt.timer.Stop()
		s.pmt = pmtWait{}
	} else if s.pmt.timer == nil {
		s.pmt.timer = s.receiver.Loop.After(pmtPatience, func() {
			s.pmt.isOverdue = true
			s.refollow()
		})
	}
}

// serviceFault says why the followed service brings nothing, if that is known.
func (s *instance) serviceFault() string {
	if s.pmt.isOverdue && s.service != 0 && !isOnAir(s.receiver.Multiplex().Service(s.service)) {
		return fmt.Sprintf("service %d is listed, but its PMT is not on air", s.service)
	}
	return ""
}

// preferred returns the service that was asked for, else the first, else zero.
func (s *instance) preferred(mux *si.Multiplex) uint16 {
	switch {
	case s.visiting || s.retuning:
		return 0
	case s.wanted != 0:
		return s.wanted
	case len(mux.Services) > 0:
		return mux.Services[0].ID
	}
	return 0
}

// unlessRetuning hides signalling that is still the old multiplex's.
func (s *instance) unlessRetuning(mux *si.Multiplex) *si.Multiplex {
	if s.retuning {
		return new(si.Multiplex)
	}
	return mux
}

// refollow applies a new selection, once reception is past its priming.
func (s *instance) refollow() {
	if s.source.following {
		s.onMultiplex(s.receiver.Multiplex())
	}
}

// onMultiplex hands the signalling and the chosen service to every consumer.
func (s *instance) onMultiplex(mux *si.Multiplex) {
	s.source.following = true
	mux = s.unlessRetuning(mux)
	s.awaitPMT(mux)
	id := s.choose(mux)
	var services []uint16
	if id != 0 {
		services = []uint16{id}
		s.receiver.Signalling.Prefer(id)
	}
	s.announceService(mux, id)
	s.consumers.Follow(mux, services...)
	s.adjustProbe(mux)
}

func (s *instance) announceService(mux *si.Multiplex, id uint16) {
	var name string
	if service := mux.Service(id); service != nil {
		name = service.Name
	} else if id != 0 && mux.HasPAT {
		s.Log.Warn("the multiplex does not have the chosen service", zap.Uint16("service", id))
	}
	if id != s.service || name != s.serviceName {
		s.service, s.serviceName = id, name
		publish(s.daemon, "service", serviceEvent{id, name, s.home.Name})
		s.describeToSystemd()
	}
}

// On a tuner, the search by table id copies the whole multiplex out of the
// kernel. So it starts only after probeDelay without a PAT, and pauses.
const (
	probeDelay    = 2 * time.Second
	probeDuration = 10 * time.Second
	probePause    = time.Minute
)

// adjustProbe looks for unsignalled carousels, unless a PMT that is still to
// come may claim them for another service.
func (s *instance) adjustProbe(mux *si.Multiplex) {
	if s.receiver.Kernel == nil {
		pending := slices.ContainsFunc(mux.Services, func(service *si.Service) bool { return service.PMTPID != 0 && !service.HasPMT })
		chosen := mux.Service(s.service)
		s.carousels.Discover(!pending || chosen == nil || !chosen.HasPMT)
		return
	}
	s.probeTimer.Stop()
	s.carousels.Discover(false)
	if !mux.HasPAT && !s.retuning && !s.visiting {
		s.scheduleProbe(probeDelay)
	}
}

func (s *instance) scheduleProbe(delay time.Duration) {
	s.probeTimer = s.receiver.Loop.After(delay, func() {
		s.carousels.Discover(true)
		s.probeTimer = s.receiver.Loop.After(probeDuration, func() {
			if len(s.carousels.Carousels()) == 0 { // so nothing flows, or nothing of use
				s.scheduleProbe(0)
				return
			}
			s.carousels.Discover(false)
			s.scheduleProbe(probePause)
		})
	})
}

// Services implements api.Receiver.
func (s *instance) Services(ctx context.Context) ([]lineup.Service, error) {
	return ask(ctx, s, func() []lineup.Service {
		mux := s.unlessRetuning(s.receiver.Multiplex())
		findings := lineup.Findings{Kinds: map[uint16]si.Kind{}}
		findings.Apps = func(service *si.Service) []appmgr.Application { return s.appsOf(mux, service) }
		for _, c := range s.carousels.Carousels() {
			findings.NoteCarousel(c.Status())
		}
		return lineup.Services(mux, findings)
	})
}

func (s *instance) appsOf(mux *si.Multiplex, service *si.Service) (list []appmgr.Application) {
	if s.survey != nil {
		return s.survey.Applications(mux, service)
	}
	for _, status := range s.apps.List() {
		if service.ID == s.service && !status.External {
			list = append(list, status.Application)
		}
	}
	return list
}

// Timelines implements api.Receiver.
func (s *instance) Timelines(ctx context.Context) ([]timeline.Timeline, error) {
	return ask(ctx, s, func() []timeline.Timeline { return append([]timeline.Timeline{}, s.timelines.Timelines()...) })
}
