package dsmcc

import (
	"slices"

	"example.com/stbd/internal/format/wire"
)

// Uses of a Tap (TR 101 202, tables 4.6 and 4.12; TS 102 809, table B.31).
const (
	UseNPT            = 0x000B
	UseStatusAndEvent = 0x000C
	UseEvent          = 0x000D
	UseStatus         = 0x000E
	UseDelivery       = 0x0016
	UseObject         = 0x0017
	UseStream         = 0x0018
	UseProgram        = 0x0019
	UseDVBTimeline    = 0x8000
	UseDVBEvent       = 0x8001
)

// Tap points at an elementary stream, by an association tag of the service.
type Tap struct {
	ID             uint16
	Use            uint16
	AssociationTag uint16
	Selector       []byte
}

// Taps is a list of taps.
type Taps []Tap

// Find returns the first tap that has one of the uses.
func (taps Taps) Find(uses ...uint16) (Tap, bool) {
	for _, tap := range taps {
		if slices.Contains(uses, tap.Use) {
			return tap, true
		}
	}
	return Tap{}, false
}

func parseTaps(r *wire.Reader) Taps {
	var taps Taps
	for count := r.Uint8(); count > 0 && r.Err() == nil; count-- {
		taps = append(taps, Tap{ID: r.Uint16(), Use: r.Uint16(), AssociationTag: r.Uint16(), Selector: r.Bytes8()})
	}
	return taps
}

func (taps Taps) write(w *wire.Writer) {
	writeCount(w, 1, len(taps), "taps")
	for _, tap := range taps {
		w.Uint16(tap.ID)
		w.Uint16(tap.Use)
		w.Uint16(tap.AssociationTag)
		w.Bytes8(tap.Selector)
	}
}
