package apps

import (
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/airtest"
)

const (
	web     = "http://tv.example/"
	hbbtv   = appmgr.TypeHbbTV
	shortly = 2 * time.Second
)

func TestWhatCannotLoadYields(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		lost := broadcast(2, 8, "index.html")
		lost.Transports[0].Tag = 0x77
		table := ait(0x300, hbbtv, broadcast(1, 9, "late.html"), lost, broadband(3, 7, "file:///etc/"), broadcast(4, 1, "a%20b.html?x=1#y"))
		r.air(service(files(0x200, 0, "a b.html"), table))
		const others = "signalled2: cannot load: service 1 has no component 0x77, signalled3: cannot load: its URL is not http or https, "
		r.expect(shortly, "signalled1: cannot load: carousel 0200 has no late.html, "+others+"running4")
		if got := r.List()[3].URL; got != "dvb://233a.1004.1.a/a%20b.html?x=1#y" {
			t.Error(got)
		}
		r.air(service(files(0x200, 1, "a b.html", "late.html"), table))
		r.expect(shortly, "running1, "+others+"stopped4: an autostart application has a higher priority")
	})
}

func TestASilentCarouselYields(t *testing.T) {
	withoutBlocks := files(0x200, 0, "index.html")
	withoutBlocks.Cycle = nil
	for reason, component := range map[string]headend.Component{
		"no carousel has appeared on PID 0x0200":         withoutBlocks.Listing(),
		"carousel 0200 has not delivered its entry file": withoutBlocks,
	} {
		withRig(t, Config{}, func(r *rig) {
			r.air(service(component, ait(0x300, hbbtv, broadcast(1, 9, "index.html"), broadband(2, 1, web))))
			r.expect(stallTime-time.Second, "loading1, ready2")
			r.expect(4*time.Second, "signalled1: cannot load: "+reason+", running2")
		})
	}
}

func TestHigherPriorityInALaterSectionOrOnAnotherPID(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		apps := []headend.Application{broadband(1, 1, web), broadband(2, 2, web)}
		for i := range apps {
			apps[i].Boundaries = []string{string(make([]byte, 250))}
			apps[i].Name = string(slices.Repeat([]byte("n"), 250))
		}
		split, late := ait(0x300, hbbtv, apps...), ait(0x301, appmgr.TypeDVBHTML, broadband(3, 3, web))
		sections := split.Tables[0].Sections
		if len(sections) != 2 {
			t.Fatalf("%d sections", len(sections))
		}
		split.Tables = []headend.Table{
			{Interval: time.Second, Sections: sections[:1]},
			{Interval: time.Second, Delay: time.Second / 2, Sections: sections[1:]},
		}
		late.Tables[0].Delay = 5 * time.Second
		r.air(service(split, late))
		r.expect(shortly, "ready1, running2")
		r.expect(5*time.Second, "ready1, stopped2: an autostart application has a higher priority, running3")

		// Half of a new version removes nothing.
		next := must(headend.AIT{Type: hbbtv, Version: 1, Applications: apps}.Sections())
		split.Tables = []headend.Table{{Interval: time.Second, Sections: next[:1]}}
		r.air(service(split, late))
		r.expect(shortly, "ready1, stopped2: an autostart application has a higher priority, running3")
	})
}

func TestAChangeUnderTheSameVersionCounts(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		app := broadband(1, 1, web)
		undescribed := ait(0x300, hbbtv, app)
		undescribed.Descriptors = nil
		r.air(service(undescribed))
		r.expect(shortly, "running1")
		app.Control = appmgr.Kill
		r.air(service(ait(0x300, hbbtv, app)))
		r.expect(shortly, "stopped1: its control code is kill")
	})
}

func TestATableThatFallsSilentIsForgotten(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		first := headend.AIT{Type: hbbtv, Applications: []headend.Application{broadband(1, 9, web)}}
		second := headend.AIT{Type: appmgr.TypeDVBHTML, Applications: []headend.Application{broadband(2, 1, web)}}
		r.air(service(must(headend.AITComponent(0x300, first, second))))
		r.expect(shortly, "running1, ready2")
		time.Sleep(time.Hour) // no signal
		r.expect(shortly, "running1, ready2")
		r.air(service(must(headend.AITComponent(0x300, first))))
		r.expect(2*vanishTime, "running1")
	})
}

func TestSurvivalAcrossServices(t *testing.T) {
	for name, c := range map[string]struct {
		next       []headend.Component
		soon, late string
	}{
		"shared PID": {service(ait(0x300, hbbtv, broadband(1, 1, web)).Listing()), "running1", "running1"},
		"no AIT":     {nil, "", ""},
		"empty AIT":  {service(ait(0x301, hbbtv)), "", ""},
		"silent AIT": {service(ait(0x301, hbbtv).Listing()), "running1", ""},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, Config{}, func(r *rig) {
				r.air(service(ait(0x300, hbbtv, broadband(1, 1, web))), c.next)
				r.expect(shortly, "running1")
				r.tune(2)
				r.expect(shortly, c.soon)
				r.expect(10*time.Second, c.late)
			})
		})
	}
}

