package systemd

import (
	"net"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// supervisor plays systemd, and returns a function that reads its next message.
func supervisor(t *testing.T) func() string {
	t.Chdir(t.TempDir())
	conn, err := net.ListenPacket("unixgram", "notify")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	t.Setenv("NOTIFY_SOCKET", "notify")
	return func() string {
		message := make([]byte, 8192)
		if err := conn.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
			t.Fatal(err)
		}
		n, _, err := conn.ReadFrom(message)
		if err != nil {
			t.Fatal(err)
		}
		return string(message[:n])
	}
}

func TestNotifications(t *testing.T) {
	next := supervisor(t)
	t.Setenv("WATCHDOG_USEC", "20000000")
	n := NewNotifier()
	if left := os.Getenv("NOTIFY_SOCKET") + os.Getenv("WATCHDOG_USEC"); left != "" {
		t.Errorf("children would inherit %s", left)
	}
	if got := n.PingInterval(); got != 5*time.Second {
		t.Errorf("interval %v", got)
	}
	for want, send := range map[string]func(){
		"READY=1": n.Ready, "RELOADING=1\nMONOTONIC_USEC=": n.Reloading, "STOPPING=1": n.Stopping, "WATCHDOG=1": n.Ping,
	} {
		send()
		if got := next(); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestStatusFromTheAirStaysOneShortLine(t *testing.T) {
	next := supervisor(t)
	n := NewNotifier()
	n.Status("Rai 1\nMAINPID=1")
	if got := next(); got != "STATUS=Rai 1 MAINPID=1" {
		t.Errorf("got %q", got)
	}
	n.Status(strings.Repeat("中", 5000))
	if got := next(); len(got) > 4096 || !utf8.ValidString(got) {
		t.Errorf("got %d bytes, ending %q", len(got), got[len(got)-3:])
	}
}

func TestAnotherProcesssWatchdogIsIgnored(t *testing.T) {
	t.Setenv("WATCHDOG_USEC", "20000000")
	t.Setenv("WATCHDOG_PID", "2147483647")
	if got := NewNotifier().PingInterval(); got != 0 {
		t.Errorf("interval %v", got)
	}
}
