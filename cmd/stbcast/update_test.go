package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
	"example.com/stbd/internal/testkit/testenv"
	"example.com/stbd/internal/tool/cli"
	"example.com/stbd/ssu"
)

const firmwareLine = "update DIR/root.img --oui 0x12ab34 --hardware-model 5 --hardware-version 1,2 --software-version 11"

func mustCast(t *testing.T, dir, line string) []byte {
	t.Helper()
	status, stdout, stderr := invoke(t.Context(), dir, "", line)
	if status != 0 {
		t.Fatalf("%s: status %d: %s", line, status, stderr)
	}
	return stdout
}

func makerFolder(t *testing.T, algorithm string) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "root.img"), bytes.Repeat([]byte("firmware"), 2000), 0o600); err != nil {
		t.Fatal(err)
	}
	mustCast(t, dir, "keygen DIR/vendor --algorithm "+algorithm)
	return dir
}

// sighted returns the one update in the stream that is for a box with this serial number.
func sighted(t *testing.T, stream []byte, serial string) update.Sighting {
	t.Helper()
	source := demux.NewSoftware(nil)
	device := update.Device{OUI: 0x12AB34, HardwareModel: 5, HardwareVersion: 2, SoftwareModel: 1, SoftwareVersion: 10, Serial: serial}
	survey, err := update.NewSurvey(source, update.Config{Device: &device})
	if err != nil {
		t.Fatal(err)
	}
	signalling.Follow(source, loop.New(), signalling.Options{Log: zap.NewNop()}, signalling.Callbacks{Multiplex: func(mux *si.Multiplex) { survey.Follow(mux) }, Time: survey.SetTime})
	source.Feed(stream)
	for _, sighting := range survey.Sightings() {
		if *sighting.ForThisBox {
			return sighting
		}
	}
	t.Fatalf("no update is for the box: %+v", survey.Sightings())
	return update.Sighting{}
}

func TestAnUpdateIsSignedOutsideInTwoSteps(t *testing.T) {
	openssl := testenv.Tool(t, "openssl")
	for algorithm, sign := range map[string]string{
		"ed25519": "pkeyutl -sign -rawin -inkey vendor.key -in v11/manifest.json -out v11/manifest.sig",
		"ecdsa":   "dgst -sha256 -sign vendor.key -out v11/manifest.sig v11/manifest.json",
	} {
		const send = "update DIR/v11 --software-model 1 -o - --public-key "
		dir := makerFolder(t, algorithm)
		mustCast(t, dir, firmwareLine+" --pack -o DIR/v11")
		if status, _, stderr := invoke(t.Context(), dir, "", send+"DIR/vendor.pem"); status != cli.ExitError || !strings.Contains(stderr, "manifest.sig") {
			t.Errorf("before signing: status %d: %s", status, stderr)
		}
		command := exec.CommandContext(t.Context(), openssl, strings.Fields(sign)...)
		command.Dir = dir
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		if got := sighted(t, mustCast(t, dir, send+"DIR/vendor.pem"), ""); got.Profile != "simple" || got.Group.Modules != 3 {
			t.Errorf("got %+v", got)
		}
		mustCast(t, dir, "keygen DIR/other")
		if status, _, stderr := invoke(t.Context(), dir, "", send+"DIR/other.pem"); status != cli.ExitError || !strings.Contains(stderr, "signature") {
			t.Errorf("with another key: status %d: %s", status, stderr)
		}
	}
}

func TestTheUNTCarriesWhatTheFlagsSay(t *testing.T) {
	dir := makerFolder(t, "ed25519")
	mustCast(t, dir, firmwareLine+" --key DIR/vendor.key --pack -o DIR/v11")
	stream := mustCast(t, dir, "update DIR/v11 --software-model 1 -o - --manual --when idle --priority 0"+
		strings.Repeat(" --serial "+strings.Repeat("x", 200), 30)+" --serial last --mac 02:00:5e:10:00:00/28 --ip 10.0.0.0/9 --smartcard 0x0500:cafe"+
		" --schedule start=2030-01-01T03:00:00+01:00,end=2030-02-01T00:00:00Z,period=24h,duration=90m,final=1"+
		" --name lang=eng,name=Spring --message lang=deu,index=2,text=Grüße,Welt --uri https://updates.example/v11/manifest.json --hold-off 5m")
	got := sighted(t, stream, "last")
	want := ssu.Notice{
		ID: got.ID, SoftwareVersion: 11, Manual: true, Timing: ssu.WhenIdle, URI: "https://updates.example/v11/manifest.json",
		Names: []ssu.Name{{Language: "eng", Name: "Spring"}}, Messages: []ssu.Message{{Language: "deu", Index: new(uint8(2)), Text: "Grüße,Welt"}},
		Schedule: []ssu.Window{{
			Start: time.Date(2030, 1, 1, 2, 0, 0, 0, time.UTC), End: time.Date(2030, 2, 1, 0, 0, 0, 0, time.UTC),
			PeriodSeconds: 86400, DurationSeconds: 5400, Final: true,
		}},
	}
	targets := []update.Target{{Type: "mac", Data: "fffffff0000002005e100000"}, {Type: "ip", Data: "ff8000000a000000"}, {Type: "smartcard", Data: "00000500cafe"}}
	if diff := cmp.Diff(want, got.Notice) + cmp.Diff(targets, got.Targets[len(got.Targets)-3:]); diff != "" || got.Type != 4 {
		t.Error(got.Type, diff)
	}
}