func TestSettings(t *testing.T) {
	app := broadband(1, 1, web)
	app.Descriptors = []headend.Descriptor{{Tag: 1, Data: []byte("fra\x01Fcym\x01C")}}
	component := must(headend.AITComponent(0x300, headend.AIT{Type: hbbtv, Test: true, Applications: []headend.Application{app}}))
	withRig(t, Config{}, func(r *rig) {
		r.air(service(component))
		r.expect(shortly, "")
	})
	withRig(t, Config{Test: true, Languages: []string{"deu", "CYM", "fra"}}, func(r *rig) {
		r.air(service(component))
		r.expect(shortly, "running1")
		if name := r.List()[0].Name; name != "C" {
			t.Errorf("named %q", name)
		}
	})
}

func TestFilesOfJavaAndRemoteApplications(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		java := broadcast(1, 1, "tv.Main")
		java.BaseDirectory, java.ClassPath = "/game", "lib;/shared"
		remote := broadcast(2, 1, "far.html")
		remote.Transports = nil
		remote.Descriptors = []headend.Descriptor{{Tag: 2, Data: []byte("\x00\x01\x01\xFF\x23\x3A\x10\x04\x00\x02\x0A")}}
		r.air(service(files(0x200, 0, "shared/tv/Main.class", "game/a", "a"), ait(0x300, appmgr.TypeDVBJ, java), ait(0x301, hbbtv, remote, broadband(3, 0, web))),
			service(files(0x210, 0, "far.html")))
		r.expect(shortly, "running1, signalled2, ready3")
		r.expectFile("a.1", "a", "game/a")
		r.expectFile("a.1", "../../../a", "a")
		r.expectFile("a.1", "shared/tv/Main.class", "shared/tv/Main.class")
		r.expectFile("a.1", "b", "carousel 0200 has no game/b")
		r.expectFile("a.2", "far.html", "far.html")
		r.expectFile("a.3", "go", "the application has no carousel")
		r.expectFile("a.4", "a", "no such application on this service: 0000000a.0004")
	})
}

func TestSurveySeesEveryService(t *testing.T) {
	for _, everywhere := range []bool{false, true} {
		withRig(t, Config{}, func(r *rig) {
			survey := NewSurvey(r.source, Config{})
			if everywhere {
				survey.ListenEverywhere()
			}
			undescribed := ait(0x301, hbbtv, broadband(2, 1, web), broadband(3, 1, web))
			undescribed.Descriptors = nil
			r.air(service(ait(0x300, hbbtv, broadband(1, 1, web))), service(undescribed), nil)
			r.play(shortly)
			m := r.follower.Multiplex()
			if seen := len(survey.Applications(m, m.Services[1])) > 0; seen != everywhere {
				t.Errorf("everywhere %v: wrong before the PMT is told", everywhere)
			}
			survey.Follow(m)
			r.play(shortly)
			for i, want := range []int{1, 2, 0} {
				if got := survey.Applications(m, m.Services[i]); len(got) != want || got == nil {
					t.Errorf("service %d has %v", i+1, got)
				}
			}
		})
	}
}

func TestURLsAreSafeForABrowser(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		option, second := broadcast(1, 9, "index.html"), broadband(2, 1, "file:///etc/")
		option.Transports = append(option.Transports, headend.AppTransport{URL: "--renderer-cmd-prefix=/"})
		second.Transports = append(second.Transports, headend.AppTransport{URL: web})
		r.air(service(files(0x200, 0, "index.html"), ait(0x300, hbbtv, option, second, broadband(3, 1, "javascript://"))))
		r.expect(shortly, "running1, ready2, signalled3: cannot load: its URL is not http or https")
		for i, want := range []string{"dvb://233a.1004.1.a/index.html", web + "go", ""} {
			if got := r.List()[i].URL; got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	})
}

func TestTooManyApplicationsAreLogged(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		core, logged := observer.New(zap.WarnLevel)
		r.log = zap.New(core)
		var many []headend.Application
		for id := range uint16(appmgr.MaxApplications + 1) {
			many = append(many, broadband(id+1, 1, web))
			many[id].Control = appmgr.Disabled
		}
		r.air(service(ait(0x300, hbbtv, many[:100]...), ait(0x301, hbbtv, many[100:]...)))
		r.play(time.Second)
		if got := len(r.List()); got != appmgr.MaxApplications || logged.FilterField(zap.Int("applications", len(many))).Len() == 0 {
			t.Errorf("%d applications, and the log has %v", got, logged.All())
		}
	})
}

func TestAGingaApplicationThatOnlyADataComponentSignals(t *testing.T) {
	withRig(t, Config{}, func(r *rig) {
		descriptors := airtest.Hex("00 04 00 7f 01 01  02 05 0001 01 7f %02x  07 0e 04 %x 00 %x", headend.DefaultTag, "/app", "main.ncl")
		section := airtest.Section(0x74, airtest.Hex("0009 c1 00 00 f000 f%03x  0000000a 0001 01 f%03x", 9+len(descriptors), len(descriptors)), descriptors)
		r.air([]headend.Component{files(0x200, 0, "app/main.ncl"), {
			PID: 0x210, StreamType: si.StreamSections,
			Descriptors: []headend.Descriptor{{Tag: si.TagDataComponent, Data: airtest.Hex("00a3 0009 e0")}},
			Tables:      []headend.Table{{Interval: 500 * time.Millisecond, Sections: [][]byte{section}}},
		}})
		r.expect(3*time.Second, "running1")
		if kind, url := r.follower.Multiplex().Service(1).Stream(0x210).Kind, r.List()[0].URL; kind != si.KindAIT || !strings.HasSuffix(url, "/app/main.ncl") {
			t.Errorf("the stream is %s, and the application is at %s", kind, url)
		}
	})
}
