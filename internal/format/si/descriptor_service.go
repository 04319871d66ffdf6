package si

import (
	"slices"

	"example.com/stbd/internal/format/wire"
)

// Linkage types that lead to software updates (TS 102 006, 6.1).
const (
	LinkageSSU     = 0x09
	LinkageSSUScan = 0x0A
)

// Linkage is a linkage_descriptor (EN 300 468, 6.2.19).
type Linkage struct {
	TransportStreamID uint16
	OriginalNetworkID uint16
	ServiceID         uint16
	Type              uint8
	// Data is all that follows the type.
	Data []byte
}

// Linkages returns the linkage_descriptors.
func (ds Descriptors) Linkages() []Linkage {
	return decodeAll(ds, TagLinkage, func(r *wire.Reader) Linkage {
		return Linkage{
			TransportStreamID: r.Uint16(),
			OriginalNetworkID: r.Uint16(),
			ServiceID:         r.Uint16(),
			Type:              r.Uint8(),
			Data:              r.Rest(),
		}
	})
}

// CA is a CA_descriptor (ISO/IEC 13818-1, 2.6.16). Its PID carries ECMs if it
// is in a PMT, and EMMs if it is in the CAT.
type CA struct {
	SystemID uint16 `json:"system_id"`
	PID      uint16 `json:"pid"`
}

// CAs returns the CA_descriptors.
func (ds Descriptors) CAs() []CA { return decodeAll(ds, TagCA, readCA) }

func readCA(r *wire.Reader) CA { return CA{SystemID: r.Uint16(), PID: r.Uint16() & PIDNull} }

// Registrations returns the format identifier of each registration_descriptor
// (ISO/IEC 13818-1, 2.6.8), such as "GA94".
func (ds Descriptors) Registrations() []string {
	return decodeAll(ds, TagRegistration, func(r *wire.Reader) string { return string(r.Bytes(4)) })
}

func (ds Descriptors) registered(format string) bool {
	return slices.Contains(ds.Registrations(), format)
}

// Language returns the first code of the ISO_639_language_descriptor, if any.
func (ds Descriptors) Language() string {
	code, _ := decodeFirst(ds, TagLanguage, func(r *wire.Reader) []byte { return r.Bytes(3) })
	return cleanText(latin1.decode(code))
}

// ServiceDescriptor is a service_descriptor (EN 300 468, 6.2.33), with its
// text still encoded.
type ServiceDescriptor struct {
	Type           uint8
	Provider, Name []byte
}

// Service reads the service_descriptor.
func (ds Descriptors) Service() (ServiceDescriptor, bool) {
	return decodeFirst(ds, TagService, func(r *wire.Reader) ServiceDescriptor {
		return ServiceDescriptor{Type: r.Uint8(), Provider: r.Bytes8(), Name: r.Bytes8()}
	})
}

// rateUnit is the unit of MPEG-2's 22-bit rates, in bits a second.
const rateUnit = 400

// MaximumBitrate reads the maximum_bitrate_descriptor (ISO/IEC 13818-1,
// 2.6.26), in bits a second.
func (ds Descriptors) MaximumBitrate() (uint32, bool) {
	return decodeFirst(ds, TagMaximumBitrate, func(r *wire.Reader) uint32 { return r.Uint24() & 0x3FFFFF * rateUnit })
}

// SmoothingBuffer is a smoothing_buffer_descriptor (ISO/IEC 13818-1, 2.6.30).
type SmoothingBuffer struct {
	LeakRate uint32 // bits a second
	Size     uint32 // bytes
}

// SmoothingBuffer reads the smoothing_buffer_descriptor.
func (ds Descriptors) SmoothingBuffer() (SmoothingBuffer, bool) {
	return decodeFirst(ds, TagSmoothingBuffer, func(r *wire.Reader) SmoothingBuffer {
		return SmoothingBuffer{LeakRate: r.Uint24() & 0x3FFFFF * rateUnit, Size: r.Uint24() & 0x3FFFFF}
	})
}
