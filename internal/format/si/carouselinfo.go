package si

import (
	"time"

	"example.com/stbd/internal/format/wire"
)

// AnyTransaction, as a CarouselInfo's TransactionID, accepts whatever is on the stream.
const AnyTransaction = 0xFFFFFFFF

// CarouselInfo is the selector of a carousel: a data_carousel_info or an
// object_carousel_info (GY/T 201, 4.4.3.1 and 4.5.3.1).
type CarouselInfo struct {
	TwoLayers bool
	// TransactionID is that of the top-level DSI or DII.
	TransactionID uint32
	// The timeouts are zero where none is recommended.
	DSITimeout, DIITimeout time.Duration
	// LeakRate is in bytes a second.
	LeakRate    uint32
	BootObjects []BootObject
}

// BootObject names the object that starts an object carousel's application in
// one language (GY/T 201, A.8.8.1).
type BootObject struct {
	Language string
	// Name is in a character table of annex E.
	Name []byte
}

// CarouselInfos returns the well-formed selectors of the stream, which may be nil.
// There can be several, as the present and the following event each have their own.
func (s *Stream) CarouselInfos() (infos []CarouselInfo) {
	if s == nil {
		return nil
	}
	inPMT := len(s.Descriptors.DataBroadcastIDs())
	for i, broadcast := range s.DataBroadcasts {
		// In the PMT, the ids of application platforms have a selector of their own.
		isPlatform := profileKind(broadcast.ID) == KindObjectCarousel && broadcast.ID != BroadcastMHEG && i >= inPMT
		if broadcast.ID == BroadcastDataCarousel || broadcast.ID == BroadcastObjectCarousel || isPlatform {
			r := wire.NewReader(broadcast.Selector)
			infos = wire.AppendSound(infos, readCarouselInfo(r, broadcast.ID != BroadcastDataCarousel), r)
		}
	}
	return infos
}

func readCarouselInfo(r *wire.Reader, hasObjects bool) CarouselInfo {
	const twoLayers, bytesPerUnit = 2, 50
	info := CarouselInfo{
		TwoLayers:     r.Uint8()>>6 == twoLayers || hasObjects,
		TransactionID: r.Uint32(),
		DSITimeout:    readTimeout(r),
		DIITimeout:    readTimeout(r),
		LeakRate:      r.Uint24() & 0x3FFFFF * bytesPerUnit,
	}
	if hasObjects { // a faulty name spoils neither the fields above nor the names before it
		info.BootObjects = wire.AppendEach(nil, wire.NewReader(r.Rest()), func(r *wire.Reader) BootObject {
			return BootObject{Language: cleanText(latin1.decode(r.Bytes(3))), Name: r.Bytes8()}
		})
	}
	return info
}

func readTimeout(r *wire.Reader) time.Duration {
	const none = 0xFFFFFFFF
	if milliseconds := r.Uint32(); milliseconds != none {
		return time.Duration(milliseconds) * time.Millisecond
	}
	return 0
}
