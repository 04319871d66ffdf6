package timeline

import (
	"cmp"
	"slices"

	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/source/stc"
)

// Timeline is a broadcast timeline or an NPT time base at one moment.
type Timeline struct {
	PID uint16 `json:"pid"`
	// Kind is "direct", "offset" or "npt". A stream that has labels but no
	// timeline is listed as "none".
	Kind       string `json:"kind"`
	TimelineID *uint8 `json:"timeline_id,omitempty"`
	ContentID  *uint8 `json:"content_id,omitempty"`

	Ticks          uint64  `json:"ticks"`
	Running        bool    `json:"running"`
	Lapsed         bool    `json:"lapsed,omitempty"`
	PTS            uint64  `json:"pts"`
	TickFormat     uint8   `json:"tick_format,omitempty"`
	TicksPerSecond float64 `json:"ticks_per_second"`
	Timecode       string  `json:"timecode,omitempty"`

	DirectID              *uint8  `json:"direct_timeline_id,omitempty"`
	OffsetTicks           *uint32 `json:"offset_ticks,omitempty"`
	PreviousDiscontinuity *uint32 `json:"previous_discontinuity,omitempty"`
	NextDiscontinuity     *uint32 `json:"next_discontinuity,omitempty"`
	Info                  string  `json:"info,omitempty"`

	Endpoints  *Endpoints `json:"endpoints,omitempty"`
	StreamMode *uint8     `json:"stream_mode,omitempty"`

	Mappings []auxdata.Mapping `json:"mappings"`
	Labels   []auxdata.Label   `json:"labels"`
	TVAIDs   []auxdata.TVAID   `json:"tva_ids"`
}

// Timelines returns each timeline's value now. The result is not changed later.
func (f *Follower) Timelines() []Timeline {
	list := []Timeline{}
	for _, p := range f.programmes {
		for _, base := range p.bases {
			if base.known {
				list = append(list, p.describe(base))
			}
		}
	}
	for pid, stream := range f.auxStreams {
		t := Timeline{PID: pid, Kind: "none"}
		t.label(stream.labels)
		listed := slices.ContainsFunc(list, func(t Timeline) bool { return t.PID == pid })
		if !listed && len(t.Mappings)+len(t.Labels)+len(t.TVAIDs) > 0 {
			list = append(list, t)
		}
	}
	slices.SortFunc(list, func(a, b Timeline) int {
		var none uint8
		id := func(t Timeline) uint8 { return *cmp.Or(t.TimelineID, t.ContentID, &none) }
		return cmp.Or(cmp.Compare(a.PID, b.PID), cmp.Compare(id(a), id(b)))
	})
	return list
}

func (p *programme) describe(base *timebase) Timeline {
	now, l := p.clock.Now(), base.line
	t := Timeline{PID: base.id.PID, PTS: p.clock.Stamp(now), Mappings: []auxdata.Mapping{}, Labels: []auxdata.Label{}, TVAIDs: []auxdata.TVAID{}}
	format := auxdata.Ticks90kHz
	if base.id.DVB {
		format = base.dvb.format
		t.Ticks = uint64(uint32(l.valueAt(now)))
		t.describeBroadcast(base.dvb)
	} else {
		t.Kind, t.ContentID = "npt", new(uint8(base.id.ID))
		t.Ticks, t.Running = stc.Wrap(l.valueAt(now)), l.gain != 0
		t.Endpoints, t.StreamMode = p.extras[t.PID].endpoints, p.extras[t.PID].mode
		if t.Running {
			t.TicksPerSecond = float64(stc.Second) * float64(l.gain) / float64(l.period)
		}
	}
	t.Timecode = format.Timecode(int64(t.Ticks))
	if stream := p.follower.auxStreams[t.PID]; stream != nil {
		t.label(stream.labels)
	}
	return t
}

func (t *Timeline) describeBroadcast(state broadcastTimeline) {
	d := state.descriptor
	ticks, seconds := state.format.Rate()
	t.Kind, t.TimelineID, t.Running, t.Lapsed = "direct", &d.ID, state.running, state.lapsed
	t.TickFormat, t.TicksPerSecond = uint8(state.format), float64(ticks)/float64(seconds)
	t.PreviousDiscontinuity, t.NextDiscontinuity, t.Info = d.Previous, d.Next, d.Info
	if d.IsOffset {
		t.Kind, t.DirectID, t.OffsetTicks = "offset", &d.DirectID, &d.Ticks
	}
}

// label adds the stream's mappings and labels, less those that concern only
// other timelines.
func (t *Timeline) label(labels []heldLabel) {
	t.Mappings, t.Labels, t.TVAIDs = []auxdata.Mapping{}, []auxdata.Label{}, []auxdata.TVAID{}
	for _, held := range labels {
		switch {
		case held.Mapping != nil:
			t.Mappings = append(t.Mappings, *held.Mapping)
		case held.TVAID != nil:
			t.TVAIDs = append(t.TVAIDs, *held.TVAID)
		default:
			t.Labels = append(t.Labels, *held.Label)
		}
	}
	if t.TimelineID == nil {
		return
	}
	t.Mappings = slices.DeleteFunc(t.Mappings, func(m auxdata.Mapping) bool { return !m.Covers(*t.TimelineID) })
	t.Labels = slices.DeleteFunc(t.Labels, func(label auxdata.Label) bool {
		if label.MappingID != nil {
			return !slices.ContainsFunc(t.Mappings, func(m auxdata.Mapping) bool { return m.ID == *label.MappingID })
		}
		return label.TimelineID != nil && *label.TimelineID != *t.TimelineID
	})
}
