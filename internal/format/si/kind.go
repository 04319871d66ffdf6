package si

import (
	"slices"

	"example.com/stbd/internal/format/wire"
)

// Stream types that carry data (ISO/IEC 13818-1, table 2-34).
const (
	StreamSections = 0x05
	StreamPES      = 0x06
	StreamMPE      = 0x0A
	StreamCarousel = 0x0B
	StreamEvents   = 0x0C
	StreamDSMCC    = 0x0D // any DSM-CC sections
)

// Kind says what a stream carries.
type Kind string

// The kinds of stream.
const (
	KindUnknown   Kind = "unknown"
	KindVideo     Kind = "video"
	KindAudio     Kind = "audio"
	KindSubtitles Kind = "subtitles"
	KindTeletext  Kind = "teletext"
	KindSplice    Kind = "splice_info"
	KindMetadata  Kind = "metadata"
	// KindT2MI is the feed of a DVB-T2 modulator, with other transport streams inside it (TS 102 773).
	KindT2MI Kind = "t2mi"

	KindAIT            Kind = "ait"
	KindObjectCarousel Kind = "object_carousel"
	KindDataCarousel   Kind = "data_carousel"
	KindSSU            Kind = "ssu"
	KindUNT            Kind = "unt"
	KindStreamEvents   Kind = "stream_events"
	KindAuxiliaryData  Kind = "auxiliary_data"
	KindMPE            Kind = "mpe"
	KindIPNotification Kind = "ip_notification"
	// KindDSMCC is DSM-CC that the signalling says no more of. Only its
	// sections tell whether it is a carousel, and which, or MPE or events.
	KindDSMCC Kind = "dsmcc"

	KindPipe               Kind = "pipe"
	KindAsyncStream        Kind = "async_stream"
	KindSyncStream         Kind = "sync_stream"
	KindSynchronisedStream Kind = "synchronised_stream"
)

// IsDSMCC reports whether streams of this kind are made of DSM-CC's sections.
func (k Kind) IsDSMCC() bool {
	return slices.Contains([]Kind{KindObjectCarousel, KindDataCarousel, KindSSU, KindStreamEvents, KindMPE, KindDSMCC}, k)
}

// MayBeAuxiliary reports whether the stream is auxiliary data, or a PES stream
// that nothing claims, as auxiliary data need not be marked.
func (s *Stream) MayBeAuxiliary() bool {
	return s.Kind == KindAuxiliaryData || s.Kind == KindUnknown && s.Type == StreamPES
}

func (s *Stream) kind(systems Systems) Kind {
	if kind := mpegKind(s.Type); kind != KindUnknown {
		return kind
	}
	if s.Descriptors.Has(TagApplicationSignalling) && (s.Type < StreamMPE || s.Type > StreamDSMCC) {
		return KindAIT
	}
	if kind := s.Descriptors.dvbKind(); kind != KindUnknown {
		return kind
	}
	if kind := s.broadcastKind(); kind != KindUnknown {
		return kind
	}
	if component, ok := s.Descriptors.DataComponentID(); ok && systems.Has(ISDB) {
		if kind := s.isdbKind(component); kind != KindUnknown {
			return kind
		}
	}
	switch s.Type {
	case StreamMPE:
		return KindMPE
	case StreamEvents:
		return KindStreamEvents
	case StreamCarousel, StreamDSMCC:
		if s.Carousel != nil {
			return KindObjectCarousel
		}
		return KindDSMCC
	}
	return s.privateKind(systems)
}

func mpegKind(streamType uint8) Kind {
	switch streamType {
	case 0x01, 0x02, 0x10, 0x1B, 0x1E, 0x1F, 0x20, 0x21, 0x22, 0x23, 0x24, 0x25, 0x26,
		0x28, 0x29, 0x2A, 0x2B, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36, 0x42: // 0x42 is China's AVS
		return KindVideo
	case 0x03, 0x04, 0x0F, 0x11, 0x1C, 0x2D, 0x2E:
		return KindAudio
	case 0x15, 0x16:
		return KindMetadata
	case 0x1D:
		return KindSubtitles
	}
	return KindUnknown
}

// bluRayKind reads the private stream types of the registration HDMV.
func bluRayKind(streamType uint8) Kind {
	switch streamType {
	case 0x80, 0x81, 0x82, 0x83, 0x84, 0x85, 0x86, 0xA1, 0xA2: // LPCM, and those of Dolby and DTS
		return KindAudio
	case 0x90, 0x92:
		return KindSubtitles
	case 0xEA: // VC-1
		return KindVideo
	}
	return KindUnknown
}

