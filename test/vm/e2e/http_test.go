//go:build vm

package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

const mumudvbSettings = `card=0
freq=474000
delivery_system=DVBC_ANNEX_AC
srate=6940
modulation=QAMAUTO
autoconfiguration=none
multicast=0
unicast=1
ip_http=127.0.0.1
port_http=4242
channel_next
name=Data
service_id=1
pids=8192
`

// startMuMuDVB serves the whole multiplex of adapter 0 on the guest's loopback interface.
func startMuMuDVB(t *testing.T) (stop func()) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mumudvb.conf")
	writeFile(t, path, mumudvbSettings)
	var log strings.Builder
	server := exec.Command("mumudvb", "-d", "-c", path)
	server.Stdout, server.Stderr = &log, &log
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func() {
		if server.ProcessState == nil {
			_ = server.Process.Signal(syscall.SIGKILL) // as in a crash
			_ = server.Wait()
		}
	}
	t.Cleanup(func() {
		if stop(); t.Failed() {
			t.Logf("MuMuDVB's log:\n%s", &log)
		}
	})
	return stop
}

func TestAStreamFromMuMuDVBOutlastsItsRestart(t *testing.T) {
	const source = "http://127.0.0.1:4242/bysid/1"
	dummy, studio := guest.LoadDummy(t), new(box.Studio)
	d := startDaemon(t, "", "") // for its folder and its client
	d.stop()
	writeFile(t, d.path("stbd.toml"), "socket = 'stbd.sock'\nstate = 'state'\ninput = '"+source+"'\n")
	d.start()
	for edition := 1; edition <= 2; edition++ {
		d.AwaitStatus("the cause", func(s box.Status) bool {
			return s.State == "waiting" && strings.Contains(s.Error, "connection refused")
		})
		stopAir := dummy.Play(studio.Cycle(t, box.Site(edition)), box.BitRate)
		stopServer := startMuMuDVB(t)
		d.AwaitFiles(box.CarouselID, box.Site(edition))
		d.AwaitStatus("reception", func(s box.Status) bool { return s.State == "receiving" && s.Error == "" && s.ServiceName == "Data" })
		if edition == 2 {
			out := t.TempDir()
			guest.Run(t, guest.Program(t, "stbd"), "extract", source, "--until-complete", "--duration", guest.Patience.String(), "-o", out)
			if page := readFile(t, filepath.Join(out, box.CarouselID, "index.html")); string(page) != "<p>Edition 2</p>" {
				t.Errorf("extract wrote %q", page)
			}
		}
		stopServer()
		stopAir()
	}
}
