package apps

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
)

func TestConfigCheck(t *testing.T) {
	type commands = map[string][]string
	for want, config := range map[string]Config{
		"":                    {Mount: "/m", Commands: commands{"dvb-j": {"java", "{classpath}"}, "0x10": {}}},
		"three-letter":        {Languages: []string{"en"}},
		"grace_seconds":       {GraceSeconds: -1},
		`"html" is not`:       {Commands: commands{"html": {"x"}}},
		"given twice":         {Commands: commands{"16": {"x"}, "hbbtv": {"y"}}},
		"need apps.mount":     {Commands: commands{"hbbtv": {"x", "{file}"}}},
		"{uri} is not one of": {Commands: commands{"hbbtv": {"x", "{uri}"}}},
	} {
		if err := config.Check(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPlaceholdersStayInTheMount(t *testing.T) {
	r := runner{&Apps{config: Config{Mount: "/air"}}}
	r.selected.Store(&selection{&si.Multiplex{Services: []*si.Service{
		{ID: 1, Streams: []*si.Stream{{PID: 0x200, HasComponentTag: true}}},
	}}, 1})
	via := appmgr.Transport{Carousel: &appmgr.Component{}}
	check := func(app appmgr.Application, want map[string]string) {
		t.Helper()
		values := must(r.values(&app, via))
		got := map[string]string{}
		for name := range want {
			got[name] = values.Named[name]
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
	java := appmgr.Application{BaseDirectory: "../game", ClassPath: []string{"lib", "/../etc"}, InitialClass: "tv.Main"}
	check(java, map[string]string{"dir": "/air/0200/game", "classpath": "/air/0200/game:/air/0200/game/lib:/air/0200/etc"})
	page := appmgr.Application{InitialPath: "%2e%2e/../a b.html?x=../y"}
	check(page, map[string]string{"file": "/air/0200/a b.html", "url": "file:///air/0200/a%20b.html?x=../y"})
	r.options.PageURL = "http://127.0.0.1:80"
	check(page, map[string]string{"url": "http://127.0.0.1:80/v1/apps/00000000.0000/files/a%20b.html?x=../y"})

	java.ClassPath = []string{"x:/etc"}
	if values, err := r.values(&java, via); err == nil {
		t.Errorf("got %v", values)
	}
}
