package apps

import (
	"context"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
)

func TestEntriesStayInTheCarousel(t *testing.T) {
	selected := selection{&si.Multiplex{Services: []*si.Service{
		{ID: 1, Streams: []*si.Stream{{PID: 0x200, HasComponentTag: true}}},
	}}, 1}
	via := appmgr.Transport{Carousel: &appmgr.Component{}}
	java := appmgr.Application{BaseDirectory: "../game", ClassPath: []string{"lib", "/../etc"}, InitialClass: "tv.Main"}
	if diff := cmp.Diff([]string{"game", "game/lib", "etc"}, selected.entryOf(&java, via).Folders); diff != "" {
		t.Error(diff)
	}
	page := appmgr.Application{InitialPath: "%2e%2e/../a b.html?x=../y"}
	const reference = "a%20b.html?x=../y"
	want := Entry{URL: "dvb://0.0.1.0/" + reference, Carousel: "0200", PID: 0x200, File: "a b.html", Folders: []string{"."}, FromRoot: reference, FromBase: reference}
	if diff := cmp.Diff(want, selected.entryOf(&page, via)); diff != "" {
		t.Error(diff)
	}
}

// hbbtvOnly is a Launcher whose applications do nothing.
type hbbtvOnly struct{}

func (hbbtvOnly) Supports(applicationType uint16) bool { return applicationType == appmgr.TypeHbbTV }

func (hbbtvOnly) Run(ctx context.Context, _ <-chan struct{}, _ *appmgr.Application, _ Entry) error {
	<-ctx.Done()
	return nil
}

func TestOnlyTheLaunchersTypesRun(t *testing.T) {
	withLauncher(t, Config{}, hbbtvOnly{}, func(r *rig) {
		r.air(service(ait(0x300, hbbtv, broadband(1, 1, web)), ait(0x301, appmgr.TypeDVBHTML, broadband(2, 9, web))))
		r.expect(shortly, "running1, signalled2")
	})
}

func TestLanguagesAreValidated(t *testing.T) {
	if err := (Config{Languages: []string{"en"}}).Validate(); err == nil || !strings.Contains(err.Error(), "three-letter") {
		t.Errorf("got %v", err)
	}
}