// dvbKind knows the descriptors that claim a private PES stream (EN 300 468, tables 12 and 109).
func (ds Descriptors) dvbKind() Kind {
	for _, d := range ds {
		switch d.Tag {
		case 0x45, 0x46, 0x56: // VBI data, VBI teletext, teletext
			return KindTeletext
		case 0x59:
			return KindSubtitles
		case 0x6A, 0x7A, 0x7B, 0x7C: // AC-3, E-AC-3, DTS, AAC
			return KindAudio
		case TagExtension:
			switch wire.NewReader(d.Data).Uint8() {
			case 0x0E, 0x15, 0x21: // DTS-HD, AC-4, DTS-UHD
				return KindAudio
			case 0x11:
				return KindT2MI
			case 0x20: // TTML
				return KindSubtitles
			}
		}
	}
	return KindUnknown
}

func profileKind(dataBroadcastID uint16) Kind {
	switch dataBroadcastID {
	case BroadcastPipe:
		return KindPipe
	case BroadcastAsyncStream:
		return KindAsyncStream
	case BroadcastSyncStream:
		return KindSyncStream
	case BroadcastSynchronisedStream:
		return KindSynchronisedStream
	case BroadcastMPE, BroadcastMHPMPE:
		return KindMPE
	case BroadcastDataCarousel:
		return KindDataCarousel
	case BroadcastObjectCarousel, BroadcastMHPCarousel, BroadcastMHEG, BroadcastHbbTVCarousel, BroadcastOIPFCarousel:
		return KindObjectCarousel
	case BroadcastSSU:
		return KindSSU
	case BroadcastIPNotification:
		return KindIPNotification
	}
	return KindUnknown
}

func (s *Stream) broadcastKind() Kind {
	kind := profileKind(s.DataBroadcastID)
	switch {
	case kind == KindSSU && s.carriesUNT():
		return KindUNT
	case kind == KindObjectCarousel && s.Type == StreamEvents:
		return KindStreamEvents
	case kind == KindSynchronisedStream && s.Descriptors.Has(TagContentLabeling):
		return KindAuxiliaryData
	}
	return kind
}

// carriesUNT goes by the stream type, and where that leaves it open by the
// update types in system_software_update_info (TS 102 006, 7.1).
func (s *Stream) carriesUNT() bool {
	if s.Type == StreamCarousel {
		return false
	}
	r := wire.NewReader(s.Selector)
	types := wire.AppendEach(nil, r.Sub(int(r.Uint8())), func(r *wire.Reader) uint8 {
		r.Skip(3) // OUI
		updateType := r.Uint8() & 0x0F
		r.Skip(1) // update_version
		r.Bytes8()
		return updateType
	})
	if slices.ContainsFunc(types, func(t uint8) bool { return t >= 2 && t <= 4 }) {
		return true
	}
	return s.Type == StreamSections && !slices.Contains(types, 1)
}

// isdbKind goes by data_component_id (ARIB STD-B10 annex J; ABNT NBR 15606-3).
func (s *Stream) isdbKind(componentID uint16) Kind {
	const captions, mobileCaptions, gingaAIT = 0x0008, 0x0012, 0x00A3
	switch {
	case s.Type == StreamPES && (componentID == captions || componentID == mobileCaptions):
		return KindSubtitles
	case s.Type == StreamSections && componentID == gingaAIT:
		return KindAIT
	case (s.Type == StreamCarousel || s.Type == StreamDSMCC) && s.Carousel == nil:
		return KindDataCarousel
	}
	return KindUnknown
}

// privateKind reads a private stream type by its registration, else by system.
func (s *Stream) privateKind(systems Systems) Kind {
	for _, format := range s.Descriptors.Registrations() {
		switch format {
		case "AC-3", "EAC3", "AC-4", "DTS1", "DTS2", "DTS3", "DRA1", "BSSD", "Opus":
			return KindAudio
		case "HEVC", "VC-1", "AV01", "AVSV", "drac":
			return KindVideo
		case "KLVA", "ID3 ":
			return KindMetadata
		}
	}
	switch {
	case s.Type == StreamPES && s.Descriptors.Has(TagContentLabeling):
		return KindAuxiliaryData
	case s.Type == 0x86: // SCTE 35, which all three systems use
		return KindSplice
	case systems != 0 && !systems.Has(ATSC): // where no system shows, ATSC's types are the custom
		return KindUnknown
	case s.Type == 0x80:
		return KindVideo
	case s.Type == 0x81, s.Type == 0x87, s.Type == 0x88:
		return KindAudio
	case s.Type == 0x82:
		return KindSubtitles
	}
	return KindUnknown
}
