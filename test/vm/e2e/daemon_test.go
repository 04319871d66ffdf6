//go:build vm

// Package e2e runs the built stbd on the kernel's DVB stack.
package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

type daemon struct {
	*box.Client
	t       *testing.T
	folder  string
	process *exec.Cmd
	log     strings.Builder
}

// newDaemon makes a daemon's folder and channel list, and does not start it.
func newDaemon(t *testing.T, channels string) *daemon {
	t.Helper()
	d := &daemon{t: t, folder: t.TempDir()}
	d.Client = box.Dial(t, d.path("stbd.sock"))
	writeFile(t, d.path("channels.conf"), channels)
	t.Cleanup(func() {
		d.stop()
		if t.Failed() {
			t.Logf("stbd's log:\n%s", &d.log)
		}
	})
	return d
}

// startDaemon runs stbd on adapter 0, with a channel list and further settings for [tuner].
func startDaemon(t *testing.T, channels, tuner string) *daemon {
	t.Helper()
	d := newDaemon(t, channels)
	writeFile(t, d.path("stbd.toml"), "socket = 'stbd.sock'\nstate = 'state'\n[tuner]\nchannels = 'channels.conf'\n"+tuner)
	d.start()
	return d
}

func (d *daemon) path(name string) string { return filepath.Join(d.folder, name) }

func (d *daemon) start() {
	d.t.Helper()
	d.process = exec.Command(guest.Program(d.t, "stbd"), "run", "--config", d.path("stbd.toml"))
	d.process.Stderr = &d.log
	if err := d.process.Start(); err != nil {
		d.t.Fatal(err)
	}
	d.Status()
}

func (d *daemon) signal(signal syscall.Signal) {
	d.t.Helper()
	if err := d.process.Process.Signal(signal); err != nil {
		d.t.Error(err)
	}
}

func (d *daemon) stop() {
	d.t.Helper()
	if d.process == nil || d.process.ProcessState != nil {
		return
	}
	d.signal(syscall.SIGCONT)
	d.signal(syscall.SIGTERM)
	if err := d.process.Wait(); err != nil {
		d.t.Errorf("stbd after SIGTERM: %v", err)
	}
}

// command returns one of stbd's client commands, aimed at this daemon.
func (d *daemon) command(args ...string) *exec.Cmd {
	return exec.Command(guest.Program(d.t, "stbd"), append(args, "--socket", d.path("stbd.sock"))...)
}

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}
