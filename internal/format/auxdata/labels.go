package auxdata

import (
	"encoding/hex"
	"slices"

	"example.com/stbd/internal/format/wire"
)

// TVAID is an entry of a TVA_id_descriptor (TS 102 823, 5.2.1).
type TVAID struct {
	ID            uint16 `json:"id"`
	RunningStatus uint8  `json:"running_status"`
}

// Mapping ties the time bases of some metadata to broadcast timelines.
type Mapping struct {
	ID        uint8        `json:"mapping_id"`
	TimeBases []MappedBase `json:"time_bases"`
}

// MappedBase is one pair of a Mapping.
type MappedBase struct {
	TimeBaseID uint8 `json:"time_base_id"`
	TimelineID uint8 `json:"timeline_id"`
}

// parseMapping reads a time_base_mapping_descriptor (TS 102 823, 5.2.3).
func parseMapping(r *wire.Reader) Mapping {
	m := Mapping{ID: r.Uint8(), TimeBases: []MappedBase{}}
	for range r.Uint8() & 0x7F {
		m.TimeBases = append(m.TimeBases, MappedBase{TimeBaseID: r.Uint8(), TimelineID: r.Uint8()})
	}
	return m
}

// Covers reports whether the mapping names a timeline.
func (m Mapping) Covers(timeline uint8) bool {
	return slices.ContainsFunc(m.TimeBases, func(b MappedBase) bool { return b.TimelineID == timeline })
}

// Label is a content label. Indicator says which of the optional fields it has.
type Label struct {
	Format           uint16  `json:"format"`
	FormatIdentifier uint32  `json:"format_identifier,omitempty"`
	Reference        string  `json:"reference"`
	Indicator        uint8   `json:"time_base_indicator"`
	ContentTime      *uint64 `json:"content_time,omitempty"`
	MetadataTime     *uint64 `json:"metadata_time,omitempty"`
	ContentID        *uint8  `json:"content_id,omitempty"`
	MappingID        *uint8  `json:"mapping_id,omitempty"`
	TimelineID       *uint8  `json:"timeline_id,omitempty"`
	Private          string  `json:"private,omitempty"`
}

// parseLabel reads a content_labeling_descriptor (ISO/IEC 13818-1, 2.6.56;
// TS 102 823, 5.2.4).
func parseLabel(r *wire.Reader) Label {
	const byIdentifier, onSTC, onNPT, onTimeline, lastReserved = 0xFFFF, 1, 2, 8, 11
	l := Label{Format: r.Uint16()}
	if l.Format == byIdentifier {
		l.FormatIdentifier = r.Uint32()
	}
	flags := r.Uint8()
	l.Indicator = flags >> 3 & 0x0F
	if flags&0x80 != 0 {
		l.Reference = hex.EncodeToString(r.Bytes8())
	}
	switch {
	case l.Indicator == onSTC || l.Indicator == onNPT:
		l.ContentTime, l.MetadataTime = new(r.Uint33(5)), new(r.Uint33(5))
		if l.Indicator == onNPT {
			l.ContentID = new(r.Uint8() & 0x7F)
		}
	case l.Indicator == onTimeline:
		if association := r.Sub(int(r.Uint8())); association.Uint8()&1 != 0 {
			l.MappingID = new(association.Uint8())
		} else {
			l.TimelineID = new(association.Uint8())
		}
	case l.Indicator > onNPT && l.Indicator <= lastReserved:
		r.Bytes8()
	}
	l.Private = hex.EncodeToString(r.Rest())
	return l
}
