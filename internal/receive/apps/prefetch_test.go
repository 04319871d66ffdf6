package apps

import (
	"maps"
	"testing"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel"
)

func TestPrefetchLabels(t *testing.T) {
	streams := []*si.Stream{{PID: 0x200, ComponentTag: 10, HasComponentTag: true}}
	selected := selection{&si.Multiplex{Services: []*si.Service{{ID: 1, Streams: streams}}}, 1}
	app := func(control appmgr.Control, tag, transport uint8, label string, priority uint8) appmgr.Application {
		return appmgr.Application{
			Control:    control,
			Transports: []appmgr.Transport{{Label: 2}, {Label: 1, Carousel: &appmgr.Component{Tag: tag}}},
			Prefetch:   []appmgr.PrefetchLabel{{Transport: transport, Label: label, Priority: priority}},
		}
	}
	hidden := app(appmgr.Present, 10, 1, "test", 1)
	hidden.Test = true
	got := selected.prefetchLabels([]appmgr.Table{{Applications: []appmgr.Application{
		app(appmgr.Autostart, 10, 1, "menu", 90), app(appmgr.Present, 10, 1, "menu", 5), app(appmgr.Prefetch, 10, 1, "game", 7),
		app(appmgr.Kill, 10, 1, "killed", 1), app(appmgr.Present, 11, 1, "absent", 1), app(appmgr.Present, 10, 2, "broadband", 1), hidden,
	}}}, false)
	if want := map[carousel.Label]uint8{{PID: 0x200, Name: "menu"}: 90, {PID: 0x200, Name: "game"}: 7}; !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
