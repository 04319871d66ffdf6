package dsmcc

import (
	"cmp"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Types of a Requirement (TS 102 006, table 8).
const (
	RequirePad      = 0x00
	RequireHardware = 0x01
	RequireSoftware = 0x02
)

// SpecifierOUI is the specifierType of an IEEE OUI.
const SpecifierOUI = 0x01

// DVBOUI is the OUI of the DVB project.
const DVBOUI = 0x00015A

// Compatibility is a compatibilityDescriptor (TS 102 006, table 7).
type Compatibility []Requirement

// Requirement is one descriptor of a Compatibility.
type Requirement struct {
	Type          uint8
	SpecifierType uint8
	OUI           uint32
	Model         uint16
	Version       uint16
	// SubDescriptors have their subDescriptorType as Tag.
	SubDescriptors si.Descriptors
}

// ParseCompatibility reads what follows compatibilityDescriptorLength. Padding
// is left out, as are private types that have a layout of their own. With an
// error it still returns the descriptors that were whole.
func ParseCompatibility(data []byte) (Compatibility, error) {
	if len(data) == 0 {
		return nil, nil
	}
	var list Compatibility
	var fault error
	r := wire.NewReader(data)
	for count := r.Uint16(); count > 0; count-- {
		kind, body := r.Uint8(), wire.NewReader(r.Bytes8())
		if r.Err() != nil {
			break
		}
		requirement := parseRequirement(kind, body)
		switch {
		case body.Err() == nil && kind != RequirePad:
			list = append(list, requirement)
		case kind == RequireHardware || kind == RequireSoftware:
			fault = cmp.Or(fault, body.ErrIn("compatibility descriptor"))
		}
	}
	return list, cmp.Or(fault, r.ErrIn("compatibility descriptor"))
}

func parseRequirement(kind uint8, r *wire.Reader) Requirement {
	q := Requirement{Type: kind, SpecifierType: r.Uint8(), OUI: r.Uint24(), Model: r.Uint16(), Version: r.Uint16()}
	for count := r.Uint8(); count > 0 && r.Err() == nil; count-- {
		q.SubDescriptors = append(q.SubDescriptors, si.Descriptor{Tag: r.Uint8(), Data: r.Bytes8()})
	}
	return q
}

// Write writes the descriptor with its length. An empty one is its length alone.
func (c Compatibility) Write(w *wire.Writer) {
	w.Sized(16, func() {
		if len(c) > 0 {
			writeCount(w, 2, len(c), "compatibility descriptors")
		}
		for _, q := range c {
			w.Uint8(q.Type)
			w.Sized(8, func() { q.Write(w) })
		}
	})
}

// Write writes what follows the descriptor's type and length.
func (q Requirement) Write(w *wire.Writer) {
	w.Uint8(q.SpecifierType)
	w.Uint24(q.OUI)
	w.Uint16(q.Model)
	w.Uint16(q.Version)
	writeCount(w, 1, len(q.SubDescriptors), "sub-descriptors")
	q.SubDescriptors.Write(w)
}
