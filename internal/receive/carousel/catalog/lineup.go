package catalog

import (
	"slices"

	"example.com/stbd/internal/format/si"
)

const maxIncluded = 32

// Lineup is the followed services, and those that their carousels refer to. It
// reads from the signalling which PIDs they use, and what their tags mean.
type Lineup struct {
	// Mux is nil until there is signalling.
	Mux *si.Multiplex
	// IncludeAll takes every service for one that is referred to.
	IncludeAll bool
	// OnInclude tells that Include has added a service.
	OnInclude func()
	// Languages choose among the boot objects that the signalling names.
	Languages []string

	followed, included []uint16
}

// follow reports whether the services differ from those before.
func (l *Lineup) follow(mux *si.Multiplex, services []uint16) (moved bool) {
	moved = !slices.Equal(l.followed, services)
	if moved {
		l.included = nil
	}
	l.Mux, l.followed = mux, slices.Clone(services)
	return moved
}

// Include adds a service that is referred to, until the followed ones change.
func (l *Lineup) Include(service uint16) {
	known := slices.Contains(l.followed, service) || slices.Contains(l.included, service)
	if !known && len(l.included) < maxIncluded {
		l.included = append(l.included, service)
		l.OnInclude()
	}
}

// services returns the followed ones, then the included.
func (l *Lineup) services() []*si.Service {
	if l.Mux == nil {
		return nil
	}
	var followed, included []*si.Service
	for _, service := range l.Mux.Services {
		if slices.Contains(l.followed, service.ID) {
			followed = append(followed, service)
		} else if l.IncludeAll || slices.Contains(l.included, service.ID) {
			included = append(included, service)
		}
	}
	return append(followed, included...)
}

// HasPMT reports whether the PMT of any of the services has come.
func (l *Lineup) HasPMT() bool {
	return slices.ContainsFunc(l.services(), func(s *si.Service) bool { return s.HasPMT })
}

// streams returns, by PID, those on which DSM-CC downloads may come.
func (l *Lineup) streams() map[uint16]*si.Stream {
	streams := map[uint16]*si.Stream{}
	for _, service := range l.services() {
		for _, stream := range slices.Concat(service.Streams, l.deferred(service)) {
			if mayCarryDownloads(stream) {
				streams[stream.PID] = stream
			}
		}
	}
	return streams
}

// deferred returns the streams of other services that a service's tags lead to.
func (l *Lineup) deferred(service *si.Service) (streams []*si.Stream) {
	for _, deferral := range service.Descriptors.DeferredTags() {
		for _, tag := range deferral.Tags {
			if _, stream := l.Mux.Resolve(service.ID, tag); stream != nil {
				streams = append(streams, stream)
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

// carriesUpdates also counts a bare stream beside a UNT, since in that profile
// only the UNT's stream has a data_broadcast_id (TS 102 006, 7).
func (l *Lineup) carriesUpdates(stream *si.Stream) bool {
	isUNT := func(other *si.Stream) bool { return other.Kind == si.KindUNT }
	besideUNT := func(s *si.Service) bool { return s.Stream(stream.PID) != nil && slices.ContainsFunc(s.Streams, isUNT) }
	return stream.Kind == si.KindSSU || stream.Kind == si.KindDSMCC && slices.ContainsFunc(l.services(), besideUNT)
}

// owns reports whether a PID is one of the followed services' own.
func (l *Lineup) owns(pid uint16) bool {
	return slices.ContainsFunc(l.followed, func(id uint16) bool { return l.isOwner(l.Mux.Service(id), pid) })
}

// isOwner is false for a service with a boot stream of its own that only
// borrows this PID from the service whose DSI is on it.
func (l *Lineup) isOwner(service *si.Service, pid uint16) bool {
	boots := func(s *si.Stream) bool { return s != nil && s.Carousel != nil }
	stream := service.Stream(pid)
	if stream == nil || boots(stream) {
		return stream != nil
	}
	bootsAnother := slices.ContainsFunc(l.Mux.Services, func(other *si.Service) bool { return boots(other.Stream(pid)) })
	return !bootsAnother || !slices.ContainsFunc(service.Streams, boots)
}

// isISDB reports whether the signalling says that a PID follows ARIB STD-B24.
func (l *Lineup) isISDB(pid uint16) bool {
	hasDataComponent := func(service *si.Service) bool {
		stream := service.Stream(pid)
		return stream != nil && stream.Descriptors.Has(si.TagDataComponent)
	}
	return l.Mux != nil && (l.Mux.Systems.Has(si.ISDB) || slices.ContainsFunc(l.Mux.Services, hasDataComponent))
}

// Tags maps the association tags in the messages of one PID to PIDs. Services
// reuse tags, so only those that carry or defer to that PID have a say.
type Tags struct {
	mux      *si.Multiplex
	services []*si.Service
	pid      uint16
}

func (l *Lineup) tags(pid uint16) Tags {
	if l.Mux == nil {
		return Tags{}
	}
	isOnPID := func(s *si.Stream) bool { return s.PID == pid }
	var owners, borrowers []*si.Service
	for _, service := range slices.Concat(l.services(), l.Mux.Services) {
		if l.isOwner(service, pid) {
			owners = append(owners, service)
		} else if service.Stream(pid) != nil || slices.ContainsFunc(l.deferred(service), isOnPID) {
			borrowers = append(borrowers, service)
		}
	}
	return Tags{l.Mux, append(owners, borrowers...), pid}
}

// Resolve returns the PID that a tag names, if a PMT tells. Where it gives the
// tag to several streams, the message's own comes first.
func (t Tags) Resolve(tag uint16) (pid uint16, ok bool) {
	for _, service := range t.services {
		owner, stream := t.mux.Resolve(service.ID, tag)
		if stream == nil {
			continue
		}
		own := owner.Stream(t.pid)
		byComponent := own.HasComponent(uint8(tag)) && !stream.HasAssociationTag(tag)
		if own.HasAssociationTag(tag) || byComponent {
			return t.pid, true
		}
		return stream.PID, true
	}
	return 0, false
}

// mayShareService is false if the two PIDs are known to be of different services.
func (t Tags) mayShareService(other Tags) bool {
	isShared := func(service *si.Service) bool { return slices.Contains(other.services, service) }
	return len(t.services) == 0 || len(other.services) == 0 || slices.ContainsFunc(t.services, isShared)
}
