package apps

import (
	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/carousel"
)

// maxPrefetchLabels bounds the module labels that a service's AITs can ask for.
const maxPrefetchLabels = 1024

// prefetchLabels gathers the labels of the applications that may load
// (TS 102 727, 10.8.3.2).
func (s selection) prefetchLabels(tables []appmgr.Table, test bool) map[carousel.Label]uint8 {
	labels := map[carousel.Label]uint8{}
	for _, table := range tables {
		for i := range table.Applications {
			app := &table.Applications[i]
			loads := app.Control == appmgr.Autostart || app.Control == appmgr.Present || app.Control == appmgr.Prefetch
			if loads && (test || !app.Test) {
				s.addLabels(labels, app)
			}
		}
	}
	return labels
}

func (s selection) addLabels(labels map[carousel.Label]uint8, app *appmgr.Application) {
	for _, t := range app.Transports {
		if t.Carousel == nil {
			continue
		}
		where, err := s.streamOf(t.Carousel)
		for _, wish := range app.Prefetch {
			if err == nil && wish.Transport == t.Label && len(labels) < maxPrefetchLabels {
				label := carousel.Label{PID: where.PID, Name: wish.Label}
				labels[label] = max(labels[label], wish.Priority)
			}
		}
	}
}
