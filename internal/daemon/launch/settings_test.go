package launch

import (
	"strings"
	"testing"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/apps"
)

func TestSettingsAreValidated(t *testing.T) {
	type commands = map[string][]string
	for want, config := range map[string]Settings{
		"":                    {Mount: "/m", Commands: commands{"dvb-j": {"java", "{classpath}"}, "0x10": {}}},
		"grace_seconds":       {GraceSeconds: -1},
		`"html" is not`:       {Commands: commands{"html": {"x"}}},
		"given twice":         {Commands: commands{"16": {"x"}, "hbbtv": {"y"}}},
		"need apps.mount":     {Commands: commands{"hbbtv": {"x", "{file}"}}},
		"{uri} is not one of": {Commands: commands{"hbbtv": {"x", "{uri}"}}},
	} {
		if err := config.Validate(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPlaceholders(t *testing.T) {
	r := runner{settings: Settings{Mount: "/air"}}
	java := &appmgr.Application{InitialClass: "tv.Main"}
	entry := apps.Entry{Carousel: "0200", File: "game/a b", Folders: []string{"game", "etc"}, FromRoot: "game/a%20b?x", FromBase: "a%20b?x"}
	check := func(want map[string]string) {
		t.Helper()
		values, err := r.values(java, entry)
		for name, value := range want {
			if err != nil || values.Named[name] != value {
				t.Errorf("{%s} is %q, want %q: %v", name, values.Named[name], value, err)
			}
		}
	}
	check(map[string]string{
		"dir": "/air/0200/game", "classpath": "/air/0200/game:/air/0200/etc",
		"file": "/air/0200/game/a b", "url": "file:///air/0200/game/a%20b?x",
	})
	r.pageURL = "http://127.0.0.1:80"
	check(map[string]string{"url": "http://127.0.0.1:80/v1/apps/00000000.0000/files/a%20b?x"})

	entry.Folders = []string{"game", "x:/etc"}
	if values, err := r.values(java, entry); err == nil {
		t.Errorf("got %v", values)
	}
}
