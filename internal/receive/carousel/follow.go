package carousel

import (
	"maps"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

const maxGuests = 32

// Follow receives the carousels of these services. Call it on the loop
// whenever they or the signalling change.
func (m *Manager) Follow(mux *si.Multiplex, services ...uint16) {
	m.locked(func() {
		live := m.options.Mode == Live
		if live && m.mux != nil && m.mux.TransportStreamID != mux.TransportStreamID {
			m.dropFeeds()
		}
		moved := !slices.Equal(m.services, services)
		if moved {
			clear(m.guests)
		}
		m.mux, m.services = mux, slices.Clone(services)
		signalled := m.signalledPIDs()
		for pid, f := range m.feeds {
			stale := f.signalled || moved && !f.discovered || f.discovered && m.mux.Lists(pid)
			if live && stale && signalled[pid] == nil {
				m.dropFeed(f)
			}
		}
		m.openSignalled(signalled)
	})()
}

// Include also receives the carousels of another service of the multiplex,
// until the followed ones change. They are not listed by Carousels.
func (m *Manager) Include(service uint16) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.include(service)
}

func (m *Manager) include(service uint16) {
	if !m.guests[service] && len(m.guests) < maxGuests && !slices.Contains(m.services, service) {
		m.guests[service] = true
		m.loop.Post(m.locked(func() { m.openSignalled(m.signalledPIDs()) }))
	}
}

func (m *Manager) openSignalled(signalled map[uint16]*si.Stream) {
	for _, pid := range slices.Sorted(maps.Keys(signalled)) {
		if f, stream := m.feed(pid), signalled[pid]; f != nil {
			f.signalled, f.updates = true, m.options.Mode == Live && m.carriesUpdates(stream)
			f.wasListed = m.options.Mode != Live && m.listed(f)
			m.bootEarly(f, stream.Carousel)
		}
	}
	m.restructure()
}

// carriesUpdates also counts a bare stream beside a UNT, since in that profile
// only the UNT's stream has a data_broadcast_id (TS 102 006, 7).
func (m *Manager) carriesUpdates(stream *si.Stream) bool {
	return stream.Kind == si.KindSSU || stream.Kind == si.KindDSMCC && slices.ContainsFunc(m.relevantServices(), func(s *si.Service) bool {
		return s.Stream(stream.PID) != nil && slices.ContainsFunc(s.Streams, func(other *si.Stream) bool { return other.Kind == si.KindUNT })
	})
}

// signalledPIDs returns the streams on which DSM-CC downloads may come.
func (m *Manager) signalledPIDs() map[uint16]*si.Stream {
	streams := map[uint16]*si.Stream{}
	for _, service := range m.relevantServices() {
		for _, stream := range service.Streams {
			if mayCarryDownloads(stream) {
				streams[stream.PID] = stream
			}
		}
		for _, deferred := range service.Descriptors.DeferredTags() {
			for _, tag := range deferred.Tags {
				if _, stream := m.mux.Resolve(service.ID, tag); stream != nil && mayCarryDownloads(stream) {
					streams[stream.PID] = stream
				}
			}
		}
	}
	return streams
}

func mayCarryDownloads(stream *si.Stream) bool {
	switch stream.Kind {
	case si.KindObjectCarousel, si.KindDataCarousel, si.KindSSU, si.KindDSMCC:
		return true
	case si.KindUnknown:
		return stream.Type == si.StreamSections || stream.Type == si.StreamPES || stream.HasComponentTag
	default:
		return stream.Type == si.StreamCarousel
	}
}

// relevantServices returns the followed services, then the guests. A capture
// cannot go back for a service that a folder turns out to refer to, so it takes all.
func (m *Manager) relevantServices() []*si.Service {
	if m.mux == nil {
		return nil
	}
	var followed, guests []*si.Service
	for _, service := range m.mux.Services {
		if slices.Contains(m.services, service.ID) {
			followed = append(followed, service)
		} else if m.guests[service.ID] || m.options.Mode == Capture {
			guests = append(guests, service)
		}
	}
	return append(followed, guests...)
}

