package si

import (
	"cmp"
	"slices"
	"time"
)

// Multiplex is what the signalling of one transport stream says. It is a
// snapshot that nobody changes, so any goroutine may read it. The methods that
// look something up accept a nil Multiplex or Service.
type Multiplex struct {
	TransportStreamID uint16
	// OriginalNetworkID is zero until the SDT or the NIT gives it.
	OriginalNetworkID uint16
	HasPAT, HasSDT    bool
	Systems           Systems
	// Region is set where the text and the clock are ISDB's.
	Region Region
	// Text decodes this multiplex's text: the settings, or its system's default.
	Text TextDecoder

	// Services are those of the PAT in its order, then those that only the
	// SDT, the VCT or a PMT names.
	Services []*Service
	// OnlyInPMT are services that neither the PAT, which has come, nor any other
	// table names. Only a search of all PIDs finds them.
	OnlyInPMT []*Service

	NetworkName string
	NIT         *Network
	BATs        []Network
	CAT, TSDT   Descriptors
}

// Service is a programme.
type Service struct {
	ID             uint16
	Name, Provider string
	// Type is the service_type of the SDT or of the VCT, or zero.
	Type uint8
	// Major and Minor are ATSC's channel number. Major is zero without one.
	Major, Minor uint16
	// Scrambled tells that the SDT, the VCT or the PMT signals conditional access.
	Scrambled bool

	// PMTPID is zero while it is not known.
	PMTPID uint16
	HasPMT bool
	// OmittedFromPAT tells that its PMT is on air, though the PAT does not lead to it.
	OmittedFromPAT bool
	// PCRPID is PIDNull for a service without a clock.
	PCRPID uint16
	// Descriptors is the PMT's first loop.
	Descriptors Descriptors
	// SIDescriptors is the service's loop in the SDT, then those descriptors
	// of its present and following events that concern data broadcasting.
	SIDescriptors Descriptors
	Streams       []*Stream
}

// Stream is a component of a service.
type Stream struct {
	PID         uint16
	Type        uint8
	Kind        Kind
	Descriptors Descriptors
	// Scrambled tells that a CA descriptor covers the stream. Its packets may
	// be in the clear all the same.
	Scrambled bool

	ComponentTag    uint8
	HasComponentTag bool
	AssociationTags []uint16
	// Carousel is set on the boot stream of an object carousel.
	Carousel *CarouselIdentifier

	// DataBroadcasts are those of the PMT, then those of the SDT and the EIT
	// that name this component.
	DataBroadcasts []DataBroadcast
	// DataBroadcastID is that of the first of them with a known profile, else
	// of the first, else zero. Selector is the first given for that id.
	DataBroadcastID uint16
	Selector        []byte
}

// Empty reports whether no table has named a service yet, as during a retune.
func (m *Multiplex) Empty() bool { return !m.HasPAT && len(m.Services) == 0 }

// Is reports whether these ids name this multiplex. An id that is zero, or that
// the signalling has not given, is not compared.
func (m *Multiplex) Is(networkID, transportStreamID uint16) bool {
	streamKnown := m.HasPAT || m.HasSDT
	sameStream := transportStreamID == m.TransportStreamID || transportStreamID == 0 || !streamKnown
	sameNetwork := networkID == m.OriginalNetworkID || networkID == 0 || m.OriginalNetworkID == 0
	return sameStream && sameNetwork
}

// Replaces reports whether m is another multiplex than the one before it, which
// may be nil, as where two recordings are joined. An id that has only just
// become known is no change.
func (m *Multiplex) Replaces(before *Multiplex) bool {
	if before == nil {
		return false
	}
	sameTable := before.HasPAT && m.HasPAT || !before.HasPAT && !m.HasPAT && before.HasSDT && m.HasSDT
	return sameTable && m.TransportStreamID != before.TransportStreamID || !m.Is(before.OriginalNetworkID, 0)
}

// WithAllPMTs returns a copy in which OnlyInPMT count as services too.
func (m *Multiplex) WithAllPMTs() *Multiplex {
	all := *m
	all.Services, all.OnlyInPMT = slices.Concat(m.Services, m.OnlyInPMT), nil
	return &all
}

// ServiceIDs returns the id of each service.
func (m *Multiplex) ServiceIDs() []uint16 {
	ids := make([]uint16, len(m.Services))
	for i, service := range m.Services {
		ids[i] = service.ID
	}
	return ids
}

// Service returns the service with this id, or nil.
func (m *Multiplex) Service(id uint16) *Service {
	if m == nil {
		return nil
	}
	return first(m.Services, func(s *Service) bool { return s.ID == id })
}

