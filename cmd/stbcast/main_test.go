package main

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/tool/cli"
)

func TestMain(m *testing.M) {
	state, err := os.MkdirTemp("", "stbcast-test-")
	if err := errors.Join(err, os.Setenv("XDG_STATE_HOME", state)); err != nil {
		panic(err)
	}
	defer os.RemoveAll(state)
	m.Run()
}

// invoke runs a command line in which DIR stands for a folder.
func invoke(ctx context.Context, dir, stdin, line string) (status int, stdout []byte, stderr string) {
	var out, log bytes.Buffer
	args := strings.Fields(line)
	for i := range args {
		args[i] = strings.Replace(args[i], "DIR", dir, 1)
	}
	status = program.Run(&cli.Env{Ctx: ctx, Stdin: strings.NewReader(stdin), Stdout: &out, Stderr: &log}, args)
	return status, out.Bytes(), log.String()
}

func site(t *testing.T) string {
	dir := t.TempDir()
	if err := os.CopyFS(dir, fstest.MapFS{"index.html": {Data: []byte("<p>first")}, "js/app.js": {Data: make([]byte, 70_000)}}); err != nil {
		t.Fatal(err)
	}
	return dir
}

// carried returns the sections of a PID, or else its payload.
func carried(stream []byte, pid uint16) (sections [][]byte, payload []byte) {
	source := demux.NewSoftware(nil)
	source.OpenSections(demux.SectionFilter{PID: pid}, func(_ uint16, s []byte) { sections = append(sections, bytes.Clone(s)) })
	source.OpenPackets(pid, func(p demux.Packet, _ bool) { payload = append(payload, p.Payload()...) })
	source.Feed(stream)
	source.Flush()
	return sections, payload
}

