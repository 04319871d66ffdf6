package si

import (
	"iter"

	"example.com/stbd/internal/format/wire"
)

// Descriptor tags of MPEG-2 (ISO/IEC 13818-1 and -6) and DVB (EN 300 468).
const (
	TagRegistration            = 0x05
	TagCA                      = 0x09
	TagLanguage                = 0x0A
	TagMaximumBitrate          = 0x0E
	TagSmoothingBuffer         = 0x10
	TagCarouselIdentifier      = 0x13
	TagAssociationTag          = 0x14
	TagDeferredAssociationTags = 0x15
	TagContentLabeling         = 0x24
	TagNetworkName             = 0x40
	TagSatelliteDelivery       = 0x43
	TagCableDelivery           = 0x44
	TagService                 = 0x48
	TagLinkage                 = 0x4A
	TagStreamIdentifier        = 0x52
	TagLocalTimeOffset         = 0x58
	TagTerrestrialDelivery     = 0x5A
	TagPrivateDataSpecifier    = 0x5F
	TagFrequencyList           = 0x62
	TagDataBroadcast           = 0x64
	TagDataBroadcastID         = 0x66
	TagTransportStream         = 0x67
	TagApplicationSignalling   = 0x6F
	TagS2Delivery              = 0x79
	TagExtension               = 0x7F
)

// Descriptor tags of ISDB (ARIB STD-B10). DVB and ATSC leave them to users.
const (
	TagISDBTDelivery = 0xFA
	TagDataComponent = 0xFD
)

// Descriptor is a tag and the bytes that follow its length.
type Descriptor struct {
	Tag  uint8
	Data []byte
}

// Descriptors is a descriptor loop. Its typed accessors pass over a
// descriptor that is too short for its own fields.
type Descriptors []Descriptor

// ParseDescriptors reads a loop. With an error it still returns the
// descriptors that precede the fault.
func ParseDescriptors(data []byte) (Descriptors, error) {
	r := wire.NewReader(data)
	loop := wire.AppendEach(nil, r, func(r *wire.Reader) Descriptor { return Descriptor{Tag: r.Uint8(), Data: r.Bytes8()} })
	return loop, r.ErrIn("descriptor loop")
}

// soundDescriptors reads a loop whose faults must not spoil its table.
func soundDescriptors(data []byte) Descriptors {
	loop, _ := ParseDescriptors(data)
	return loop
}

// Find returns the data of the first descriptor with the tag.
func (ds Descriptors) Find(tag uint8) ([]byte, bool) {
	for _, d := range ds {
		if d.Tag == tag {
			return d.Data, true
		}
	}
	return nil, false
}

// Has reports whether a descriptor has the tag.
func (ds Descriptors) Has(tag uint8) bool {
	_, found := ds.Find(tag)
	return found
}

// All yields the data of each descriptor with the tag.
func (ds Descriptors) All(tag uint8) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, d := range ds {
			if d.Tag == tag && !yield(d.Data) {
				return
			}
		}
	}
}

// Write appends the descriptors, without a length for the loop.
func (ds Descriptors) Write(w *wire.Writer) {
	for _, d := range ds {
		w.Uint8(d.Tag)
		w.Bytes8(d.Data)
	}
}

// extension returns the body of a DVB extension descriptor (EN 300 468, 6.2.16).
func (ds Descriptors) extension(tag uint8) ([]byte, bool) {
	for data := range ds.All(TagExtension) {
		if len(data) > 0 && data[0] == tag {
			return data[1:], true
		}
	}
	return nil, false
}

// unclaimed returns the descriptors before any private_data_specifier. After
// one, a private tag means whatever that specifier's owner says.
func (ds Descriptors) unclaimed() Descriptors {
	for i, d := range ds {
		if d.Tag == TagPrivateDataSpecifier {
			return ds[:i]
		}
	}
	return ds
}

// decodeAll reads each well-formed descriptor with the tag.
func decodeAll[T any](ds Descriptors, tag uint8, read func(*wire.Reader) T) []T {
	var values []T
	for data := range ds.All(tag) {
		r := wire.NewReader(data)
		values = wire.AppendSound(values, read(r), r)
	}
	return values
}

// decodeFirst reads the first well-formed descriptor with the tag.
func decodeFirst[T any](ds Descriptors, tag uint8, read func(*wire.Reader) T) (value T, found bool) {
	if values := decodeAll(ds, tag, read); len(values) > 0 {
		return values[0], true
	}
	return value, false
}
