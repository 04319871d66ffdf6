package airtest

import (
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// CableDelivery describes a DVB-C channel of 16, 32, 64, 128 or 256 QAM
// (EN 300 468, 6.2.13.1).
func CableDelivery(hertz int64, symbolRate, qam int) si.Descriptor {
	const reedSolomon, noInnerCode = 0xFFF2, 0xF
	modulation := map[int]uint8{16: 1, 32: 2, 64: 3, 128: 4, 256: 5}[qam]
	var w wire.Writer
	w.Uint32(bcd(int(hertz / 100)))
	w.Uint16(reedSolomon)
	w.Uint8(modulation)
	w.Uint32(bcd(symbolRate/100)<<4 | noInnerCode)
	return si.Descriptor{Tag: 0x44, Data: w.Data()}
}

// TerrestrialDelivery describes a DVB-T channel of 8 MHz, 8k, 64 QAM, code
// rate 2/3 and guard interval 1/4 (EN 300 468, 6.2.13.4).
func TerrestrialDelivery(hertz int64) si.Descriptor {
	var w wire.Writer
	w.Uint32(uint32(hertz / 10))
	w.Bytes([]byte{0x1F, 0x81, 0x1A})
	w.Uint32(0xFFFFFFFF)
	return si.Descriptor{Tag: 0x5A, Data: w.Data()}
}

// DeferredAssociationTags says in a PMT's first loop that the tags are those
// of another service (EN 301 192, 11.3.3).
func DeferredAssociationTags(transportStreamID, serviceID, networkID uint16, tags ...uint16) si.Descriptor {
	var w wire.Writer
	w.Sized(8, func() {
		for _, tag := range tags {
			w.Uint16(tag)
		}
	})
	w.Uint16(transportStreamID)
	w.Uint16(serviceID)
	w.Uint16(networkID)
	return si.Descriptor{Tag: 0x15, Data: w.Data()}
}

func bcd(value int) uint32 {
	var digits uint32
	for shift := 0; value > 0; shift, value = shift+4, value/10 {
		digits |= uint32(value%10) << shift
	}
	return digits
}