func TestEachProfileReachesItsPID(t *testing.T) {
	const capture = "\xa1\xb2\xc3\xd4\x00\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\x00\x00\x00\x65" +
		"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x05Extra"
	dir := site(t)
	for _, c := range []struct {
		line string
		pid  uint16
		want string
	}{
		{"carousel DIR --pid 0x321 --bitrate 0.5M", 0x321, "<p>first"},
		{"carousel DIR --one-layer --system isdb", 0x200, "\x02\x09js/app.js"},
		{"carousel DIR --cache match=*.js,priority=200,level=3", 0x200, "\x71\x02\xc8\x03"},
		{"carousel DIR --app index.html?a=1", 0x300, "\x15\x0eindex.html?a=1"},
		{"carousel DIR --app index.html", 0x100, "\x66\x02\x01\x23"},
		{"carousel DIR --app tv.Main --app-type dvb-j", 0x300, "\x01/\x00tv.Main"},
		{"carousel DIR --event at=3s,id=1,text=a,b", 0x301, "\x00\x00\x00\x00a,b"},
		{"carousel DIR --event at=1s,id=0x8000,name=goal,hex=ff", 0x200, "\x05goal\x00"},
		{"carousel DIR --timeline id=7,rate=25,ticks=100", 0x302, "\x02\x08\x07\x84\xc3\x00\x00\x00\x7d"},
		{"carousel DIR --sync-event at=2s,id=1,text=ad", 0x302, "\xd0\x00\x00\x02ad"},
		{"carousel DIR --system atsc --service-name TV", 0x1FFB, "\x00T\x00V"},
		{"pipe -", 0x400, capture},
		{"stream -", 0x400, "\x00\x00\x01\xbf\x00\x2d" + capture},
		{"stream - --mode synchronous --rate 64k", 0x400, "\xf0\x00\xfa\x00" + capture},
		{"mpe - --llc-snap", 0x400, "\xaa\xaa\x03\x00\x00\x00\x08\x00Extra"},
	} {
		status, stream, log := invoke(t.Context(), dir, capture, c.line+" -o -")
		if _, payload := carried(stream, c.pid); status != 0 || !bytes.Contains(payload, []byte(c.want)) {
			t.Errorf("%s: status %d, %q is not among %d bytes; %s", c.line, status, c.want, len(payload), log)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	dir := site(t)
	for _, c := range []struct {
		line   string
		status int
		cause  string
	}{
		{"carousel DIR", cli.ExitUsage, "--output"},
		{"carousel DIR -o - --bitrate fast", cli.ExitUsage, "not a bit rate"},
		{"carousel DIR -o - --cycles 1 --duration 1s", cli.ExitUsage, "together"},
		{"carousel DIR -o - --event at=1s,id=0x4000", cli.ExitUsage, "neither do-it-now"},
		{"carousel DIR -o - --event at=1s,id=1,txt=a", cli.ExitUsage, "txt= is unknown"},
		{"carousel DIR -o - --rtp", cli.ExitUsage, "udp://"},
		{"carousel DIR -o - --data --app index.html", cli.ExitUsage, "object carousel"},
		{"carousel DIR -o DIR/js/out.ts", cli.ExitUsage, "inside the folder"},
		{"pipe DIR/index.html -o DIR/index.html", cli.ExitUsage, "overwrite"},
		{"stream - -o - --mode synchronous", cli.ExitUsage, "needs --rate"},
		{"stream - -o - --rate 2M", cli.ExitUsage, "needs --bitrate"},
		{"carousel DIR/none -o -", cli.ExitError, "no such file"},
		{"carousel DIR -o - --app main.html", cli.ExitError, "not in the folder"},
		{"carousel DIR -o - --pid 0x11", cli.ExitError, "reserved"},
		{"carousel DIR -o - --carousel-bitrate 3M", cli.ExitError, "too little"},
		{"carousel DIR -o tcp://127.0.0.1:1", cli.ExitError, "udp://HOST:PORT"},
		{"mpe DIR/index.html -o -", cli.ExitError, "not a pcap"},
	} {
		status, stream, log := invoke(t.Context(), dir, "", c.line)
		if status != c.status || !strings.Contains(log, c.cause) || len(stream) > 0 {
			t.Errorf("%s: status %d, %d bytes, %s", c.line, status, len(stream), log)
		}
	}
	if status, help, _ := invoke(t.Context(), dir, "", "carousel --help"); status != 0 || !bytes.Contains(help, []byte("--watch")) {
		t.Errorf("--help: status %d", status)
	}
}

func TestWatchBumpsTheEditedModuleOnly(t *testing.T) {
	dir := site(t)
	synctest.Test(t, func(t *testing.T) {
		time.AfterFunc(time.Second+time.Millisecond, func() {
			if err := os.WriteFile(filepath.Join(dir, "index.html"), []byte("<p>the second"), 0o600); err != nil {
				t.Error(err)
			}
		})
		status, stream, log := invoke(t.Context(), dir, "", "carousel DIR -o - --watch --duration 3s --module-version 255")
		sections, payload := carried(stream, 0x200)
		var versions []string
		for _, section := range sections {
			if control, _ := dsmcc.ParseControl(section); control != nil {
				if dii, ok := control.(*dsmcc.DII); ok {
					versions = append(versions, string([]byte{dii.Modules[0].Version, dii.Modules[1].Version, dii.Modules[2].Version}))
				}
			}
		}
		if versions = slices.Compact(versions); !slices.Equal(versions, []string{"\xff\xff\xff", "\xff\x00\xff"}) {
			t.Errorf("versions %x", versions)
		}
		if status != 0 || !bytes.Contains(payload, []byte("<p>the second")) || !strings.Contains(log, "1 of 3 modules") {
			t.Errorf("status %d: %s", status, log)
		}
	})
}

func FuzzFlagValues(f *testing.F) {
	for _, seed := range []string{"2.5M", "at=2s,id=1,name=a,text=b,c", "id=1,rate=25,offset-of=2", "match=*,priority=1"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var r numeral.Rate
		var e streamEvent
		if r.UnmarshalText(text) == nil && r < 1 || e.UnmarshalText(text) == nil && (e.At < 0 || e.ID == 0) {
			t.Fatalf("took %d, %+v", r, e)
		}
		_, _, _ = new(syncEvent).UnmarshalText(text), new(timeline).UnmarshalText(text), new(cacheRule).UnmarshalText(text)
	})
}
