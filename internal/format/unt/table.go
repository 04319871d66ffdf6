// Package unt reads and writes the signalling of system software updates
// (ETSI TS 102 006 V1.4.1), and tells which boxes it addresses.
package unt

import (
	"cmp"
	"fmt"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// TableID is that of the update notification table.
	TableID = 0x4B
	// ActionUpdate is the action_type of a system software update.
	ActionUpdate = 0x01
	// Unordered is the processing_order that implies none.
	Unordered = 0xFF
)

// Section is the body of a UNT section (table 11).
type Section struct {
	OUI       uint32
	Order     uint8
	Common    si.Descriptors
	Platforms []Platform
}

// Platform is the part of a section for one kind of box.
type Platform struct {
	Compatibility dsmcc.Compatibility
	Entries       []Entry
	// Err tells that no box may act on the platform. Others are not affected.
	Err error
}

// Entry is an update for some boxes of a platform.
type Entry struct {
	Target, Operational si.Descriptors
	// Err tells that a loop was malformed.
	Err error
}

// Hash returns the OUI_hash, which is the low byte of the table id extension.
func Hash(oui uint32) uint8 { return uint8(oui>>16 ^ oui>>8 ^ oui) }

// Parse reads a section's payload. With an error it still returns the
// platforms before the fault.
func Parse(payload []byte) (Section, error) {
	r := wire.NewReader(payload)
	s := Section{OUI: r.Uint24(), Order: r.Uint8()}
	var err error
	s.Common, err = si.ParseDescriptors(r.Bytes12())
	if err != nil {
		return s, fmt.Errorf("UNT common loop: %w", err)
	}
	s.Platforms = wire.AppendEach(nil, r, parsePlatform)
	return s, r.ErrIn("UNT section")
}

func parsePlatform(r *wire.Reader) Platform {
	compatibility, entries := r.Bytes16(), r.Bytes16()
	var p Platform
	p.Compatibility, p.Err = dsmcc.ParseCompatibility(compatibility)
	p.Err = cmp.Or(p.Err, checkTypes(compatibility))
	for r := wire.NewReader(entries); r.More(); {
		target, targetErr := si.ParseDescriptors(r.Bytes12())
		operational, operationalErr := si.ParseDescriptors(r.Bytes12())
		p.Entries = append(p.Entries, Entry{target, operational, cmp.Or(r.Err(), targetErr, operationalErr)})
	}
	return p
}

// checkTypes applies 9.4.2.2: a descriptorType that a box does not know makes
// the platform incompatible.
func checkTypes(compatibility []byte) error {
	r := wire.NewReader(compatibility)
	for count := r.Uint16(); count > 0 && r.More(); count-- {
		if kind := r.Uint8(); kind > dsmcc.RequireSoftware {
			return fmt.Errorf("compatibility descriptor type %#02x is unknown", kind)
		}
		r.Bytes8()
	}
	return nil
}

// Encode returns the whole section, as number of a sub-table that ends at last.
func (s Section) Encode(version, number, last uint8) ([]byte, error) {
	var w wire.Writer
	writeLoop := func(loop si.Descriptors) { w.Sized(12, func() { loop.Write(&w) }) }
	w.Uint24(s.OUI)
	w.Uint8(s.Order)
	writeLoop(s.Common)
	for _, platform := range s.Platforms {
		platform.Compatibility.Write(&w)
		w.Sized(16, func() {
			for _, entry := range platform.Entries {
				writeLoop(entry.Target)
				writeLoop(entry.Operational)
			}
		})
	}
	if w.Err() != nil {
		return nil, fmt.Errorf("UNT section: %w", w.Err())
	}
	return si.Section{
		TableID: TableID, Extension: ActionUpdate<<8 | uint16(Hash(s.OUI)),
		Version: version, Number: number, Last: last, Payload: w.Data(),
	}.Encode()
}
