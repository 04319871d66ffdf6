package systemd

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
)

func socketPath(t *testing.T) string {
	t.Chdir(t.TempDir()) // a relative path always fits
	return filepath.Join("run", "stbd.sock")
}

func mustListen(t *testing.T, path string) net.Listener {
	t.Helper()
	listener, err := Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

// leaveStale leaves what a killed daemon does.
func leaveStale(t *testing.T, path string) {
	t.Helper()
	mustListen(t, path).(*ownSocket).Listener.Close()
}

func answers(path string) bool {
	conn, err := net.Dial("unix", path)
	return err == nil && conn.Close() == nil
}

func TestSocketModeIgnoresTheUmask(t *testing.T) {
	for _, umask := range []int{0, 0o077} {
		path := socketPath(t)
		old := syscall.Umask(umask)
		listener := mustListen(t, path)
		syscall.Umask(old)
		if info, err := os.Stat(path); err != nil || info.Mode() != fs.ModeSocket|0o660 {
			t.Errorf("umask %o: %v, %v", umask, info, err)
		}
		listener.Close()
		if left, _ := os.ReadDir(filepath.Dir(path)); len(left) > 0 {
			t.Errorf("Close left %v", left)
		}
	}
}

func TestLiveSocketIsNotStolen(t *testing.T) {
	path := socketPath(t)
	mustListen(t, path)
	if _, err := Listen(path); !errors.Is(err, ErrInUse) {
		t.Errorf("got %v, want ErrInUse", err)
	}
	if !answers(path) {
		t.Error("the first daemon lost its socket")
	}
}

func TestOneOfManyReplacesAStaleSocket(t *testing.T) {
	path := socketPath(t)
	for range 20 {
		leaveStale(t, path)
		winners := make(chan net.Listener, 8)
		var racing sync.WaitGroup
		for range cap(winners) {
			racing.Go(func() {
				if listener, err := Listen(path); err == nil {
					winners <- listener
				} else if !errors.Is(err, ErrInUse) {
					t.Error(err)
				}
			})
		}
		racing.Wait()
		if len(winners) != 1 || !answers(path) {
			t.Fatalf("%d daemons got the socket", len(winners))
		}
		(<-winners).Close()
	}
}

func TestCloseLeavesASuccessorsSocket(t *testing.T) {
	path := socketPath(t)
	first := mustListen(t, path)
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	mustListen(t, path)
	first.Close()
	if !answers(path) {
		t.Error("the second daemon lost its socket")
	}
}

func TestUnusablePaths(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("notes", []byte("keep"), 0o644); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"notes":                  "not a socket",
		"notes/stbd.sock":        "not a directory",
		"@abstract":              "must be a file",
		strings.Repeat("x", 108): "longer than",
	} {
		if _, err := Listen(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	if kept, _ := os.ReadFile("notes"); string(kept) != "keep" {
		t.Error("the file was replaced")
	}
}

func TestActivatedSocket(t *testing.T) {
	t.Chdir(t.TempDir())
	passed := func(network, address string) *os.File {
		listener, err := net.Listen(network, address)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { listener.Close() })
		file, err := listener.(interface{ File() (*os.File, error) }).File()
		if err != nil {
			t.Fatal(err)
		}
		return file
	}
	listener, err := activated([]*os.File{passed("unix", "a.sock")})
	if err != nil {
		t.Fatal(err)
	}
	listener.Close()
	if !answers("a.sock") {
		t.Error("Close took systemd's socket away")
	}
	if _, err := activated([]*os.File{passed("tcp", "127.0.0.1:0")}); err == nil {
		t.Error("the API was offered on TCP")
	}
	if _, err := activated([]*os.File{passed("unix", "b.sock"), passed("unix", "c.sock")}); err == nil {
		t.Error("a second socket was ignored")
	}
}
