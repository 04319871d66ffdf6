// Package lineup describes the services of a multiplex, from its signalling
// and from what reception has found. inspect and the socket both give it out.
package lineup

import (
	"fmt"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel"
)

// Service describes a service.
type Service struct {
	ID       uint16 `json:"id"`
	Name     string `json:"name"`
	Provider string `json:"provider"`
	Type     uint8  `json:"type"`
	// Number is ATSC's channel number, such as "7.1".
	Number    string  `json:"number,omitempty"`
	Major     uint16  `json:"major,omitempty"`
	Minor     *uint16 `json:"minor,omitempty"`
	Scrambled bool    `json:"scrambled"`
	PMTPID    uint16  `json:"pmt_pid,omitempty"`
	// NotInPAT tells that the PAT omits it, and PMTMissing that the PAT names a PMT that has not come.
	NotInPAT   bool                 `json:"not_in_pat,omitempty"`
	PMTMissing bool                 `json:"pmt_missing,omitempty"`
	Streams    []Stream             `json:"streams"`
	Apps       []appmgr.Application `json:"apps"`
}

// Stream describes a PID.
type Stream struct {
	PID             uint16  `json:"pid"`
	Kind            si.Kind `json:"kind"`
	Type            uint8   `json:"stream_type,omitempty"`
	ComponentTag    *uint8  `json:"component_tag,omitempty"`
	DataBroadcastID uint16  `json:"data_broadcast_id,omitempty"`
	Language        string  `json:"language,omitempty"`
	Scrambled       bool    `json:"scrambled"`
	BitRate         uint64  `json:"bit_rate,omitempty"`
}

// Findings are what reception has shown beyond the signalling.
type Findings struct {
	// Kinds says what PIDs were seen to carry.
	Kinds    map[uint16]si.Kind
	BitRates map[uint16]uint64
	// Scrambled has the PIDs whose packets were.
	Scrambled map[uint16]bool
	Apps      func(*si.Service) []appmgr.Application
}

// NoteCarousel records what a carousel's PIDs were seen to carry.
func (f Findings) NoteCarousel(status carousel.Status) {
	for _, pid := range status.PIDs {
		if f.Kinds[pid] != si.KindUNT {
			f.Kinds[pid] = status.Kind
		}
	}
}

// Services describes each service of a multiplex.
func Services(mux *si.Multiplex, findings Findings) []Service {
	services := []Service{}
	for _, s := range mux.Services {
		service := Service{
			ID: s.ID, Name: s.Name, Provider: s.Provider, Type: s.Type, Scrambled: s.Scrambled, PMTPID: s.PMTPID,
			NotInPAT: s.OmittedFromPAT || mux.HasPAT && s.PMTPID == 0, PMTMissing: s.PMTPID != 0 && !s.HasPMT,
			Streams: []Stream{}, Apps: append([]appmgr.Application{}, findings.Apps(s)...),
		}
		if s.Major != 0 {
			service.Number, service.Major, service.Minor = fmt.Sprintf("%d.%d", s.Major, s.Minor), s.Major, &s.Minor
		}
		for _, stream := range s.Streams {
			service.Streams = append(service.Streams, findings.describe(stream))
		}
		services = append(services, service)
	}
	return services
}

func (f Findings) describe(s *si.Stream) Stream {
	stream := Stream{
		PID: s.PID, Kind: s.Kind, Type: s.Type, DataBroadcastID: s.DataBroadcastID, Language: s.Descriptors.Language(),
		Scrambled: s.Scrambled || f.Scrambled[s.PID], BitRate: f.BitRates[s.PID],
	}
	if s.HasComponentTag {
		stream.ComponentTag = &s.ComponentTag
	}
	if seen := f.Kinds[s.PID]; seen != "" && overrules(seen, s) {
		stream.Kind = seen
	}
	return stream
}

// overrules reports whether content knows better than the signalling: for a
// UNT, where the signalling is vague, and between the two kinds of carousel.
func overrules(seen si.Kind, s *si.Stream) bool {
	switch {
	case seen == si.KindUNT:
		return true
	case seen == si.KindDSMCC: // it says least of all
		return s.Kind == si.KindUnknown
	case seen == si.KindDataCarousel && s.Kind == si.KindSSU:
		return false
	}
	isCarousel := func(kind si.Kind) bool { return kind == si.KindObjectCarousel || kind == si.KindDataCarousel }
	hasDSMCCType := s.Type >= si.StreamMPE && s.Type <= si.StreamDSMCC
	isExplained := s.DataBroadcastID != 0 || s.Carousel != nil || s.Kind == si.KindDataCarousel
	isVague := s.Kind == si.KindUnknown || s.Kind == si.KindDSMCC || hasDSMCCType && !isExplained
	return isVague || isCarousel(seen) && isCarousel(s.Kind)
}

// UnwrapT2MI tells a person how to get at the streams inside a T2-MI stream.
func UnwrapT2MI(pid uint16) string {
	return fmt.Sprintf("it wraps other transport streams; TSDuck unwraps one: tsp -I file IN.ts -P t2mi --pid 0x%04x -O file OUT.ts", pid)
}
