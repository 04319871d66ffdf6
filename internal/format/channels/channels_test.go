package channels

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/testkit/testenv"
)

func fixture(t testing.TB) (string, []Channel) {
	t.Helper()
	data, err := os.ReadFile("testdata/channels.conf")
	if err != nil {
		t.Fatal(err)
	}
	list, err := Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	return string(data), list
}

func TestFixture(t *testing.T) {
	text, list := fixture(t)
	want := Channel{
		Name: "Nord Fernsehen HD", ServiceID: 10301, NetworkID: 1, TransportID: 1019,
		VideoPIDs: []uint16{5101}, AudioPIDs: []uint16{5102, 5103}, OtherPIDs: map[uint8][]uint16{5: {1170}, 11: {2171, 5172}},
		Multiplex: Multiplex{
			System: dvbapi.DVBS2, Frequency: 11494000, Polarization: "HORIZONTAL", LNB: "UNIVERSAL", Port: 2, WaitMilliseconds: 20,
			Parameters: map[string]string{
				"INNER_FEC": "2/3", "MODULATION": "PSK/8", "ROLLOFF": "35", "STREAM_ID": "4294967295", "SYMBOL_RATE": "22000000",
			},
		},
	}
	if diff := cmp.Diff(want, list[0]) + cmp.Diff(text, string(Format(list))); diff != "" {
		t.Error(diff)
	}
	tuning, err := list[0].Tuning()
	dish := dvbapi.Dish{LNB: dvbapi.LNB{Low: 9750000, High: 10600000, Switch: 11700000}, Horizontal: true, Port: 2, Wait: 20 * time.Millisecond}
	if err != nil || tuning.Dish != dish || list[0].String() != "DVBS2 11494 MHz H" {
		t.Errorf("%v: %+v, %v", list[0], tuning, err)
	}
}

