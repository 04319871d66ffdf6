package unt

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Descriptor tags of the UNT (table 19).
const (
	TagSchedule        = 0x01
	TagUpdate          = 0x02
	TagLocation        = 0x03
	TagMessage         = 0x04
	TagEventName       = 0x05
	TagSmartcard       = 0x06
	TagMAC             = 0x07
	TagSerial          = 0x08
	TagIP              = 0x09
	TagIPv6            = 0x0A
	TagSubgroup        = 0x0B
	TagEnhancedMessage = 0x0C
	TagURI             = 0x0D
	TagTelephone       = 0x57
)

// Values of update_method (table 27).
const (
	MethodImmediate   = 0
	MethodWhenIdle    = 1
	MethodNextRestart = 2
)

// LowestPriority is the greatest update_priority.
const LowestPriority = 3

// Operation is what an entry's descriptors add up to.
type Operation struct {
	Policy
	// Carousel is the association tag of a standard carousel.
	Carousel *uint16
	Subgroup *uint64
	// Server is nil where there is no URI.
	Server    *Server
	Telephone string
	Schedule  Schedule
	Names     []Name
	Messages  []Message
}

// Policy is an update_descriptor (table 25).
type Policy struct {
	Manual   bool
	Method   uint8
	Priority uint8
}

// DefaultPolicy holds where there is no update_descriptor.
var DefaultPolicy = Policy{Method: MethodNextRestart, Priority: LowestPriority}

// Server is an ssu_uri_descriptor (table 38).
type Server struct {
	URI                   string
	HoldOff, PollInterval time.Duration
}

// Resolve reads an entry's operational loop over its section's common loop
// (9.4.2.4). A malformed text is left out. Any other malformed descriptor is
// an error, since acting without it could be acting too soon or unasked.
func Resolve(common, operational si.Descriptors, decode func([]byte) string) (Operation, error) {
	o := Operation{Policy: DefaultPolicy}
	loop := override(common, operational)
	for _, d := range loop {
		r := wire.NewReader(d.Data)
		o.read(d.Tag, r)
		if r.Err() != nil {
			return o, fmt.Errorf("UNT descriptor %#02x: %w", d.Tag, r.Err())
		}
	}
	o.Names, o.Messages = parseNames(loop, decode), parseMessages(loop, decode)
	return o, nil
}

// override leaves out each common descriptor that has an equivalent in the
// operational loop.
func override(common, operational si.Descriptors) si.Descriptors {
	kept := slices.DeleteFunc(slices.Clone(common), func(c si.Descriptor) bool {
		return slices.ContainsFunc(operational, func(o si.Descriptor) bool { return subject(o) == subject(c) })
	})
	return append(kept, operational...)
}

// subject is equal for descriptors of which one overrides the other.
func subject(d si.Descriptor) [5]byte {
	switch {
	case d.Tag == TagURI, d.Tag == TagTelephone: // annex C.3
		return [5]byte{TagLocation}
	case d.Tag == TagEnhancedMessage && len(d.Data) >= 5: // 9.5.2.14
		return [5]byte{d.Tag, d.Data[1], d.Data[2], d.Data[3], d.Data[4] & 0x1F}
	default:
		return [5]byte{d.Tag}
	}
}

func (o *Operation) read(tag uint8, r *wire.Reader) {
	switch tag {
	case TagSchedule:
		o.Schedule = append(o.Schedule, parseWindow(r))
	case TagUpdate:
		bits := r.Uint8()
		// Reserved and private values are read in the way that disturbs least.
		o.Policy = Policy{Manual: bits>>6 != 1, Method: min(bits>>2&0x0F, MethodNextRestart), Priority: bits & 3}
	case TagLocation:
		if r.Uint16() == si.BroadcastSSU {
			o.Carousel = new(r.Uint16())
		}
	case TagSubgroup:
		o.Subgroup = new(r.Uint(5))
	case TagURI:
		server := Server{HoldOff: time.Duration(r.Uint8()) * time.Minute, PollInterval: time.Duration(r.Uint8()) * time.Hour}
		server.URI = printable(r.Rest())
		if server.URI != "" {
			o.Server = &server
		}
	case TagTelephone:
		o.Telephone = parseTelephone(wire.NewReader(r.Rest()))
	}
}

// parseTelephone joins the parts of the number (table 33).
func parseTelephone(r *wire.Reader) string {
	r.Skip(1)
	first, second := r.Uint8(), r.Uint8()
	var parts []string
	for _, length := range []uint8{first >> 5 & 3, first >> 2 & 7, first & 3, second >> 4 & 7, second & 0x0F} {
		if part := printable(r.Bytes(int(length))); part != "" {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, " ")
}

func printable(data []byte) string {
	return string(slices.DeleteFunc(slices.Clone(data), func(b byte) bool { return b < ' ' || b > '~' }))
}
