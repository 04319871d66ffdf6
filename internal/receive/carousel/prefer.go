package carousel

import (
	"maps"

	"example.com/stbd/internal/format/dsmcc"
)

// Label names the modules of an object carousel that bear it (TS 102 727, B.2.2.4.1).
type Label struct {
	// PID is that of the carousel's DSI.
	PID  uint16
	Name string
}

// Prefer gives labelled modules the first places in a cache that cannot hold
// all, the highest number first. It replaces the last set, and belongs to the loop.
func (m *Manager) Prefer(labels map[Label]uint8) {
	m.mu.Lock()
	defer m.unlock()
	if !m.closed && !maps.Equal(labels, m.preferred) {
		m.preferred = labels
		m.plan()
		m.adjustFilters()
	}
}

func labelsOf(attributes *dsmcc.Attributes) (labels [][]byte) {
	const tagLabel = 0x70
	for _, d := range attributes.Other {
		if d.Tag == tagLabel {
			labels = append(labels, d.Data)
		}
	}
	return labels
}

// preferences returns the highest preference of each module that has one.
func (m *Manager) preferences() map[*module]uint8 {
	roots := map[uint16]*Carousel{}
	for label := range m.preferred {
		if f := m.feeds[label.PID]; f != nil {
			roots[label.PID] = f.carousel
		}
	}
	found := map[*module]uint8{}
	for pid, c := range roots {
		for mod := range m.allModules() {
			if mod.feed.pid != pid && (c == nil || c.gateway == nil || c.gateway.CarouselID != mod.key.download) {
				continue
			}
			for _, name := range mod.labels {
				found[mod] = max(found[mod], m.preferred[Label{pid, string(name)}])
			}
		}
	}
	return found
}