// listed reports whether a PID is one of the followed services' own.
func (m *Manager) listed(f *feed) bool {
	return f.discovered || f.wasListed || slices.ContainsFunc(m.services, func(id uint16) bool {
		service := m.mux.Service(id)
		stream := service.Stream(f.pid)
		return stream != nil && (stream.Carousel != nil || !m.bootsElsewhere(service, stream.PID))
	})
}

// bootsElsewhere reports whether a service with a boot stream of its own only
// borrows this PID from the service whose DSI is on it.
func (m *Manager) bootsElsewhere(service *si.Service, pid uint16) bool {
	return slices.ContainsFunc(service.Streams, func(s *si.Stream) bool { return s.Carousel != nil }) &&
		slices.ContainsFunc(m.mux.Services, func(other *si.Service) bool {
			stream := other.Stream(pid)
			return stream != nil && stream.Carousel != nil
		})
}

// tagResolver maps the association tags in the messages of one PID to PIDs.
// Services reuse tags, so only those that carry or defer to that PID have a say.
type tagResolver struct {
	mux      *si.Multiplex
	services []*si.Service
}

func (m *Manager) resolverFor(pid uint16) tagResolver {
	resolver := tagResolver{mux: m.mux}
	if m.mux == nil {
		return resolver
	}
	var borrowers []*si.Service
	for _, service := range slices.Concat(m.relevantServices(), m.mux.Services) {
		switch stream := service.Stream(pid); {
		case stream != nil && !m.bootsElsewhere(service, pid) || stream != nil && stream.Carousel != nil:
			resolver.services = append(resolver.services, service)
		case stream != nil || m.defersTo(service, pid):
			borrowers = append(borrowers, service)
		}
	}
	resolver.services = append(resolver.services, borrowers...)
	return resolver
}

func (m *Manager) defersTo(service *si.Service, pid uint16) bool {
	for _, deferred := range service.Descriptors.DeferredTags() {
		for _, tag := range deferred.Tags {
			if _, stream := m.mux.Resolve(service.ID, tag); stream != nil && stream.PID == pid {
				return true
			}
		}
	}
	return false
}

func (r tagResolver) resolve(tag uint16) (pid uint16, ok bool) {
	for _, service := range r.services {
		if _, stream := r.mux.Resolve(service.ID, tag); stream != nil {
			return stream.PID, true
		}
	}
	return 0, false
}

// Discover turns on or off, on the loop, the search by table id for carousels
// that no PMT lists. What it has found stays.
func (m *Manager) Discover(on bool) { m.locked(func() { m.discover(on) })() }

func (m *Manager) discover(on bool) {
	if !on && m.probe != nil {
		m.probe.Close()
		m.probe = nil
	}
	if !on || m.probe != nil {
		return
	}
	filter := demux.Table(demux.AllPIDs, dsmcc.TableControl)
	filter.Mask[0] = 0xF8 // 0x38 to 0x3F
	filter.Wanted = func(pid uint16, head []byte) bool {
		if head[0] != dsmcc.TableControl && head[0] != dsmcc.TableData {
			return false
		}
		// Only the loop changes feeds and mux, so it may read them unlocked.
		return m.feeds[pid] == nil && (m.options.Mode != Live || !m.mux.Lists(pid))
	}
	m.probe = m.source.OpenSections(filter, m.onDiscovery)
}

func (m *Manager) onDiscovery(pid uint16, section []byte) {
	m.locked(func() {
		if f := m.feed(pid); f != nil {
			f.discovered = true
			m.adjustFilters()
		}
	})()
	if section[0] == dsmcc.TableControl {
		m.onControl(pid, section)
	} else {
		m.onBlock(pid, section)
	}
}
