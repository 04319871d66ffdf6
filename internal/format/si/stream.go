package si

import "slices"

const tagAccessControl = 0xF6 // ISDB's second kind of CA descriptor

// describeStreams fills in what follows from the descriptors.
func (s *Service) describeStreams(systems Systems) {
	broadcasts := s.SIDescriptors.DataBroadcasts()
	broadcasts = broadcasts[:min(len(broadcasts), maxDataBroadcasts)]
	controlled, _ := s.Descriptors.scrambling(systems)
	var taken [256]bool
	for _, stream := range s.Streams {
		stream.ComponentTag, stream.HasComponentTag = stream.Descriptors.ComponentTag()
		if stream.HasComponentTag {
			taken[stream.ComponentTag] = true
		}
	}
	for _, stream := range s.Streams {
		stream.readDescriptors(broadcasts, &taken)
		stream.Kind = stream.kind(systems)
		if kind := bluRayKind(stream.Type); kind != KindUnknown && s.followsBluRay(stream) {
			stream.Kind = kind
		}
		stream.Scrambled = controlled
		if scrambled, stated := stream.Descriptors.scrambling(systems); stated {
			stream.Scrambled = scrambled
		}
		s.Scrambled = s.Scrambled || stream.Scrambled
	}
	s.findUpdateCarousels()
}

// followsBluRay tells whose private type a stream has. Some multiplexers register
// every programme as HDMV, so SCTE 35's own registration goes first.
func (s *Service) followsBluRay(stream *Stream) bool {
	loops := slices.Concat(stream.Descriptors, s.Descriptors)
	isSplice := stream.Kind == KindSplice && loops.registered("CUEI")
	return loops.registered("HDMV") && !isSplice && stream.DataBroadcastID == 0
}

// scrambling reads a loop's CA descriptors. ISDB exempts a component with one
// whose ECM PID is the null PID.
func (ds Descriptors) scrambling(systems Systems) (scrambled, stated bool) {
	cas := ds.CAs()
	if !systems.Has(ISDB) {
		return len(cas) > 0, len(cas) > 0
	}
	cas = append(cas, decodeAll(ds.unclaimed(), tagAccessControl, readCA)...)
	return slices.ContainsFunc(cas, func(ca CA) bool { return ca.PID != PIDNull }), len(cas) > 0
}

func (s *Stream) readDescriptors(fromSI []DataBroadcast, taken *[256]bool) {
	s.AssociationTags = s.Descriptors.AssociationTags()
	if carousel, ok := s.Descriptors.CarouselIdentifier(); ok {
		s.Carousel = &carousel
	}
	s.DataBroadcasts = s.Descriptors.DataBroadcastIDs()
	for _, broadcast := range fromSI {
		if s.isNamedBy(broadcast, taken) {
			s.DataBroadcasts = append(s.DataBroadcasts, broadcast)
		}
	}
	if len(s.DataBroadcasts) == 0 {
		return
	}
	known := slices.IndexFunc(s.DataBroadcasts, func(b DataBroadcast) bool { return profileKind(b.ID) != KindUnknown })
	s.DataBroadcastID = s.DataBroadcasts[max(known, 0)].ID
	for _, broadcast := range s.DataBroadcasts {
		if broadcast.ID == s.DataBroadcastID && len(s.Selector) == 0 {
			s.Selector = broadcast.Selector
		}
	}
}

// maxDataBroadcasts bounds the descriptors of the SDT and EIT that count for one service.
const maxDataBroadcasts = 64

// isNamedBy matches component tags. A stream need not have one (EN 301 192,
// 4.2.1), so a descriptor whose tag is nobody's means an untagged data stream.
func (s *Stream) isNamedBy(broadcast DataBroadcast, taken *[256]bool) bool {
	if s.HasComponentTag {
		return s.ComponentTag == broadcast.ComponentTag
	}
	return !taken[broadcast.ComponentTag] && !s.Descriptors.Has(TagDataBroadcastID) && s.couldCarry(profileKind(broadcast.ID))
}

// couldCarry reports whether the stream's type suits a profile, and nothing else claims it.
func (s *Stream) couldCarry(profile Kind) bool {
	own := s.kind(DVB)
	switch profile {
	case KindPipe:
		return own == KindUnknown && s.Type != StreamSections
	case KindAsyncStream, KindSyncStream, KindSynchronisedStream:
		return own == KindUnknown && s.Type == StreamPES
	case KindMPE, KindDataCarousel, KindObjectCarousel:
		return own == profile || own == KindDSMCC
	}
	return false
}

// findUpdateCarousels names the carousels beside a UNT. Only the UNT itself
// points at them, so their PMT entries may say nothing (TS 102 006, 9.5.2.7).
func (s *Service) findUpdateCarousels() {
	if !slices.ContainsFunc(s.Streams, func(stream *Stream) bool { return stream.Kind == KindUNT }) {
		return
	}
	for _, stream := range s.Streams {
		if stream.Kind == KindDSMCC && stream.Type == StreamCarousel {
			stream.Kind = KindSSU
		}
	}
}