// Stream returns the service's stream on this PID, or nil.
func (s *Service) Stream(pid uint16) *Stream {
	if s == nil {
		return nil
	}
	return first(s.Streams, func(stream *Stream) bool { return stream.PID == pid })
}

// Component returns the stream with this component tag, or nil.
func (s *Service) Component(tag uint8) *Stream {
	return s.tagged(func(stream *Stream) bool { return stream.HasComponent(tag) })
}

// tagged settles a tag that a PMT gives twice: a carousel's stream comes first,
// then any of DSM-CC.
func (s *Service) tagged(hasTag func(*Stream) bool) *Stream {
	if s == nil {
		return nil
	}
	ofType := func(types ...uint8) *Stream {
		return first(s.Streams, func(stream *Stream) bool { return hasTag(stream) && slices.Contains(types, stream.Type) })
	}
	return cmp.Or(ofType(StreamCarousel), ofType(StreamDSMCC), ofType(StreamEvents, StreamMPE), first(s.Streams, hasTag))
}

// HasComponent reports whether s, which may be nil, has this component tag.
func (s *Stream) HasComponent(tag uint8) bool {
	return s != nil && s.HasComponentTag && s.ComponentTag == tag
}

// HasAssociationTag reports whether a descriptor of s, which may be nil, gives it this tag.
func (s *Stream) HasAssociationTag(tag uint16) bool {
	return s != nil && slices.Contains(s.AssociationTags, tag)
}

// Resolve returns the stream that an association tag names in the service's
// own PMT, or nil: by an association_tag_descriptor, else by the component tag
// that equals its low byte (TR 101 202, 4.7.7.3).
func (s *Service) Resolve(tag uint16) *Stream {
	if stream := s.associated(tag); stream != nil {
		return stream
	}
	return s.Component(uint8(tag))
}

func (s *Service) associated(tag uint16) *Stream {
	return s.tagged(func(stream *Stream) bool { return stream.HasAssociationTag(tag) })
}

// Deferral returns where the service's PMT defers an association tag to.
func (s *Service) Deferral(tag uint16) (DeferredTags, bool) {
	if s != nil {
		for _, deferred := range s.Descriptors.DeferredTags() {
			if slices.Contains(deferred.Tags, tag) {
				return deferred, true
			}
		}
	}
	return DeferredTags{}, false
}

// maxDeferrals bounds a chain of deferred tags, which may be a circle.
const maxDeferrals = 8

// Resolve is Service.Resolve, but follows deferred tags to other services of
// this multiplex. A deferral names all 16 bits, so it goes before a component
// tag that matches only eight. The results are nil if the tag leads nowhere,
// or out of the multiplex.
func (m *Multiplex) Resolve(serviceID, tag uint16) (*Service, *Stream) {
	service := m.Service(serviceID)
	for range maxDeferrals {
		deferred, isDeferred := service.Deferral(tag)
		inMultiplex := isDeferred && m.Is(deferred.OriginalNetworkID, deferred.TransportStreamID)
		toItself := inMultiplex && deferred.ServiceID == service.ID
		if !isDeferred || toItself || service.associated(tag) != nil {
			if stream := service.Resolve(tag); stream != nil {
				return service, stream
			}
			break
		}
		if !inMultiplex {
			break
		}
		service = m.Service(deferred.ServiceID)
	}
	return nil, nil
}

// Delivery returns what the NIT says of this multiplex's own transmission.
func (m *Multiplex) Delivery() (Delivery, bool) {
	if m != nil && m.NIT != nil {
		for _, t := range m.NIT.Transports {
			if t.TransportStreamID == m.TransportStreamID && t.OriginalNetworkID == m.OriginalNetworkID {
				return t.Descriptors.Delivery(m.Systems)
			}
		}
	}
	return Delivery{}, false
}

// UTC converts the time in a TDT or TOT. ISDB sends Japan Standard Time (ARIB
// STD-B10) or Brazil's official time, UTC-3 (ABNT NBR 15603-2).
func (m *Multiplex) UTC(broadcast time.Time) time.Time {
	switch m.Region {
	case Japan:
		return broadcast.Add(-9 * time.Hour)
	case Brazil:
		return broadcast.Add(3 * time.Hour)
	}
	return broadcast
}

func first[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

// Lists reports whether the PMT of any service has this PID.
func (m *Multiplex) Lists(pid uint16) bool {
	return m != nil && slices.ContainsFunc(m.Services, func(s *Service) bool { return s.Stream(pid) != nil })
}
