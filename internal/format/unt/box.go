package unt

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Box is all that signalling can address a receiver by.
type Box struct {
	OUI                            uint32
	HardwareModel, HardwareVersion uint16
	SoftwareModel, SoftwareVersion uint16
	// SignalsInstalled tells that the operator's software descriptors name the
	// version to be replaced, and not the new one.
	SignalsInstalled bool
	// OperatorOUIs may index signalling for this box too (9.1).
	OperatorOUIs []uint32

	Serial    []byte
	MAC       []byte
	Addresses []netip.Addr
	// Smartcard is the super_CA_system_id and then the card's number.
	Smartcard []byte
}

// Heeds reports whether signalling under an OUI may be for the box.
func (b *Box) Heeds(oui uint32) bool {
	return oui == b.OUI || oui == dsmcc.DVBOUI || slices.Contains(b.OperatorOUIs, oui)
}

// Fit is how a compatibility descriptor matches a box.
type Fit struct {
	// Version is the one on offer, or zero if the descriptor does not say.
	Version uint16
	// Private tells that a model or version is zero, which means that it is sent
	// privately (table 15). The update may then be another box's after all.
	Private bool
}

// admits reports whether a signalled model or version may be the box's own.
func admits(signalled, own uint16) bool { return signalled == own || signalled == 0 }

// HasHardware reports whether a hardware descriptor may name the box.
func (b *Box) HasHardware(c dsmcc.Compatibility) bool {
	return slices.ContainsFunc(c, b.admitsHardware)
}

func (b *Box) admitsHardware(q dsmcc.Requirement) bool {
	return q.Type == dsmcc.RequireHardware && q.SpecifierType == dsmcc.SpecifierOUI && q.OUI == b.OUI &&
		admits(q.Model, b.HardwareModel) && admits(q.Version, b.HardwareVersion)
}

func (b *Box) namesHardware(q dsmcc.Requirement) bool {
	return b.admitsHardware(q) && q.Model == b.HardwareModel && q.Version == b.HardwareVersion
}

// admitsSoftware goes by the OUI too, since each maker numbers its own models.
func (b *Box) admitsSoftware(q dsmcc.Requirement) bool {
	isMakersSoftware := q.Type == dsmcc.RequireSoftware && q.SpecifierType == dsmcc.SpecifierOUI && b.Heeds(q.OUI)
	if !isMakersSoftware || !admits(q.Model, b.SoftwareModel) {
		return false
	}
	if b.SignalsInstalled {
		return admits(q.Version, b.SoftwareVersion)
	}
	return q.Version == 0 || q.Version > b.SoftwareVersion
}

func (b *Box) namesSoftware(q dsmcc.Requirement) bool {
	statesVersion := q.Version != 0 || (b.SignalsInstalled && b.SoftwareVersion == 0)
	return b.admitsSoftware(q) && q.Model == b.SoftwareModel && statesVersion
}

// Match returns what a compatibility descriptor offers the box, or why it is
// not for the box (9.4.2.2).
func (b *Box) Match(c dsmcc.Compatibility) (Fit, error) {
	hasSoftware := slices.ContainsFunc(c, func(q dsmcc.Requirement) bool { return q.Type == dsmcc.RequireSoftware })
	fit := Fit{Private: !slices.ContainsFunc(c, b.namesHardware)}
	switch {
	case !b.HasHardware(c):
		return Fit{}, fmt.Errorf("it is not for this hardware (OUI %#06x, model %d, version %d)", b.OUI, b.HardwareModel, b.HardwareVersion)
	case !hasSoftware:
		return fit, nil
	case slices.ContainsFunc(c, b.namesSoftware):
		fit.Version = b.newest(c, b.namesSoftware)
		return fit, nil
	case slices.ContainsFunc(c, b.admitsSoftware):
		return Fit{Version: b.newest(c, b.admitsSoftware), Private: true}, nil
	case b.SignalsInstalled:
		return Fit{}, fmt.Errorf("it does not replace software model %d, version %d", b.SoftwareModel, b.SoftwareVersion)
	default:
		return Fit{}, fmt.Errorf("it has no version of software model %d above %d", b.SoftwareModel, b.SoftwareVersion)
	}
}

func (b *Box) newest(c dsmcc.Compatibility, counts func(dsmcc.Requirement) bool) (version uint16) {
	for _, q := range c {
		if counts(q) && !b.SignalsInstalled {
			version = max(version, q.Version)
		}
	}
	return version
}

// ErrNotTargeted tells that an update is for other boxes of this kind.
var ErrNotTargeted = errors.New("no target descriptor names this box")

// IsTarget reports whether a target loop includes the box (9.4.2.3). An
// unknown descriptor targets nobody.
func (b *Box) IsTarget(loop si.Descriptors) bool {
	return len(loop) == 0 || slices.ContainsFunc(loop, func(d si.Descriptor) bool {
		switch d.Tag {
		case TagSmartcard:
			return len(b.Smartcard) > 0 && bytes.Equal(d.Data, b.Smartcard)
		case TagSerial:
			return len(b.Serial) > 0 && bytes.Equal(d.Data, b.Serial)
		case TagMAC:
			return matchesMasked(d.Data, b.MAC)
		case TagIP, TagIPv6:
			return slices.ContainsFunc(b.Addresses, func(address netip.Addr) bool {
				return address.Is4() == (d.Tag == TagIP) && matchesMasked(d.Data, address.AsSlice())
			})
		default:
			return false
		}
	})
}

// matchesMasked compares an address with each of a list, in the bits of the
// mask that precedes them (tables 21 to 23).
func matchesMasked(data, address []byte) bool {
	r := wire.NewReader(data)
	mask := r.Bytes(len(address))
	for len(address) > 0 && r.Len() >= len(address) {
		var difference byte
		for i, value := range r.Bytes(len(address)) {
			difference |= (value ^ address[i]) & mask[i]
		}
		if difference == 0 {
			return true
		}
	}
	return false
}

// Unwrap takes hardware descriptors out of the DVB descriptor that hides them
// from boxes that have not read the UNT (9.6.2.2), and tells if there was one.
func Unwrap(c dsmcc.Compatibility) (plain dsmcc.Compatibility, wrapped bool) {
	for _, q := range c {
		if q.Type != dsmcc.RequireHardware || q.OUI != dsmcc.DVBOUI {
			plain = append(plain, q)
			continue
		}
		wrapped = true
		for _, sub := range q.SubDescriptors {
			r := wire.NewReader(sub.Data)
			inner := dsmcc.Requirement{Type: sub.Tag, SpecifierType: r.Uint8(), OUI: r.Uint24(), Model: r.Uint16(), Version: r.Uint16()}
			plain = wire.AppendSound(plain, inner, r)
		}
	}
	return plain, wrapped
}

// Wrap is the inverse of Unwrap, for descriptors without sub-descriptors.
func Wrap(c dsmcc.Compatibility) dsmcc.Compatibility {
	wrapped := slices.Clone(c)
	for i, q := range c {
		if q.Type != dsmcc.RequireHardware {
			continue
		}
		var w wire.Writer
		q.Write(&w)
		wrapped[i] = dsmcc.Requirement{
			Type: q.Type, SpecifierType: dsmcc.SpecifierOUI, OUI: dsmcc.DVBOUI, Model: 0xFFFF, Version: 0xFFFF,
			SubDescriptors: si.Descriptors{{Tag: q.Type, Data: w.Data()}},
		}
	}
	return wrapped
}