func TestEditedFilesReadAlike(t *testing.T) {
	text, want := fixture(t)
	littleEndian, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	bigEndian, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(text)
	western, _ := charmap.Windows1252.NewEncoder().String(text)
	for name, edited := range map[string]string{
		"BOM": "\uFEFF" + text, "UTF-16LE": littleEndian, "UTF-16BE": bigEndian, "Windows-1252": western,
		"NFD": norm.NFD.String(text), "no last newline": strings.TrimSpace(text),
		"CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "CR": strings.ReplaceAll(text, "\n", "\r"),
		"tight":    strings.NewReplacer(" = ", "=", "\t", "").Replace(text),
		"loose":    strings.NewReplacer("[", " [ ", "]", "\u00a0] ", " = ", "\t=\t").Replace(text),
		"comments": "; mine\n" + strings.ReplaceAll(text, "\n", " # [was] = 1\n"),
		"spelling": strings.NewReplacer("FREQUENCY", "Frequency", "PSK/8", `"8psk"`, "HORIZONTAL", "h", "DVBT2", "dvb-t2",
			"SERVICE_ID = 257", "service id = 0x101", "5102 5103", "5102, 5103", "[CHANNEL]", "[channel]").Replace(text),
	} {
		got, err := Parse([]byte(edited))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestErrorsGiveLineAndCause(t *testing.T) {
	const good = "[A]\nDELIVERY_SYSTEM = DVBT\nFREQUENCY = 474000000\n"
	for text, want := range map[string]string{
		"FREQUENCY = 1":                      `line 1: "FREQUENCY" comes before any [NAME]`,
		"A:474000000:INVERSION_AUTO:6900000": "line 1: this is the older zap format",
		"A:506000000:INVERSION_AUTO:BANDWIDTH_8_MHZ:FEC_2_3:FEC_1_2:QAM_16:TRANSMISSION_MODE_8K:GUARD_INTERVAL_1_4:HIERARCHY_NONE:1:2:3": "-I ZAP",
		":@100 News\n": "line 1: this is a VDR list",
		"Eins;Nord:11494:HC23M5O35S1:S19.2E:22000:5101=27:5102=deu@3:5104:0:10301:1:1019:0": "line 1: this is a VDR list",
		"# Somewhere\nT 474000000 8MHz 2/3 NONE QAM64 8k 1/32 NONE":                         "line 2: this is a scan table in the older format",
		"S2 11494000 H 22000000 2/3 AUTO 8PSK":                                              "-I CHANNEL",
		"[A]\nDELIVERY_SYSTEM=DVBS\nFREQUENCY=1\nFREQ_BPF=1210":                             "no SAT_NUMBER",
		"[A]\nDELIVERY_SYSTEM=DVBS\nFREQUENCY=1\nFREQ_BPF=12\nSAT_NUMBER=0":                 "FREQ_BPF: a user band lies from",
		"[A\x00\x00]":                              "line 1: this is not text in UTF-8",
		good + "[B\n":                              "line 4: a channel's name must end in ]",
		good + "[\xcf\xe5\xf0\xe2\xfb\xe9]":        "line 4: the name",
		good + "\n[B]\nFREQUENCY = 1\n" + good:     "line 5: the channel has no DELIVERY_SYSTEM",
		good + "[B]\nDELIVERY_SYSTEM = ATSC":       "line 4: the channel has no FREQUENCY",
		good + "FREQUENCY = 482000000":             "is a [NAME] missing?",
		good + "MODULATION QPSK":                   "line 4: expected [NAME] or KEY = VALUE",
		good + "MODULATION = QAM/65":               "line 4: MODULATION must be one of QPSK",
		good + "SERVICE_ID = 65536":                "line 4: SERVICE_ID must be a whole number from 0 to 65535",
		good + "AUDIO_PID = 5,102":                 "line 4: AUDIO_PID must be a whole number",
		good + "POLARIZATION = up":                 "line 4: POLARIZATION must be",
		"[A]\r\n\r\nFREQUENCY = 474.0 # megahertz": "line 3: FREQUENCY must be a whole number",
	} {
		list, err := Parse([]byte(text))
		if got := fmt.Sprint(Faults(list), err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %q", text, got, want)
		}
	}
}

func TestABadLineSpoilsOnlyItsChannel(t *testing.T) {
	text, sound := fixture(t)
	const rest = "\n\tNETWORK_ID = 9\n\tTRANSPORT_ID = 9\n\tFREQUENCY = 11494000\n\tDELIVERY_SYSTEM = DVBS2\n\n"
	for start, line := range map[string]int{
		"[B]\n\tINNER_FEC = 13/45": 2, "[B]\n\tDELIVERY_SYSTEM = DVBC2": 2, "[B]\n\tSYMBOL_RATE 22000000": 2,
		"[B]\n\tFREQUENCY = 1": 5, "[B": 1, "[\xcf\xe5\xf0\xe2]": 1,
	} {
		path, content := filepath.Join(t.TempDir(), "list"), text+start+rest+text
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		list, err := Load(path)
		if err != nil || len(Faults(list)) != 1 {
			t.Fatalf("%q: %q, %v", start, Faults(list), err)
		}
		at := len(sound)
		if diff := cmp.Diff(sound, list[:at]) + cmp.Diff(sound, list[at+1:]) + cmp.Diff(content, string(Format(list))); diff != "" {
			t.Errorf("%q: %s", start, diff)
		}
		want := fmt.Sprintf("%s: line %d: ", path, strings.Count(text, "\n")+line)
		if _, err := list[at].Tuning(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: tuning gave %v, want %q", start, err, want)
		}
		if ways := Locate(list, nil, Multiplex{}, 9, 9); len(ways) > 0 {
			t.Errorf("%q: offered %v", start, ways)
		}
	}
}

func TestAFileWithNoSoundChannelIsRefused(t *testing.T) {
	if _, err := Parse([]byte("[tuner]\nfilters = 4\n[cache]\n")); err == nil || !strings.HasPrefix(err.Error(), "line 1: ") {
		t.Error(err)
	}
}

func TestNamesFromTheAirStayOnTheirLine(t *testing.T) {
	_, list := fixture(t)
	list[0].Name = "A [HD]\nFREQUENCY = 1"
	got, err := Parse(Format(list))
	if err != nil || got[0].Name != "A [HD] FREQUENCY = 1" || got[0].Frequency != list[0].Frequency {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestFind(t *testing.T) {
	list := []Channel{{Name: "arte", ServiceID: 1}, {Name: "ARTE", ServiceID: 2}, {Name: "Télé", Number: "7.1", ServiceID: 3}, {ServiceID: 4}}
	for name, want := range map[string]uint16{"ARTE": 2, "Arte": 1, " te\u0301le\u0301": 3, "7.1": 3, "art": 0, "": 0} {
		if got, ok := Find(list, name); got.ServiceID != want || ok != (want != 0) {
			t.Errorf("%q: got service %d, want %d", name, got.ServiceID, want)
		}
	}
}

func TestParseLNB(t *testing.T) {
	for name, want := range map[string]dvbapi.LNB{
		"c-band": {Low: 5150000}, "9750, 10750,11900": {Low: 9750000, High: 10750000, Switch: 11900000}, "1,2,3,4": {}, "dish": {},
	} {
		if got, err := ParseLNB(name); got != want || (err != nil) != (want == dvbapi.LNB{}) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestLibdvbv5ReadsAndRewritesOurFile(t *testing.T) {
	_, want := fixture(t)
	ours, theirs := filepath.Join(t.TempDir(), "ours"), filepath.Join(t.TempDir(), "theirs")
	if err := Save(ours, want); err != nil {
		t.Fatal(err)
	}
	convert := exec.CommandContext(t.Context(), testenv.Tool(t, "dvb-format-convert"), "-I", "DVBV5", "-O", "DVBV5", ours, theirs)
	if output, err := convert.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	got, err := Load(theirs)
	if err != nil || len(got) != len(want) {
		t.Fatalf("%d channels, %v", len(got), err)
	}
	for i := range got {
		// It fills in defaults, and version 1.22 drops a stream type such as 0b on reading.
		maps.DeleteFunc(got[i].Parameters, func(key, _ string) bool { return want[i].Parameters[key] == "" })
		delete(got[i].OtherPIDs, 0x0B)
		delete(want[i].OtherPIDs, 0x0B)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestPublishedScanTables(t *testing.T) {
	if testing.Short() {
		t.Skip("there are thousands")
	}
	paths, _ := filepath.Glob("/usr/share/dvb/*-?/*")
	atsc, _ := filepath.Glob("/usr/share/dvb/atsc/*")
	if len(paths) == 0 || len(atsc) == 0 {
		testenv.Lacks(t, "dtv-scan-tables is not installed")
	}
	for _, path := range append(paths, atsc...) {
		if list, err := Load(path); err != nil || len(Faults(list)) > 0 {
			t.Error(err, Faults(list))
		}
	}
}

func FuzzParse(f *testing.F) {
	text, _ := fixture(f)
	f.Add([]byte(text))
	f.Add([]byte(text + "[B]\nINNER_FEC = 13/45"))
	f.Add([]byte("\xff\xfe[\x00]\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		list, err := Parse(data)
		if err != nil {
			return
		}
		again, err := Parse(Format(list))
		if err != nil || len(again) != len(list) || len(Faults(again)) != len(Faults(list)) {
			t.Fatalf("%d channels became %d: %v", len(list), len(again), err)
		}
		for i := range list {
			if !bytes.Equal(Format([]Channel{{Multiplex: list[i].Multiplex}}), Format([]Channel{{Multiplex: again[i].Multiplex}})) {
				t.Fatalf("%+v became %+v", list[i].Multiplex, again[i].Multiplex)
			}
		}
	})
}
