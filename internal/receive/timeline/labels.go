package timeline

import (
	"reflect"
	"slices"

	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/source/stc"
)

// labelKey tells a stream's mappings, content labels and TVA ids apart.
type labelKey struct {
	kind              string
	id                uint16 // a label's format
	identifier        uint32
	reference         string
	mapping, timeline int
}

func keyOf(item Labelling) labelKey {
	key := labelKey{kind: item.Type()}
	switch {
	case item.Mapping != nil:
		key.id = uint16(item.Mapping.ID)
	case item.TVAID != nil:
		key.id = item.TVAID.ID
	default:
		l := item.Label
		key.id, key.identifier, key.reference = l.Format, l.FormatIdentifier, l.Reference
		key.mapping, key.timeline = orNone(l.MappingID), orNone(l.TimelineID)
	}
	return key
}

func orNone(id *uint8) int {
	if id == nil {
		return -1
	}
	return int(*id)
}

// heldLabel is a mapping, content label or TVA id that is still being repeated.
type heldLabel struct {
	Labelling
	key    labelKey
	lapses stc.Time
}

func (a *auxStream) takeLabels(s auxdata.Structure, m moment) {
	const everyMapping = 256
	for _, mapping := range s.Mappings {
		a.takeLabel(Labelling{PID: a.pid, PTS: m.pts, Mapping: &mapping}, "time base mappings", everyMapping)
	}
	for _, label := range s.Labels {
		a.takeLabel(Labelling{PID: a.pid, PTS: m.pts, Label: &label}, "content labels", maxLabels)
	}
	for _, id := range s.TVAIDs {
		a.takeLabel(Labelling{PID: a.pid, PTS: m.pts, TVAID: &id}, "TVA ids", maxLabels)
	}
}

// takeLabel reports an item unless it is a repeat. limit bounds those of its kind.
func (a *auxStream) takeLabel(item Labelling, kind string, limit int) {
	held := heldLabel{item, keyOf(item), a.programme.lapseTime()}
	ofItsKind := 0
	for i, old := range a.labels {
		if old.key == held.key {
			a.labels[i] = held
			if !item.repeats(old.Labelling) {
				a.report(item)
			}
			return
		}
		if old.key.kind == held.key.kind {
			ofItsKind++
		}
	}
	if ofItsKind == limit {
		a.programme.follower.dropped(a.pid, kind, limit)
		return
	}
	a.labels = append(a.labels, held)
	a.report(item)
}

func (l Labelling) repeats(old Labelling) bool {
	if l.Label != nil {
		return reflect.DeepEqual(fromContentStart(*l.Label), fromContentStart(*old.Label))
	}
	old.PTS = l.PTS
	return reflect.DeepEqual(l, old)
}

// fromContentStart restates a label's pair of times for a content time of zero.
// Each repeat may state another pair with the same meaning.
func fromContentStart(l auxdata.Label) auxdata.Label {
	if l.ContentTime != nil {
		l.ContentTime, l.MetadataTime = nil, new(stc.Wrap(int64(*l.MetadataTime-*l.ContentTime)))
	}
	return l
}

func (a *auxStream) report(item Labelling) {
	if f := a.programme.follower; f.reports(a.pid) {
		f.report(firing{event: item})
	}
}

// lapseLabels removes the items whose repeats have stopped.
func (a *auxStream) lapseLabels(now stc.Time) {
	a.labels = slices.DeleteFunc(a.labels, func(held heldLabel) bool {
		if !a.programme.hasLapsed(held.lapses, now) {
			return false
		}
		held.PTS, held.Removed = a.programme.clock.Stamp(now), true
		a.report(held.Labelling)
		return true
	})
}
