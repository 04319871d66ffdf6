package timeline

import (
	"encoding/hex"
	"errors"
	"fmt"

	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/source/stc"
)

// Descriptors of auxiliary data (TS 102 823, 5.1).
const (
	tagTVAID = iota + 1
	tagTimeline
	tagMapping
	tagLabel
	tagSyncEvent
	tagCancel
)

const (
	formatDescriptors = 1
	statusRunning     = 4
	cancelAll         = 0xFFFF
)

var errCRC = errors.New("auxiliary data structure: wrong CRC")

// structure is an auxiliary_data_structure.
type structure struct {
	// convincing tells that the bytes can hardly be anything else.
	convincing bool

	timelines []timelineDescriptor
	mappings  []Mapping
	labels    []Label
	tvaIDs    []TVAID
	orders    []syncOrder
}

// parseStructure reads a PES packet's payload (TS 102 823, 4.5). Beside an
// error it returns the descriptors that are sound.
func parseStructure(payload []byte) (s structure, err error) {
	const crcSize = 4
	r := wire.NewReader(payload)
	first := r.Uint8()
	checked := first&1 != 0
	if checked {
		if r.Len() < crcSize || wire.CRC(payload) != 0 {
			return structure{}, errCRC
		}
		r = r.Sub(r.Len() - crcSize)
	}
	if first>>4 != formatDescriptors {
		return structure{}, r.Err()
	}
	exact, known := true, false
	for r.More() {
		tag := r.Uint8()
		d := wire.NewReader(r.Bytes8())
		// Teletext also begins with 0x1X, and goes on in units of 44 bytes.
		const teletextUnit = 0x2C
		telling := d.Len() != teletextUnit || tag == tagSyncEvent
		if s.add(tag, d) {
			exact, known = exact && !d.More(), known || telling
		}
		if d.Err() != nil {
			err = fmt.Errorf("auxiliary data descriptor 0x%02X: %w", tag, d.Err())
		}
	}
	if r.Err() != nil {
		err = fmt.Errorf("auxiliary data structure: %w", r.Err())
	}
	s.convincing = checked || err == nil && exact && known
	return s, err
}

func (s *structure) add(tag uint8, r *wire.Reader) (known bool) {
	switch tag {
	case tagTVAID:
		for r.More() {
			s.tvaIDs = appendSound(s.tvaIDs, TVAID{ID: r.Uint16(), RunningStatus: r.Uint8() & 7}, r)
		}
	case tagTimeline:
		s.timelines = appendSound(s.timelines, parseTimeline(r), r)
	case tagMapping:
		s.mappings = appendSound(s.mappings, parseMapping(r), r)
	case tagLabel:
		s.labels = appendSound(s.labels, parseLabel(r), r)
	case tagSyncEvent:
		s.orders = appendSound(s.orders, parseSyncEvent(r), r)
	case tagCancel:
		s.orders = appendSound(s.orders, syncOrder{cancel: true, context: r.Uint8(), id: r.Uint16()}, r)
	default:
		return false
	}
	return true
}

type timelineDescriptor struct {
	id         uint8
	isOffset   bool
	continuity bool
	running    bool
	format     tickFormat // of a direct timeline
	directID   uint8      // of an offset timeline
	ticks      uint32
	previous   *uint32
	next       *uint32
	info       string
}

// parseTimeline reads a broadcast_timeline_descriptor (TS 102 823, 5.2.2).
func parseTimeline(r *wire.Reader) timelineDescriptor {
	id, flags := r.Uint8(), r.Uint8()
	d := timelineDescriptor{id: id, isOffset: flags&0x40 != 0, continuity: flags&0x20 != 0, running: flags&7 == statusRunning}
	if d.isOffset {
		d.directID = r.Uint8()
	} else {
		d.format = tickFormat(r.Uint8() & 0x3F)
	}
	d.ticks = r.Uint32()
	if flags&0x10 != 0 {
		d.previous = new(r.Uint32())
	}
	if flags&0x08 != 0 {
		d.next = new(r.Uint32())
	}
	d.info = hex.EncodeToString(r.Bytes8())
	return d
}

// syncOrder announces a synchronised event, or cancels some.
type syncOrder struct {
	cancel   bool
	context  uint8
	id       uint16
	instance uint8
	offset   stc.Time
	data     string
}

// parseSyncEvent reads a synchronised_event_descriptor (TS 102 823, 5.2.5).
func parseSyncEvent(r *wire.Reader) syncOrder {
	order := syncOrder{context: r.Uint8(), id: r.Uint16(), instance: r.Uint8()}
	format := tickFormat(r.Uint8() & 0x3F)
	offset, known := format.span(int64(int16(r.Uint16())))
	if !known {
		r.Fail(fmt.Errorf("tick format 0x%02X has no known rate", uint8(format)))
	}
	order.offset, order.data = offset, hex.EncodeToString(r.Bytes8())
	return order
}
