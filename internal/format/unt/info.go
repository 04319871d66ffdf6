package unt

import "example.com/stbd/internal/format/wire"

// Values of update_type (table 5).
const (
	TypeProprietary   = 0
	TypeCarousel      = 1
	TypeNotified      = 2
	TypeReturnChannel = 3
	TypeInternet      = 4
)

// Info is an entry of a PMT's system_software_update_info (table 4).
type Info struct {
	OUI  uint32
	Type uint8
	// Version is update_version, and counts only if Versioned.
	Versioned bool
	Version   uint8
}

// HasTable reports whether the stream carries a UNT.
func (i Info) HasTable() bool { return i.Type >= TypeNotified && i.Type <= TypeInternet }

// ParseInfos returns the whole entries of a data_broadcast_id's selector.
func ParseInfos(selector []byte) []Info {
	return wire.AppendEach(nil, ouiLoop(selector), func(r *wire.Reader) Info {
		oui, kind, version := r.Uint24(), r.Uint8(), r.Uint8()
		r.Bytes8()
		return Info{OUI: oui, Type: kind & 0x0F, Versioned: version&0x20 != 0, Version: version & 0x1F}
	})
}

// ParseLinkOUIs returns the OUIs of a linkage of type 0x09 (table 1).
func ParseLinkOUIs(data []byte) []uint32 {
	return wire.AppendEach(nil, ouiLoop(data), func(r *wire.Reader) uint32 {
		oui := r.Uint24()
		r.Bytes8()
		return oui
	})
}

// ouiLoop tolerates a length that is too great, so that a fault in a later
// vendor's entry does not hide an earlier one.
func ouiLoop(data []byte) *wire.Reader {
	r := wire.NewReader(data)
	length := int(r.Uint8())
	return wire.NewReader(r.Bytes(min(length, r.Len())))
}

// Selector returns a system_software_update_info with this one entry.
func (i Info) Selector() []byte {
	var w wire.Writer
	version := 0xC0 | i.Version&0x1F
	if i.Versioned {
		version |= 0x20
	}
	w.Sized(8, func() {
		w.Uint24(i.OUI)
		w.Bytes([]byte{0xF0 | i.Type, version, 0})
	})
	return w.Data()
}

// LinkData returns what follows the type in a linkage of type 0x09 for one OUI.
func LinkData(oui uint32) []byte {
	return []byte{4, byte(oui >> 16), byte(oui >> 8), byte(oui), 0}
}
