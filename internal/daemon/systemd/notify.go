package systemd

import (
	"net"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/coreos/go-systemd/v22/daemon"
)

const (
	// maxStatus keeps a message within the 4096 bytes that systemd reads.
	maxStatus = 1024
	// sendTimeout bounds how long a busy supervisor can hold up the reception loop.
	sendTimeout = 50 * time.Millisecond
	// stateTimeout is for a change of state, which is not sent again.
	stateTimeout = 30 * time.Second
)

// Notifier tells systemd how the daemon is (sd_notify(3)). Without systemd it does nothing.
// Any goroutine may use it.
type Notifier struct {
	socket   string
	watchdog time.Duration
}

// NewNotifier takes systemd's variables out of the environment, so that the programs which the daemon
// starts do not inherit them. Call it once, early.
func NewNotifier() *Notifier {
	n := &Notifier{socket: os.Getenv("NOTIFY_SOCKET")}
	_ = os.Unsetenv("NOTIFY_SOCKET") // cannot fail on Linux
	// A malformed interval counts as none.
	n.watchdog, _ = daemon.SdWatchdogEnabled(true)
	return n
}

// Ready says that the daemon has started, or has finished reloading.
func (n *Notifier) Ready() { n.send(daemon.SdNotifyReady, stateTimeout) }

// Reloading says that the configuration is being read again. Ready must follow, even if that fails.
func (n *Notifier) Reloading() {
	n.send(daemon.SdNotifyReloading+"\n"+daemon.SdNotifyMonotonicUsec(), stateTimeout)
}

// Stopping says that the daemon is shutting down.
func (n *Notifier) Stopping() { n.send(daemon.SdNotifyStopping, stateTimeout) }

// Status sets the line that systemctl status shows. The text may come from the air.
func (n *Notifier) Status(text string) {
	text = strings.ToValidUTF8(text[:min(len(text), maxStatus)], "")
	n.send("STATUS="+oneLine(text), sendTimeout)
}

// PingInterval is how often to call Ping, or zero if there is no watchdog. It allows for two lost pings.
func (n *Notifier) PingInterval() time.Duration { return n.watchdog / 4 }

// Ping feeds the watchdog. Call it from the reception loop, whose stall it is there to catch.
func (n *Notifier) Ping() { n.send(daemon.SdNotifyWatchdog, sendTimeout) }

// send reports no error: a supervisor that misses a message acts on that itself.
func (n *Notifier) send(message string, timeout time.Duration) {
	if n.socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", n.socket)
	if err != nil {
		return
	}
	defer conn.Close()
	if conn.SetWriteDeadline(time.Now().Add(timeout)) == nil {
		_, _ = conn.Write([]byte(message))
	}
}

// oneLine keeps text from adding a line of its own to a notification or to the log.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
