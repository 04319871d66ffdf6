package headend

import (
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Descriptor is a tag with its bytes. One that is too long fails its table.
type Descriptor = si.Descriptor

// Stream types of a PMT (ISO/IEC 13818-1, table 2-34).
const (
	StreamPrivateSections = 0x05
	StreamPrivatePES      = 0x06
	StreamCarousel        = 0x0B
	StreamDescriptors     = 0x0C
	StreamDSMCCSections   = 0x0D
	// StreamUserDefined is the first type that a service may define.
	StreamUserDefined = 0x80
)

// Values of data_broadcast_id (TS 101 162).
const (
	BroadcastPipe           = 0x0001
	BroadcastAsynchronous   = 0x0002
	BroadcastSynchronous    = 0x0003
	BroadcastSynchronised   = 0x0004
	BroadcastMPE            = 0x0005
	BroadcastDataCarousel   = 0x0006
	BroadcastObjectCarousel = 0x0007
	BroadcastSSU            = 0x000A
	BroadcastMHP            = 0x00F0
	BroadcastHbbTV          = 0x0123
)

// WriteDescriptors writes each descriptor with its tag and length.
func WriteDescriptors(w *wire.Writer, descriptors []Descriptor) {
	for _, d := range descriptors {
		w.Uint8(d.Tag)
		w.Bytes8(d.Data)
	}
}

// WriteDescriptorLoop writes descriptors behind a 12-bit length.
func WriteDescriptorLoop(w *wire.Writer, descriptors []Descriptor) {
	w.Sized(12, func() { WriteDescriptors(w, descriptors) })
}

// NewDescriptor returns a descriptor of what write writes. An inner length that
// overflows needs no error here: the whole is then too long for its table.
func NewDescriptor(tag uint8, write func(*wire.Writer)) Descriptor {
	var w wire.Writer
	write(&w)
	return Descriptor{Tag: tag, Data: w.Data()}
}

// StreamIdentifier gives a stream its component tag (EN 300 468, 6.2.39).
func StreamIdentifier(tag uint8) Descriptor { return Descriptor{Tag: 0x52, Data: []byte{tag}} }

// DataBroadcastID names a stream's profile in the PMT (EN 300 468, 6.2.12).
func DataBroadcastID(id uint16, selector []byte) Descriptor {
	return Descriptor{Tag: 0x66, Data: append([]byte{byte(id >> 8), byte(id)}, selector...)}
}

// DataBroadcast names a stream's profile in the SDT (EN 300 468, 6.2.11).
func DataBroadcast(id uint16, tag uint8, selector []byte) Descriptor {
	return NewDescriptor(0x64, func(w *wire.Writer) {
		w.Uint16(id)
		w.Uint8(tag)
		w.Bytes8(selector)
		w.Bytes([]byte("eng"))
		w.Bytes8(nil)
	})
}

// CarouselIdentifier marks the stream of an object carousel's DSI
// (TS 102 809, table B.35).
func CarouselIdentifier(id uint32) Descriptor {
	return NewDescriptor(0x13, func(w *wire.Writer) {
		w.Uint32(id)
		w.Uint8(0) // FormatId
	})
}

// AssociationTag gives a stream its association tag (TR 101 202, 4.7.7). boot
// says that the stream carries the DSI.
func AssociationTag(tag uint16, boot bool) Descriptor {
	return NewDescriptor(0x14, func(w *wire.Writer) {
		w.Uint16(tag)
		if boot {
			w.Uint16(0x0000)
			w.Sized(8, func() { w.Uint(8, ^uint64(0)) }) // any transaction id, no timeout
		} else {
			w.Uint16(0x0100)
			w.Bytes8(nil)
		}
	})
}

// DeferredAssociationTags says in a PMT's first loop that the tags are those
// of another service (EN 301 192, 11.3.3).
func DeferredAssociationTags(transportStreamID, serviceID, networkID uint16, tags ...uint16) Descriptor {
	return NewDescriptor(0x15, func(w *wire.Writer) {
		w.Sized(8, func() {
			for _, tag := range tags {
				w.Uint16(tag)
			}
		})
		w.Uint16(transportStreamID)
		w.Uint16(serviceID)
		w.Uint16(networkID)
	})
}

// Linkage points at a service that offers more (EN 300 468, 6.2.19).
func Linkage(transportStreamID, networkID, serviceID uint16, linkageType uint8, private []byte) Descriptor {
	return NewDescriptor(0x4A, func(w *wire.Writer) {
		w.Uint16(transportStreamID)
		w.Uint16(networkID)
		w.Uint16(serviceID)
		w.Uint8(linkageType)
		w.Bytes(private)
	})
}

// CableDelivery describes a DVB-C channel of 16, 32, 64, 128 or 256 QAM
// (EN 300 468, 6.2.13.1).
func CableDelivery(hertz int64, symbolRate, qam int) Descriptor {
	const reedSolomon, noInnerCode = 0xFFF2, 0xF
	modulation := map[int]uint8{16: 1, 32: 2, 64: 3, 128: 4, 256: 5}[qam]
	return NewDescriptor(0x44, func(w *wire.Writer) {
		w.Uint32(bcd(int(hertz / 100)))
		w.Uint16(reedSolomon)
		w.Uint8(modulation)
		w.Uint32(bcd(symbolRate/100)<<4 | noInnerCode)
	})
}

// TerrestrialDelivery describes a DVB-T channel of 8 MHz, 8k, 64 QAM, code
// rate 2/3 and guard interval 1/4 (EN 300 468, 6.2.13.4).
func TerrestrialDelivery(hertz int64) Descriptor {
	return NewDescriptor(0x5A, func(w *wire.Writer) {
		w.Uint32(uint32(hertz / 10))
		w.Bytes([]byte{0x1F, 0x81, 0x1A})
		w.Uint32(0xFFFFFFFF)
	})
}

// dataComponent returns the signalling that every data profile has.
func dataComponent(pid uint16, streamType, tag uint8, id uint16, selector []byte) Component {
	return Component{
		PID:           pid,
		StreamType:    streamType,
		Descriptors:   []Descriptor{StreamIdentifier(tag), DataBroadcastID(id, nil)},
		Announcements: []Descriptor{DataBroadcast(id, tag, selector)},
	}
}
