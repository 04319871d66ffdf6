//go:build vm

package systemd

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

func TestPackagedService(t *testing.T) {
	install(t)
	dummy := guest.LoadDummy(t)
	dummy.Play(new(box.Studio).Cycle(t, box.Site(1)), box.BitRate/4)
	u := startUnit(t, "")
	u.AwaitFiles(box.CarouselID, box.Site(1))
	u.await("StatusText", "locked, Data")

	for _, step := range []struct {
		name string
		run  func(*unit)
	}{
		{"sandbox", checkSandbox},
		{"socket", checkSocket},
		{"reload", checkReload},
		{"kill", checkKill},
		{"socket activation", checkActivation},
	} {
		t.Run(step.name, func(t *testing.T) { step.run(&unit{box.Dial(t, socketPath), t}) })
	}
}

func checkSandbox(u *unit) {
	t, process := u.t, fmt.Sprint("/proc/", u.pid())
	if owner := guest.Run(t, "stat", "--format=%U:%G", process); owner != "stbd:stbd\n" {
		t.Errorf("it runs as %s", owner)
	}
	status := readFile(t, process+"/status")
	for _, want := range []string{"NoNewPrivs:\t1", "Seccomp:\t2", "CapBnd:\t0000000000000000"} {
		if !strings.Contains(status, want) {
			t.Errorf("its status lacks %q", want)
		}
	}
	// Seen through the daemon's mounts, even root can write only where the daemon may.
	for folder, writable := range map[string]bool{"/var/lib/stbd": true, "/etc/stbd": false, "/usr/bin": false, "/run/stbd": false} {
		if err := syscall.Access(process+"/root"+folder, 2); (err == nil) != writable {
			t.Errorf("writing to %s: %v", folder, err)
		}
	}
	report := strings.TrimSpace(guest.Run(t, "systemd-analyze", "security", "--threshold=25", "stbd.service"))
	t.Log(report[strings.LastIndexByte(report, '\n')+1:])
}

func checkSocket(u *unit) {
	t := u.t
	if mode := guest.Run(t, "stat", "--format=%a %U:%G", socketPath); mode != "660 stbd:stbd\n" {
		t.Errorf("the socket is %s", mode)
	}
	for groups, admitted := range map[string]bool{"--groups=stbd": true, "--clear-groups": false} {
		output, err := exec.Command("setpriv", "--reuid=nobody", "--regid=nogroup", groups, "stbd", "status").CombinedOutput()
		if (err == nil) != admitted {
			t.Errorf("a client with %s: %v\n%s", groups, err, output)
		}
	}
	output, err := exec.Command("timeout", "60", "stbd", "run", "--state", t.TempDir()).CombinedOutput()
	if err == nil || !strings.Contains(string(output), "another daemon") {
		t.Errorf("a second daemon: %v\n%s", err, output)
	}
	u.AwaitLock()
}

func checkReload(u *unit) {
	t, pid := u.t, u.pid()
	writeFile(t, configPath, "no_such_key = 1\n")
	if exec.Command("systemctl", "reload", "stbd.service").Run() == nil {
		t.Error("the reload of a bad file succeeded")
	}
	if err := syscall.Kill(pid, syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	u.awaitJournal("no_such_key", "--priority=err")

	writeFile(t, configPath, "channel = 'Nothing'\n")
	systemctl(t, "reload", "stbd.service")
	u.AwaitStatus("the new channel", func(s box.Status) bool { return s.Channel == "Nothing" && s.Locked })
	u.await("ActiveState", "active")
	if u.pid() != pid {
		t.Error("the reload restarted the daemon")
	}
}

func checkKill(u *unit) {
	if err := syscall.Kill(u.pid(), syscall.SIGKILL); err != nil {
		u.t.Fatal(err)
	}
	u.await("NRestarts", "1")
	u.AwaitFiles(box.CarouselID, box.Site(1))
}

func checkActivation(u *unit) {
	systemctl(u.t, "stop", "stbd.service")
	if _, err := u.Get("/v1/status"); err != nil {
		u.t.Errorf("the request that started the daemon: %v", err)
	}
	u.await("ActiveState", "active")
}

func TestWatchdog(t *testing.T) {
	const interval = 8 * time.Second
	install(t)
	if usual := systemctl(t, "cat", "stbd.service"); !strings.Contains(usual, "\nWatchdogSec=") {
		t.Fatal("the packaged unit has no watchdog")
	}
	writeFile(t, dropInFolder+"/quick.conf", fmt.Sprintf("[Service]\nWatchdogSec=%v\n", interval))
	u := startUnit(t, "")
	pid := u.pid()
	time.Sleep(interval + interval/4)
	if u.pid() != pid {
		t.Fatal("a healthy daemon without a tuner was restarted")
	}

	if err := syscall.Kill(pid, syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	u.awaitJournal("Watchdog timeout")
	u.await("NRestarts", "1")
	u.Status()
}
