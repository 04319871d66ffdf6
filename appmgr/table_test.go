package appmgr

import (
	"encoding/hex"
	"encoding/json"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The helpers lay bytes out as the standard's tables do. The CRC is a filler,
// since it is the demultiplexer that checks it.

func str8(s string) string             { return string([]byte{byte(len(s))}) + s }
func loop12(s string) string           { return string([]byte{0xF0 | byte(len(s)>>8), byte(len(s))}) + s }
func desc(tag byte, s string) string   { return string([]byte{tag}) + str8(s) }
func described(labels string) string   { return desc(0x00, "\x00\x7F\x01"+labels) }
func viaCarousel(l, tag string) string { return desc(0x02, "\x00\x01"+l+"\x7F"+tag) }
func viaHTTP(l, base string) string    { return desc(0x02, "\x00\x03"+l+str8(base)+"\x00") }

func entryBytes(id, control byte, descriptors ...string) string {
	return "\x00\x00\x00\x0B\x00" + string([]byte{id, control}) + loop12(strings.Join(descriptors, ""))
}

func sectionBytes(extension, common string, entries ...string) []byte {
	return []byte("\x74" + loop12(extension+"\xC1\x00\x00"+loop12(common)+loop12(strings.Join(entries, ""))+"CRC!"))
}

func parse(t *testing.T, sections ...[]byte) Table {
	t.Helper()
	table, err := ParseTable(sections, nil)
	if err != nil {
		t.Fatal(err)
	}
	return table
}

var (
	hbbtvSection = sectionBytes("\x00\x10", desc(0x14, "\xFD\x01\x03")+viaHTTP("\x02", "https://a.example/"), entryBytes(1, 1,
		desc(0x15, "go.html?x=1"),
		viaCarousel("\x01", "\x0B"),
		desc(0x01, "ENG"+str8("News")+"fra"+str8("\x15Télé")),
		desc(0x00, str8("\x00\x02\x01\x04\x01")+"\xBF\xC8\x02\x01"),
		desc(0x0B, str8("art")+"\xF8\x01"),
		desc(0x17, "\x01"+str8("https://b.example")), desc(0x17, "\x01"+str8("dvb://1.2.3")),
		desc(0x16, "\x01"),
		desc(0x10, "\x01\xBF\x80\x00\x01\x02\x07"),
		desc(0x0C, "\x01"+str8("boot")+"\x64"),
		desc(0xE0, "private"), desc(0x07, str8("not")+str8("")+"Ginga"),
	))
	javaSection = sectionBytes("\x80\x01", "", entryBytes(2, 6, described("\x05"),
		desc(0x02, "\x00\x01\x05\xFF\x00\x01\x00\x02\x00\x03\x0C"),
		desc(0x03, str8("-v")+str8("")),
		desc(0x04, str8("/game")+str8("lib;/shared")+"tv.Main\x00"),
	))
	nclSection = sectionBytes("\x00\x09", "", entryBytes(4, 1, described(""),
		desc(0x06, str8("p")), desc(0x07, str8("/")+str8("")+"main.ncl"),
	))
	htmlSection = sectionBytes("\x00\x02", "", entryBytes(3, 0x42, described("\x01"),
		viaHTTP("\x01", "http://c.example/"),
		desc(0x02, "\x00\x03\x01"+str8("http://d.example/")+"\x02"+str8("a.zip")+str8("b/")),
		desc(0x08, str8("\x00\x07\x00\x08")+"?p=1"),
		desc(0x09, str8("app/")+"main/index.htm"),
		desc(0x0A, str8("all")+"dvb://.*"),
	))
)

func TestEveryDescriptor(t *testing.T) {
	for name, c := range map[string]struct {
		section []byte
		want    string
	}{
		"HbbTV": {hbbtvSection, `{"id":"0000000b.0001","type":16,"control":"autostart","test":false,"name":"News",
			"names":[{"language":"eng","name":"News"},{"language":"fra","name":"Télé"}],
			"url":"https://a.example/go.html?x=1","priority":200,"service_bound":true,"visibility":"applications",
			"profiles":[{"profile":2,"major":1,"minor":4,"micro":1}],
			"transports":[{"label":2,"protocol":3,"urls":[{"base":"https://a.example/"}]},
				{"label":1,"protocol":1,"carousel":{"component_tag":11,"remote":false}}],
			"initial_path":"go.html?x=1",
			"icons":[{"path":"art/dvb.icon.0001","width":32,"height":32},{"path":"art/dvb.icon.0800","width":192,"height":256}],
			"boundaries":["https://b.example","dvb://1.2.3"],"usage":1,
			"storage":{"property":1,"not_launchable_from_broadcast":true,"launchable_completely_from_cache":false,
				"launchable_with_older_version":true,"version":258,"priority":7},
			"graphics":{"runs_without_ui":true,"handles_configuration_change":false,"handles_external_video":true,"configurations":[1,3]},
			"prefetch":[{"transport":1,"label":"boot","priority":100}]}`},
		"DVB-J": {javaSection, `{"id":"0000000b.0002","type":1,"control":"remote","test":true,"name":"","names":[],
			"priority":1,"service_bound":false,"visibility":"all","profiles":[],
			"transports":[{"label":5,"protocol":1,"carousel":{"component_tag":12,"remote":true,
				"original_network_id":1,"transport_stream_id":2,"service_id":3}}],
			"base_directory":"/game","initial_class":"tv.Main","class_path":["lib","/shared"],"parameters":["-v",""]}`},
		"Ginga-NCL": {nclSection, `{"id":"0000000b.0004","type":9,"control":"autostart","test":false,"name":"","names":[],
			"priority":1,"service_bound":false,"visibility":"all","profiles":[],"transports":[],
			"base_directory":"/","initial_path":"main.ncl","parameters":["p"]}`},
		"DVB-HTML": {htmlSection, `{"id":"0000000b.0003","type":2,"control":"reserved_66","test":false,"name":"","names":[],
			"url":"http://c.example/app/main/index.htm?p=1","priority":1,"service_bound":false,"visibility":"all","profiles":[],
			"transports":[{"label":1,"protocol":3,"urls":[{"base":"http://c.example/"},
				{"base":"http://d.example/","extensions":["a.zip","b/"]}]}],
			"base_directory":"app/","initial_path":"main/index.htm","parameters":["?p=1"],"inner_applications":[7,8],
			"html_boundaries":[{"label":"all","pattern":"dvb://.*"}]}`},
	} {
		app := parse(t, c.section).Applications[0]
		got, err := json.Marshal(app)
		if want := strings.Join(strings.Fields(c.want), ""); err != nil || string(got) != want {
			t.Errorf("%s: %v\n got %s\nwant %s", name, err, got, want)
		}
		var back Application
		if err := json.Unmarshal(got, &back); err != nil || !cmp.Equal(app, back) {
			t.Errorf("%s does not come back from JSON: %v\n%s", name, err, cmp.Diff(app, back))
		}
	}
}

func TestScopeOfCommonTransports(t *testing.T) {
	table := parse(t,
		sectionBytes("\x00\x10", viaHTTP("\x01", "http://first/"), entryBytes(1, 2, described("\x09"))),
		sectionBytes("\x00\x10", "", entryBytes(2, 2, described("\x01")), entryBytes(3, 2, described("\x02\x01"))),
		sectionBytes("\x00\x10", viaHTTP("\x01", "http://section/")+viaHTTP("\x02", "http://later/"),
			entryBytes(4, 2, described("\x01")), entryBytes(5, 2, described("\x01"), viaHTTP("\x01", "http://own/"))),
	)
	var got []string
	for _, app := range table.Applications {
		got = append(got, app.URL)
	}
	if diff := cmp.Diff([]string{"http://first/", "http://first/", "http://later/", "http://section/", "http://own/"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestFaultsSpoilOnlyTheirOwnPart(t *testing.T) {
	table := parse(t,
		[]byte("\x74\xF0\x0D\x00\x10\xC1\x00\x00\xFF\xFF\xF0\x00CRC!"),
		sectionBytes("\x00\x10", desc(0x05, "\x00\x00\x00\x0C\xFF\xFF\x09")+desc(0x05, "short"),
			entryBytes(1, 2, desc(0x01, "eng"+str8("half")+"fr"), described(""), desc(0x15, "kept"), "\x15\x7Fcut"),
			entryBytes(2, 2, desc(0x00, "\x09")),
			entryBytes(3, 4),
			entryBytes(4, 2, described(""))[:10]),
	)
	apps := table.Applications
	if len(apps) != 2 || len(apps[0].Names) != 0 || apps[0].InitialPath != "kept" || apps[1].Control != Kill {
		t.Errorf("got %+v", apps)
	}
	if diff := cmp.Diff([]Authorisation{{ID{12, 0xFFFF}, 9}}, table.External); diff != "" {
		t.Error(diff)
	}
	for _, section := range [][]byte{nil, []byte("\x42\xF0\x00"), hbbtvSection[:20]} {
		if _, err := ParseTable([][]byte{section}, nil); err == nil {
			t.Errorf("%s passed for an AIT", hex.EncodeToString(section))
		}
	}
}

func TestApplicationsAreBounded(t *testing.T) {
	section := sectionBytes("\x00\x10", "", strings.Repeat(entryBytes(1, 4), 200))
	if got := parse(t, section, section); len(got.Applications) != MaxApplications || got.Omitted != 400-MaxApplications {
		t.Errorf("%d applications, %d omitted", len(got.Applications), got.Omitted)
	}
}

func FuzzParseTable(f *testing.F) {
	f.Add(hbbtvSection, hbbtvSection)
	f.Add(javaSection, htmlSection)
	f.Add(htmlSection, []byte{})
	f.Add(nclSection, nclSection)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		table, err := ParseTable([][]byte{first, second}, nil)
		if err != nil {
			return
		}
		for _, app := range table.Applications {
			if id, err := ParseID(app.ID.String()); err != nil || id != app.ID {
				t.Errorf("%v came back as %v, %v", app.ID, id, err)
			}
			if app.Names == nil || app.Profiles == nil || app.Transports == nil || len(app.Transports) > maxTransports {
				t.Errorf("bad lists in %+v", app)
			}
		}
	})
}
