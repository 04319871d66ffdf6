package headend

import (
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Descriptor is a tag with its bytes. One that is too long fails its table.
type Descriptor = si.Descriptor

// writeDescriptorLoop writes descriptors behind a 12-bit length.
func writeDescriptorLoop(w *wire.Writer, descriptors []Descriptor) {
	w.Sized(12, func() { si.Descriptors(descriptors).Write(w) })
}

// NewDescriptor returns a descriptor of what write writes. An inner length that
// overflows needs no error here: the whole is then too long for its table.
func NewDescriptor(tag uint8, write func(*wire.Writer)) Descriptor {
	var w wire.Writer
	write(&w)
	return Descriptor{Tag: tag, Data: w.Data()}
}

// StreamIdentifier gives a stream its component tag (EN 300 468, 6.2.39).
func StreamIdentifier(tag uint8) Descriptor {
	return Descriptor{Tag: si.TagStreamIdentifier, Data: []byte{tag}}
}

// DataBroadcastID names a stream's profile in the PMT (EN 300 468, 6.2.12).
func DataBroadcastID(id uint16, selector []byte) Descriptor {
	return Descriptor{Tag: si.TagDataBroadcastID, Data: append([]byte{byte(id >> 8), byte(id)}, selector...)}
}

// DataBroadcast names a stream's profile in the SDT (EN 300 468, 6.2.11).
func DataBroadcast(id uint16, tag uint8, selector []byte) Descriptor {
	return NewDescriptor(si.TagDataBroadcast, func(w *wire.Writer) {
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
	return NewDescriptor(si.TagCarouselIdentifier, func(w *wire.Writer) {
		w.Uint32(id)
		w.Uint8(0) // FormatId
	})
}

// AssociationTag gives a stream its association tag (TR 101 202, 4.7.7). boot
// says that the stream carries the DSI.
func AssociationTag(tag uint16, boot bool) Descriptor {
	return NewDescriptor(si.TagAssociationTag, func(w *wire.Writer) {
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

// Linkage points at a service that offers more (EN 300 468, 6.2.19).
func Linkage(transportStreamID, networkID, serviceID uint16, linkageType uint8, private []byte) Descriptor {
	return NewDescriptor(si.TagLinkage, func(w *wire.Writer) {
		w.Uint16(transportStreamID)
		w.Uint16(networkID)
		w.Uint16(serviceID)
		w.Uint8(linkageType)
		w.Bytes(private)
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
