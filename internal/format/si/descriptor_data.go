package si

import "example.com/stbd/internal/format/wire"

// Values of data_broadcast_id (GY/T 201, table F.1; TS 101 162).
const (
	BroadcastPipe               = 0x0001
	BroadcastAsyncStream        = 0x0002
	BroadcastSyncStream         = 0x0003
	BroadcastSynchronisedStream = 0x0004
	BroadcastMPE                = 0x0005
	BroadcastDataCarousel       = 0x0006
	BroadcastObjectCarousel     = 0x0007
	BroadcastSSU                = 0x000A
	BroadcastIPNotification     = 0x000B
	BroadcastMHPCarousel        = 0x00F0
	BroadcastMHPMPE             = 0x00F1
	BroadcastMHEG               = 0x0106
	BroadcastHbbTVCarousel      = 0x0123
	BroadcastOIPFCarousel       = 0x0150
)

// DataBroadcast is a data_broadcast_descriptor of the SDT or EIT (EN 300 468,
// 6.2.11), or a PMT's data_broadcast_id_descriptor (6.2.12), which has only
// ID and Selector.
type DataBroadcast struct {
	ID           uint16
	ComponentTag uint8
	Selector     []byte
}

// DataBroadcasts returns the data_broadcast_descriptors, less their descriptions.
func (ds Descriptors) DataBroadcasts() []DataBroadcast {
	return decodeAll(ds, TagDataBroadcast, func(r *wire.Reader) DataBroadcast {
		return DataBroadcast{ID: r.Uint16(), ComponentTag: r.Uint8(), Selector: r.Bytes8()}
	})
}

// DataBroadcastIDs returns the data_broadcast_id_descriptors.
func (ds Descriptors) DataBroadcastIDs() []DataBroadcast {
	return decodeAll(ds, TagDataBroadcastID, func(r *wire.Reader) DataBroadcast {
		return DataBroadcast{ID: r.Uint16(), Selector: r.Rest()}
	})
}

// ComponentTag reads the stream_identifier_descriptor (EN 300 468, 6.2.39).
func (ds Descriptors) ComponentTag() (uint8, bool) {
	return decodeFirst(ds, TagStreamIdentifier, (*wire.Reader).Uint8)
}

// CarouselIdentifier marks the stream that carries an object carousel's DSI
// (TR 101 202, 4.7.7.1).
type CarouselIdentifier struct {
	CarouselID uint32
	FormatID   uint8
	// Gateway is set for FormatId 1.
	Gateway *GatewayLocation
}

// GatewayLocation finds a service gateway without its DSI and DII.
type GatewayLocation struct {
	ModuleVersion     uint8
	ModuleID          uint16
	BlockSize         uint16
	ModuleSize        uint32
	CompressionMethod uint8
	OriginalSize      uint32
	TimeoutSeconds    uint8
	ObjectKey         []byte
}

// CarouselIdentifier reads the carousel_identifier_descriptor.
func (ds Descriptors) CarouselIdentifier() (CarouselIdentifier, bool) {
	return decodeFirst(ds, TagCarouselIdentifier, func(r *wire.Reader) CarouselIdentifier {
		carousel := CarouselIdentifier{CarouselID: r.Uint32()}
		// In ISO/IEC 13818-6 all that follows is private and optional.
		format := wire.NewReader(r.Rest())
		carousel.FormatID = format.Uint8()
		if carousel.FormatID == 1 {
			carousel.Gateway = readGatewayLocation(format)
		}
		return carousel
	})
}

func readGatewayLocation(r *wire.Reader) *GatewayLocation {
	location := &GatewayLocation{
		ModuleVersion:     r.Uint8(),
		ModuleID:          r.Uint16(),
		BlockSize:         r.Uint16(),
		ModuleSize:        r.Uint32(),
		CompressionMethod: r.Uint8(),
		OriginalSize:      r.Uint32(),
		TimeoutSeconds:    r.Uint8(),
		ObjectKey:         r.Bytes8(),
	}
	if r.Err() != nil {
		return nil
	}
	return location
}

// AssociationTags returns the tag of each association_tag_descriptor (TR 101 202, 4.7.7.2).
func (ds Descriptors) AssociationTags() []uint16 {
	return decodeAll(ds, TagAssociationTag, (*wire.Reader).Uint16)
}

// DeferredTags says in which other service some association tags are to be
// resolved (TR 101 202, 4.7.7.4).
type DeferredTags struct {
	Tags              []uint16
	TransportStreamID uint16
	ServiceID         uint16
	// OriginalNetworkID is zero where the descriptor leaves it out.
	OriginalNetworkID uint16
}

// DeferredTags returns the deferred_association_tags_descriptors.
func (ds Descriptors) DeferredTags() []DeferredTags {
	return decodeAll(ds, TagDeferredAssociationTags, func(r *wire.Reader) DeferredTags {
		deferred := DeferredTags{
			Tags:              wire.AppendEach(nil, r.Sub(int(r.Uint8())), (*wire.Reader).Uint16),
			TransportStreamID: r.Uint16(),
			ServiceID:         r.Uint16(),
		}
		if r.Len() >= 2 {
			deferred.OriginalNetworkID = r.Uint16()
		}
		return deferred
	})
}

// ApplicationTypes returns those that an application_signalling_descriptor
// lists, which may be none (TS 102 809, 5.3.5.1).
func (ds Descriptors) ApplicationTypes() []uint16 {
	data, _ := ds.Find(TagApplicationSignalling)
	return wire.AppendEach(nil, wire.NewReader(data), func(r *wire.Reader) uint16 {
		return uint16(r.Uint24()>>8) & 0x7FFF // the AIT's version follows
	})
}

// DataComponentID reads the data_component_descriptor (ARIB STD-B10 part 2,
// 6.2.20), whose tag has this meaning in ISDB only.
func (ds Descriptors) DataComponentID() (uint16, bool) {
	return decodeFirst(ds.unclaimed(), TagDataComponent, (*wire.Reader).Uint16)
}
