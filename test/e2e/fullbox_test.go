package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
)

// runProgram returns what a program printed, and requires its exit status.
func runProgram(t *testing.T, status int, program string, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs bytes.Buffer
	command := exec.Command(program, args...)
	command.Stdout, command.Stderr = &out, &errs
	if err := command.Run(); command.ProcessState == nil || command.ProcessState.ExitCode() != status {
		t.Fatalf("%s %q: %v, want status %d\n%s%s", filepath.Base(program), args, err, status, &out, &errs)
	}
	return out.String(), errs.String()
}

func writeFiles(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, content := range files {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
}

func requireText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is not in:\n%s", part, text)
		}
	}
}

const fullBoxConfig = `
[device]
oui = 0x02DE30
hardware_model = 5
hardware_version = 2
software_model = 1
software_version = 10
[update]
public_keys = ["%[1]s/vendor.pem"]
group = "4242"
[boot]
type = "file"
path = "%[1]s/boot"
booted = "A"
[slots.A]
rootfs = "%[1]s/a"
[slots.B]
rootfs = "%[1]s/b"
`

// startFullBox receives a service with an application, a stream event and a
// timeline, and an update that needs approval.
func startFullBox(t *testing.T) *box {
	dir := t.TempDir()
	slot := strings.Repeat("-", 1<<16)
	writeFiles(t, dir, map[string]string{"a": slot, "b": slot, "boot": "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"})
	stream := fullMultiplex(t, dir)
	b := startBox(t, fmt.Sprintf(fullBoxConfig, dir), "--service", "1")
	b.play(stream)
	return b
}

func fullMultiplex(t *testing.T, dir string) []byte {
	private, public, err := manifest.GenerateKey(manifest.Ed25519)
	must(t, err)
	writeFiles(t, dir, map[string]string{"vendor.pem": string(public)})
	key, err := manifest.ParsePrivateKey(private)
	must(t, err)
	firmware := headend.Firmware{Key: key, Compression: "none", Images: []headend.FirmwareImage{{Target: "rootfs", Content: strings.NewReader("firmware")}}}
	firmware.Manifest = manifest.Manifest{Format: 1, OUI: 0x02DE30, HardwareModel: 5, HardwareVersions: []uint16{2}, SoftwareVersion: 11}
	must(t, firmware.Pack(filepath.Join(dir, "bundle")))
	bundle, err := headend.OpenBundle(filepath.Join(dir, "bundle"))
	must(t, err)
	defer bundle.Close()

	events := headend.EventStream{Tag: 0x20, Events: []headend.StreamEvent{{ID: 1, Name: "goal"}}}
	carousel, err := headend.ObjectCarousel(fstest.MapFS{"index.html": {Data: []byte("<p>Hello")}},
		headend.ObjectOptions{Streams: map[string]dsmcc.Stream{"events": events.Object()}})
	must(t, err)
	ait, err := headend.AITComponent(0x210, headend.AIT{Type: appmgr.TypeHbbTV, Applications: []headend.Application{{
		OrganisationID: 1, ID: 1, Control: appmgr.Autostart, Name: "Portal",
		Transports: []headend.AppTransport{{Tag: headend.DefaultTag}}, Entry: "index.html",
	}}})
	must(t, err)
	eventStream, err := events.Component(0x220)
	must(t, err)
	timelines, err := headend.AuxiliaryStream{Tag: 0x21, Timelines: []headend.Timeline{{ID: 1, Format: headend.Ticks25}}}.Component(0x221)
	must(t, err)
	m := headend.Multiplex{BitRate: 1_000_000, Services: []headend.Service{
		{ID: 2, Name: "Two"}, // gets the update
		{ID: 1, Name: "One", Components: append(carousel.Components(0x200), ait, eventStream, timelines)},
	}}
	notification := new(headend.Notification)
	notification.Manual = true
	must(t, headend.Update{Bundle: bundle, SoftwareModel: 1, Notification: notification}.AddTo(&m, 0x300))
	stream, err := m.For(time.Second)
	must(t, err)
	return stream
}
