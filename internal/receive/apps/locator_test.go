package apps

import (
	"context"
	"errors"
	"io/fs"
	"testing"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel"
)

func withLocatorRig(t *testing.T, test func(*rig)) {
	withRig(t, Config{}, func(r *rig) {
		app := broadcast(1, 1, "index.html")
		app.BaseDirectory, app.IconFolder, app.IconFlags = "app/", "art", 8
		far := files(0x210, 0, "far")
		far.Announcements = append(far.Announcements, headend.Descriptor{Tag: 0x71, Data: []byte("news.example")})
		r.air(service(files(0x200, 0, "app/index.html"), ait(0x300, appmgr.TypeDVBHTML, app)), service(far), nil)
		r.expect(shortly, "running1")
		test(r)
	})
}

func TestLocators(t *testing.T) {
	const app = "0000000a.0001"
	withLocatorRig(t, func(r *rig) {
		for text, want := range map[string]Target{
			"dvb://233a.1004.2":                   {Service: 2},
			"DVB://233A..02;1f":                   {Service: 2},
			"dvb://current":                       {Service: 1},
			"dvb://233a.1004.1.a&b":               {Service: 1, PID: 0x200},
			"dvb://233a.1004.1.0a/x;v=1/a%20b?q#": {Service: 1, PID: 0x200, Carousel: "0200", Path: "x/a b", Query: "q"},
			"dvb://'News.example'.a/far":          {Service: 2, PID: 0x210, Carousel: "0210", Path: "far"},
			"dvb://233a..2/":                      {Service: 2, PID: 0x210, Carousel: "0210", Path: "."},
			"dvb:/../%2e%2e/x":                    {Service: 1, PID: 0x200, Carousel: "0200", Path: "x"},
			"dvb://current.ait/a.1?arg_0=x":       {Service: 1, App: app, Query: "arg_0=x"},
			"dvb://current.ait/app_root":          {Service: 1, App: app, PID: 0x200, Carousel: "0200", Path: "app"},
			"dvb://current.ait/app_icon":          {Service: 1, App: app, PID: 0x200, Carousel: "0200", Path: "app/art/dvb.icon.0008"},
			r.List()[0].URL:                       {Service: 1, PID: 0x200, Carousel: "0200", Path: "app/index.html"},
		} {
			if got, err := r.Resolve(text); got != want || err != nil {
				t.Errorf("%s: got %+v, %v", text, got, err)
			}
		}
		target := must(r.Resolve("dvb://233a..2/far"))
		if got := r.read(func(ctx context.Context) (*carousel.Node, error) { return r.OpenTarget(ctx, target) }); got != "far" {
			t.Errorf("another service's file: %s", got)
		}
	})
}

func TestBadLocators(t *testing.T) {
	withLocatorRig(t, func(r *rig) {
		for want, texts := range map[error][]string{
			ErrLocator: {
				"", "http://233a.1004.1", "dvb:x", "dvb://", "dvb://233a.1004", "dvb://1.2.10000", "dvb://1.2.3.100", "dvb://1.2.3;z",
				"dvb://'open", "dvb:/%zz", "dvb:/a%00", "dvb://current.ait/x", "dvb://current.ait",
			},
			fs.ErrNotExist:    {"dvb://1.1004.1", "dvb://233a.1.1", "dvb://233a..9", "dvb://233a..1.b/x", "dvb://233a..3/x", "dvb://'other'"},
			appmgr.ErrUnknown: {"dvb://current.ait/a.2"},
		} {
			for _, text := range texts {
				if _, err := r.Resolve(text); !errors.Is(err, want) {
					t.Errorf("%q: got %v, want %v", text, err, want)
				}
			}
		}
	})
}

func FuzzLocator(f *testing.F) {
	f.Add("dvb://233a.1004.1.a&b;1/x;p/%41?q#f")
	f.Add("dvb://'name'.a/../x")
	f.Fuzz(func(t *testing.T, text string) {
		l, err := parseLocator(text)
		if err == nil && (l.component > 0xFF || l.service > 0xFFFF || l.path != "" && l.path[0] != '/') {
			t.Errorf("%q became %+v", text, l)
		}
	})
}
