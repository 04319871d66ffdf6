//go:build vm

package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

func (d *daemon) awaitBeethoven() {
	d.t.Helper()
	type service struct {
		ID   int
		Name string
	}
	box.Await(d.Client, "/v1/services", "Beethoven", func(list []service) bool {
		return len(list) == 1 && list[0] == service{2176, "Beethoven"}
	})
}

func TestVidtvLosesAndRegainsLock(t *testing.T) {
	guest.Vidtv(t)
	d := startDaemon(t, box.Channels, "")
	d.awaitBeethoven()

	_ = d.command("tune", "Nothing").Run() // the status says how it went
	d.AwaitStatus("no lock", func(s box.Status) bool { return s.State == "no lock" && !s.Locked })
	if status, err := d.command("status").Output(); err != nil || !strings.Contains(string(status), "no lock") {
		t.Errorf("stbd status: %v\n%s", err, status)
	}
	if services, err := d.Get("/v1/services"); err != nil || strings.Contains(string(services), "Beethoven") {
		t.Errorf("services without a lock: %s, %v", services, err)
	}

	if output, err := d.command("tune", "Cable").CombinedOutput(); err != nil {
		t.Fatalf("stbd tune: %v\n%s", err, output)
	}
	d.AwaitLock()
	d.awaitBeethoven()
}

func TestLastChannelIsRemembered(t *testing.T) {
	dummy := guest.LoadDummy(t)
	d := startDaemon(t, box.Channels, "")
	if output, err := d.command("tune", "Nothing").CombinedOutput(); err != nil {
		t.Fatalf("stbd tune: %v\n%s", err, output)
	}
	d.stop()
	dummy.ForgetRequests()
	d.start()
	d.AwaitLock()
	if requests := dummy.Requests(); len(requests) != 1 || requests[0].Values["frequency"] != 610_000_000 {
		t.Errorf("after a restart the frontend was asked %v", requests)
	}
}

// settings reads a dvbv5 file of one channel, without stbd's own parser.
func settings(file []byte) map[string]string {
	values := map[string]string{}
	for line := range strings.Lines(string(file)) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			values["names"] += line
		} else if key, value, ok := strings.Cut(line, " = "); ok {
			values[key] = value
		}
	}
	return values
}

func TestScansAgreeAndReadEachOthersFiles(t *testing.T) {
	guest.Vidtv(t)
	stbd, folder := guest.Program(t, "stbd"), t.TempDir()
	initial, ours, theirs := filepath.Join(folder, "initial"), filepath.Join(folder, "ours"), filepath.Join(folder, "theirs")
	cable, _, _ := strings.Cut(box.Channels, "[Nothing]")
	writeFile(t, initial, cable)

	guest.Run(t, stbd, "scan", initial, "-o", ours)
	guest.Run(t, "dvbv5-scan", "--timeout-multiply=4", "--output", theirs, initial)
	got, want := settings(readFile(t, ours)), settings(readFile(t, theirs))
	for _, key := range []string{"names", "SERVICE_ID", "AUDIO_PID", "PID_06", "DELIVERY_SYSTEM", "FREQUENCY", "SYMBOL_RATE", "MODULATION"} {
		if got[key] != want[key] {
			t.Errorf("%s is %q, and %q to dvbv5-scan", key, got[key], want[key])
		}
	}
	if got["names"] != "[Beethoven]" {
		t.Errorf("found %s", got["names"])
	}

	guest.Run(t, "dvbv5-zap", "--channels", ours, "--exit", "--timeout=30", "Beethoven")
	startDaemon(t, string(readFile(t, theirs)), "").AwaitStatus("Beethoven, from dvbv5-scan's file", func(s box.Status) bool {
		return s.Locked && s.Channel == "Beethoven" && s.ServiceName == "Beethoven"
	})
}
