package dsmcc

import (
	"cmp"
	"errors"

	"example.com/stbd/internal/format/wire"
)

const (
	profileLiteOptions = 0x49534F05
	profileBIOP        = 0x49534F06
)

var errLittleEndian = errors.New("the byte order is little-endian")

// IOR is a reference to an object (TS 102 809, table B.21). With neither
// location, the object is not in a broadcast carousel.
type IOR struct {
	Kind Kind
	// Local is set for an object of the same carousel.
	Local *ObjectLocation
	// Remote is set for an object of another carousel.
	Remote *ServiceLocation
}

// parseIOR takes the first profile that it can read. A fault within a profile
// is returned but leaves r good, so that what follows the IOR can be read.
func parseIOR(r *wire.Reader) (IOR, error) {
	typeID := r.Bytes32()
	skipAlignment(r, -len(typeID)&3)
	ior := IOR{Kind: parseKind(typeID)}
	var fault error
	for count := r.Uint32(); count > 0 && r.Err() == nil; count-- {
		tag, profile := r.Uint32(), r.Bytes32()
		var err error
		switch {
		case ior.Local != nil || ior.Remote != nil:
		case tag == profileBIOP:
			ior.Local, err = parseBIOPProfile(wire.NewReader(profile))
		case tag == profileLiteOptions:
			ior.Remote, err = parseLiteOptionsProfile(wire.NewReader(profile))
		}
		fault = cmp.Or(fault, err)
	}
	if ior.Local != nil || ior.Remote != nil {
		fault = nil
	}
	return ior, cmp.Or(r.ErrIn("IOR"), fault)
}

// skipAlignment passes the gap after a type id (TR 101 202, table 4.3), unless
// the count of profiles follows at once, as TS 102 809 lays it out. Read from
// inside a gap, the count would be zero or huge.
func skipAlignment(r *wire.Reader, gap int) {
	if gap == 0 || r.Len() < 4 {
		return
	}
	ahead := *r
	if count := ahead.Uint32(); count == 0 || count > 0xFF {
		r.Skip(gap)
	}
}

// readComponentCount reads the two bytes that start a profile body.
func readComponentCount(r *wire.Reader) uint8 {
	if r.Uint8() != 0 {
		r.Fail(errLittleEndian)
	}
	return r.Uint8()
}

func (ior IOR) write(w *wire.Writer) {
	typeID := terminated(ior.Kind)
	w.Bytes32(typeID)
	w.Uint(-len(typeID)&3, 0xFFFFFF)
	switch {
	case ior.Local != nil:
		w.Uint32(1)
		w.Uint32(profileBIOP)
		w.Sized(32, func() { ior.Local.writeProfile(w) })
	case ior.Remote != nil:
		w.Uint32(1)
		w.Uint32(profileLiteOptions)
		w.Sized(32, func() { ior.Remote.writeProfile(w) })
	default:
		w.Uint32(0)
	}
}
