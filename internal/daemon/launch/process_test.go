package launch

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/internal/testkit/testenv"
)

// family starts a child, and a grandchild that leaves the session, and writes
// the ids of all three to $DIR/pids.
const family = `sleep 600 & a=$!; b=$(setsid sleep 600 >/dev/null & echo $!); echo $$ $a $b >"$DIR/new"; mv "$DIR/new" "$DIR/pids"; `

func script(dir, text string, grace time.Duration) Process {
	return Process{Arguments: []string{"sh", "-c", text}, Environment: []string{"DIR=" + dir}, Grace: grace}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never saw that " + what)
		}
	}
}

func awaitFamily(t *testing.T, dir string) (pids []int) {
	t.Helper()
	eventually(t, "the program started", func() bool {
		data, _ := os.ReadFile(filepath.Join(dir, "pids"))
		for field := range strings.FieldsSeq(string(data)) {
			pid, _ := strconv.Atoi(field)
			pids = append(pids, pid)
		}
		return len(pids) == 3
	})
	return pids
}

func allGone(pids []int) bool {
	for _, pid := range pids {
		if stat, err := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat"); err == nil && !strings.Contains(string(stat), ") Z ") {
			return false
		}
	}
	return true
}

// needsKeeper skips the short runs, made under an emulator that cannot start itself again.
func needsKeeper(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("runs the test binary again")
	}
	testenv.Tool(t, "setsid")
}

func TestOutcomes(t *testing.T) {
	needsKeeper(t)
	t.Setenv("NOTIFY_SOCKET", "/run/notify")
	for text, want := range map[string]string{
		`test -z "$NOTIFY_SOCKET" && test "$DIR" = here`: "",
		"exit 3":        "exit status 3",
		"kill -USR2 $$": "signal: user defined signal 2",
	} {
		err := script("here", text, time.Second).Run(t.Context(), nil)
		if (err == nil) != (want == "") || err != nil && err.Error() != want {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	err := Process{Arguments: []string{"/absent/browser"}}.Run(t.Context(), nil)
	if err == nil || !strings.Contains(err.Error(), "/absent/browser: no such file") {
		t.Errorf("got %v", err)
	}
}

func TestNothingOutlivesARun(t *testing.T) {
	needsKeeper(t)
	const polite = `trap 'sleep 0.1; touch "$DIR/closed"; exit' TERM; ` + family + "wait"
	for name, c := range map[string]struct {
		script                string
		grace                 time.Duration
		destroy, kill, closed bool
	}{
		"exit":         {family, time.Hour, false, false, false},
		"destroy":      {polite, 2 * time.Second, true, false, true},
		"kill":         {polite, time.Hour, false, true, false},
		"deaf":         {`trap "" TERM; ` + family + "wait", 50 * time.Millisecond, true, false, false},
		"deaf, killed": {`trap "" TERM; ` + family + "wait", time.Hour, true, true, false},
		"wrapped":      {"(" + polite + ") & wait", 2 * time.Second, true, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, kill, done := t.TempDir(), make(chan struct{}), make(chan error)
			ctx, destroy := context.WithCancel(t.Context())
			defer destroy()
			go func() { done <- script(dir, c.script, c.grace).Run(ctx, kill) }()
			pids := awaitFamily(t, dir)
			if c.destroy {
				destroy()
			}
			if c.kill {
				close(kill)
			}
			if err := <-done; err != nil && strings.Contains(err.Error(), "keeper") {
				t.Error(err)
			}
			if !allGone(pids) {
				t.Errorf("some of %v are left", pids)
			}
			if _, err := os.Stat(filepath.Join(dir, "closed")); (err == nil) != c.closed {
				t.Errorf("closing down: %v", err)
			}
		})
	}
}

func TestNothingOutlivesAKilledDaemon(t *testing.T) {
	if dir := os.Getenv("AS_DAEMON"); dir != "" {
		t.Fatal(script(dir, `trap "" TERM; `+family+"wait", time.Hour).Run(t.Context(), nil))
	}
	needsKeeper(t)
	dir := t.TempDir()
	daemon := exec.CommandContext(t.Context(), os.Args[0], "-test.run="+t.Name())
	daemon.Env = append(os.Environ(), "AS_DAEMON="+dir)
	if err := daemon.Start(); err != nil {
		t.Fatal(err)
	}
	pids := awaitFamily(t, dir)
	if allGone(pids[2:]) {
		t.Fatal("the grandchild did not start")
	}
	_ = daemon.Process.Signal(syscall.SIGKILL)
	_ = daemon.Wait()
	eventually(t, "all ended", func() bool { return allGone(pids) })
}
