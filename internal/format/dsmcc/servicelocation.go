package dsmcc

import (
	"errors"

	"example.com/stbd/internal/format/wire"
)

const componentServiceLocation = 0x49534F46

// ServiceLocation is a Lite Options profile body, which names an object of
// another carousel (TS 102 809, tables B.25 and B.26).
type ServiceLocation struct {
	CarouselID uint32
	// TransportStreamID is zero where it is not to be used.
	TransportStreamID uint16
	OriginalNetworkID uint16
	ServiceID         uint16
	// Path leads from that carousel's gateway. Its names are unchecked.
	Path []NameComponent
}

// NameComponent is one step of a path.
type NameComponent struct {
	Name string
	Kind Kind
}

func parseLiteOptionsProfile(r *wire.Reader) (*ServiceLocation, error) {
	for count := readComponentCount(r); count > 0 && r.Err() == nil; count-- {
		tag, length := r.Uint32(), int(r.Uint8())
		if tag != componentServiceLocation {
			r.Skip(length)
			continue
		}
		if length == 0 { // the first byte of TR 101 202's 32-bit length
			length = int(r.Uint24())
		}
		if location := parseServiceLocation(r.Sub(length)); r.Err() == nil {
			return location, nil
		}
	}
	r.Fail(errors.New("no ServiceLocation"))
	return nil, r.ErrIn("Lite Options profile")
}

func parseServiceLocation(r *wire.Reader) *ServiceLocation {
	address := r.Sub(int(r.Uint8()))
	address.Skip(2) // AFI, type
	l := &ServiceLocation{CarouselID: address.Uint32()}
	address.Skip(4) // specifier
	l.TransportStreamID, l.OriginalNetworkID, l.ServiceID = address.Uint16(), address.Uint16(), address.Uint16()
	for count := r.Uint32(); count > 0 && r.Err() == nil; count-- {
		l.Path = append(l.Path, NameComponent{Name: corbaString(r.Bytes32()), Kind: parseKind(r.Bytes32())})
	}
	return l
}

func (l *ServiceLocation) writeProfile(w *wire.Writer) {
	w.Uint8(0) // big-endian
	w.Uint8(1)
	w.Uint32(componentServiceLocation)
	w.Sized(8, func() {
		w.Sized(8, func() { l.writeAddress(w) })
		writeCount(w, 4, len(l.Path), "names")
		for _, step := range l.Path {
			w.Bytes32(terminated(step.Name))
			w.Bytes32(terminated(step.Kind))
		}
		w.Bytes32(nil) // initialContext
	})
}

func (l *ServiceLocation) writeAddress(w *wire.Writer) {
	w.Uint16(0) // AFI, type
	w.Uint32(l.CarouselID)
	w.Uint8(SpecifierOUI)
	w.Uint24(DVBOUI)
	w.Uint16(l.TransportStreamID)
	w.Uint16(l.OriginalNetworkID)
	w.Uint16(l.ServiceID)
	w.Uint32(0xFFFFFFFF)
}
