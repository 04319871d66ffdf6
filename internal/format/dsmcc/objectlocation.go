package dsmcc

import (
	"errors"
	"time"

	"example.com/stbd/internal/format/wire"
)

const (
	componentConnBinder     = 0x49534F40
	componentObjectLocation = 0x49534F50

	selectorMessage = 0x0001
)

// ObjectLocation is a BIOP profile body (TS 102 809, table B.23).
type ObjectLocation struct {
	CarouselID uint32
	ModuleID   uint16
	// Key holds the bytes that name the object within its module.
	Key string
	// Delivery is nil if the reference has no BIOP_DELIVERY_PARA_USE tap.
	Delivery *Delivery
}

// Delivery points at the DII that describes an object's module.
type Delivery struct {
	AssociationTag uint16
	// TransactionID is to be compared with Matches.
	TransactionID TransactionID
	Timeout       time.Duration
}

func parseBIOPProfile(r *wire.Reader) (*ObjectLocation, error) {
	var location ObjectLocation
	located := false
	for count := readComponentCount(r); count > 0 && r.Err() == nil; count-- {
		tag, component := r.Uint32(), r.Sub(int(r.Uint8()))
		switch tag {
		case componentObjectLocation:
			location.CarouselID, location.ModuleID = component.Uint32(), component.Uint16()
			component.Skip(2) // the protocol's version
			location.Key, located = string(component.Bytes8()), true
		case componentConnBinder:
			location.Delivery = parseConnBinder(component)
		}
	}
	if !located {
		r.Fail(errors.New("no ObjectLocation"))
	}
	if err := r.ErrIn("BIOP profile"); err != nil {
		return nil, err
	}
	return &location, nil
}

func parseConnBinder(r *wire.Reader) *Delivery {
	tap, found := parseTaps(r).Find(UseDelivery)
	selector := wire.NewReader(tap.Selector)
	selector.Skip(2) // selector_type
	delivery := Delivery{
		AssociationTag: tap.AssociationTag,
		TransactionID:  TransactionID(selector.Uint32()),
		Timeout:        readMicroseconds(selector),
	}
	if !found || selector.Err() != nil {
		return nil
	}
	return &delivery
}

func (l *ObjectLocation) writeProfile(w *wire.Writer) {
	w.Uint8(0) // big-endian
	w.Uint8(2)
	w.Uint32(componentObjectLocation)
	w.Sized(8, func() {
		w.Uint32(l.CarouselID)
		w.Uint16(l.ModuleID)
		w.Uint16(biopVersion)
		w.Bytes8([]byte(l.Key))
	})
	w.Uint32(componentConnBinder)
	w.Sized(8, func() { l.Delivery.taps().write(w) })
}

func (d *Delivery) taps() Taps {
	if d == nil {
		return nil
	}
	var selector wire.Writer
	selector.Uint16(selectorMessage)
	selector.Uint32(uint32(d.TransactionID))
	writeMicroseconds(&selector, d.Timeout)
	return Taps{{Use: UseDelivery, AssociationTag: d.AssociationTag, Selector: selector.Data()}}
}
