package timeline

import (
	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/source/stc"
)

// labelLife is how long a mapping, label or TVA id outlives its last repeat.
// They are due every 5 s at most.
const labelLife = 30 * stc.Second

type labelKey struct {
	format            uint16
	identifier        uint32
	reference         string
	mapping, timeline int
}

func keyOf(l auxdata.Label) labelKey {
	orNone := func(id *uint8) int {
		if id == nil {
			return -1
		}
		return int(*id)
	}
	return labelKey{l.Format, l.FormatIdentifier, l.Reference, orNone(l.MappingID), orNone(l.TimelineID)}
}

type dated[T any] struct {
	item T
	seen stc.Time
}

// labelling is what a stream says about its content.
type labelling struct {
	mappings recent[uint8, dated[auxdata.Mapping]]
	labels   recent[labelKey, dated[auxdata.Label]]
	tvaIDs   recent[uint16, dated[auxdata.TVAID]]
}

func (l *labelling) take(s auxdata.Structure, at stc.Time) {
	const everyID = 256
	for _, mapping := range s.Mappings {
		l.mappings.put(mapping.ID, dated[auxdata.Mapping]{mapping, at}, everyID)
	}
	for _, label := range s.Labels {
		l.labels.put(keyOf(label), dated[auxdata.Label]{label, at}, maxLabels)
	}
	for _, id := range s.TVAIDs {
		l.tvaIDs.put(id.ID, dated[auxdata.TVAID]{id, at}, maxLabels)
	}
}

// current lists the items that are still being repeated.
func current[K comparable, T any](r recent[K, dated[T]], now stc.Time) []T {
	items := []T{}
	for _, key := range r.order {
		if entry := r.values[key]; now-entry.seen <= labelLife {
			items = append(items, entry.item)
		}
	}
	return items
}
