package timeline

import (
	"encoding/hex"
	"errors"

	"example.com/stbd/internal/format/wire"
)

// Stream descriptors (ISO/IEC 13818-6, 8).
const (
	tagNPTReference = 0x17
	tagNPTEndpoint  = 0x18
	tagStreamMode   = 0x19
	tagStreamEvent  = 0x1A
)

type nptReference struct {
	afterJump   bool
	contentID   uint8
	stc, npt    uint64
	numerator   int16
	denominator uint16
}

// parseNPTReference reads an NPT reference descriptor (ISO/IEC 13818-6, 8.1.1).
func parseNPTReference(r *wire.Reader) nptReference {
	first := r.Uint8()
	reference := nptReference{
		afterJump:   first&0x80 != 0,
		contentID:   first & 0x7F,
		stc:         r.Uint33(5),
		npt:         r.Uint33(8),
		numerator:   int16(r.Uint16()),
		denominator: r.Uint16(),
	}
	if reference.numerator != 0 && reference.denominator == 0 {
		r.Fail(errors.New("the NPT rate has a denominator of zero"))
	}
	return reference
}

// Endpoints are the first and last NPT of the content.
type Endpoints struct {
	Start uint64 `json:"start"`
	Stop  uint64 `json:"stop"`
}

// parseEndpoints reads an NPT endpoint descriptor (ISO/IEC 13818-6, 8.1.5).
func parseEndpoints(r *wire.Reader) Endpoints {
	return Endpoints{Start: r.Uint33(6), Stop: r.Uint33(8)}
}

type eventDescriptor struct {
	id   uint16
	npt  uint64
	data string
	// message is nil unless the descriptor is ARIB's.
	message *Message
}

// parseStreamEvent reads a stream event descriptor (ISO/IEC 13818-6, 8.3).
func parseStreamEvent(r *wire.Reader) eventDescriptor {
	return eventDescriptor{id: r.Uint16(), npt: r.Uint33(8), data: hex.EncodeToString(r.Rest())}
}