func TestUpdateMistakesAreNamed(t *testing.T) {
	const signed = firmwareLine + " --software-model 1 --key DIR/vendor.key"
	dir := makerFolder(t, "ed25519")
	for line, want := range map[string]string{
		"keygen DIR/vendor":                                    "exists",
		firmwareLine + " --software-model 1 -o -":              "--key",
		firmwareLine + " --key DIR/vendor.key -o -":            "--software-model",
		"update DIR/root.img --pack -o DIR/v11":                "--oui",
		signed + " -o DIR/root.img":                            "overwrite",
		signed + " -o - --profile simple --manual":             "simple profile",
		signed + " -o - --uri http://example.com/m.json":       "--pack",
		signed + " -o - --mac 02:00:5e:10:00:00/49":            "--mac",
		signed + " -o - --serial=":                             "--serial",
		signed + " -o - --mac=":                                "--mac: the list is empty",
		signed + " -o - --ip=,":                                "--ip: the list is empty",
		signed + " -o - --smartcard=":                          "--smartcard: the list is empty",
		signed + " -o - --serial a --mac=":                     "--mac: the list is empty",
		signed + " -o - --serial-file /dev/null":               "the list is empty",
		signed + " -o - --mac-file=":                           "empty",
		signed + " -o - --replaces=":                           "not a number",
		signed + " -o - --public-key=":                         "empty",
		signed + " -o - --uri=":                                "empty",
		signed + " -o - --when soon":                           "one of immediate",
		signed + " -o DIR/vendor.key":                          "overwrite",
		signed + " -o - --priority 4":                          "priority",
		signed + " -o - --message lang=en,text=x":              "ISO 639-2",
		signed + " -o - --schedule start=2030-01-01T00:00:00Z": "end=",
	} {
		if status, stdout, stderr := invoke(t.Context(), dir, "", line); status == 0 || len(stdout) > 0 || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d: %s", line, status, stderr)
		}
	}
}

func TestTheSoftwareModelIsPackedAndChecked(t *testing.T) {
	dir := makerFolder(t, "ed25519")
	mustCast(t, dir, firmwareLine+" --key DIR/vendor.key --software-model 01 --pack -o DIR/v11")
	if got := sighted(t, mustCast(t, dir, "update DIR/v11 -o -"), ""); got.SoftwareVersion != 11 {
		t.Errorf("got %+v", got)
	}
	if got := sighted(t, mustCast(t, dir, "update DIR/v11 --software-model 0 -o -"), ""); !strings.Contains(got.Why, "privately") {
		t.Errorf("got %+v", got)
	}
	status, stream, log := invoke(t.Context(), dir, "", "update DIR/v11 --software-model 2 -o -")
	if status != cli.ExitError || len(stream) > 0 || !strings.Contains(log, "software model 1, not 2") {
		t.Errorf("status %d: %s", status, log)
	}
}

func TestALongListReachesItsLastBox(t *testing.T) {
	dir, list := makerFolder(t, "ed25519"), []byte("Owner;Serial\r\n")
	for i := range 60_000 {
		list = fmt.Appendf(list, "somebody;SN-%07d\r\n", i)
	}
	if err := os.WriteFile(filepath.Join(dir, "trial.csv"), list, 0o600); err != nil {
		t.Fatal(err)
	}
	line := firmwareLine + " --key DIR/vendor.key --software-model 1 --serial-file DIR/trial.csv -o -"
	status, stream, log := invoke(t.Context(), dir, "", line)
	if status != 0 || !strings.Contains(log, `one of 60000 serial numbers ("SN-0000000", `) {
		t.Fatalf("status %d: %s", status, log)
	}
	sighted(t, stream, "SN-0059999")
	if status, _, log := invoke(t.Context(), dir, "", line+" --bitrate 200k"); status == 0 || !strings.Contains(log, "needs a bit rate of") {
		t.Errorf("at 200k: status %d: %s", status, log)
	}
}
