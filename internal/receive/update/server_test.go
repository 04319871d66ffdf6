package update_test

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/stbd/internal/format/unt"
	"example.com/stbd/ssu"
)

// site serves a bundle. It runs in real time, outside the box's bubble.
type site struct {
	folder, uri string
	requests    atomic.Int32
	down        atomic.Bool
}

func newSite(t *testing.T) *site {
	t.Helper()
	s := &site{folder: t.TempDir()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.requests.Add(1); s.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		http.FileServer(http.Dir(s.folder)).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.uri = server.URL + "/manifest.json"
	return s
}

func (s *site) announce(t *testing.T, holdOff, interval time.Duration) []byte {
	t.Helper()
	server := unt.Server{URI: s.uri, HoldOff: holdOff, PollInterval: interval}
	return broadcast(notified(packIn(t, s.folder, firmware(11, image)), unt.Operation{Policy: unt.DefaultPolicy, Server: &server}))
}

func TestHoldOffAndPollingIntervalAreKept(t *testing.T) {
	s := newSite(t)
	s.down.Store(true)
	onBox(t, func(t *testing.T, b *box) {
		b.feed(s.announce(t, 4*time.Hour, 24*time.Hour))
		if b.expect(ssu.Scheduled, ""); s.requests.Load() != 0 {
			t.Fatal("the box connected at once")
		}
		b.wait(4 * time.Hour)
		if u := b.expect(ssu.Failed, "download"); !strings.Contains(u.Detail, "503") {
			t.Errorf("got %+v", u)
		}
		s.down.Store(false)
		if b.wait(20 * time.Hour); s.requests.Load() != 1 {
			t.Fatalf("%d requests within the polling interval", s.requests.Load())
		}
		b.wait(8 * time.Hour)
		b.expectInstalled(image)
	})
}

func TestAServersBadImageIsNotFetchedInALoopNorRefusedForEver(t *testing.T) {
	s := newSite(t)
	onBox(t, func(t *testing.T, b *box) {
		downloads, stream, path := countDownloads(t), s.announce(t, 0, 0), filepath.Join(s.folder, "rootfs.img")
		replace := func(content []byte) {
			check(t, os.WriteFile(path, content, 0o600))
			check(t, os.Chtimes(path, noon, noon)) // the server's word stays the same
		}
		replace(imageOf(9, len(image)))
		b.feed(stream)
		b.wait(12 * time.Hour)
		if b.expect(ssu.Rejected, "hash"); *downloads != 2 {
			t.Errorf("the image was fetched %d times", *downloads)
		}
		replace(image)
		b.wait(13 * time.Hour)
		b.expectInstalled(image)
	})
}

func TestAHostThatIsNotAllowedIsOnlyReported(t *testing.T) {
	s := newSite(t)
	onBox(t, func(t *testing.T, b *box) {
		b.options.Config.Update.AllowedHosts = []string{"updates.example.com"}
		b.feed(s.announce(t, 0, 0))
		if u := b.expect(ssu.Rejected, "unsupported"); !strings.Contains(u.Detail, "allowed_hosts") || s.requests.Load() != 0 {
			t.Errorf("got %+v and %d requests", u, s.requests.Load())
		}
	})
}

func TestTheHoldOffRunsFromTheOpeningOfAWindow(t *testing.T) {
	s := newSite(t)
	onBox(t, func(t *testing.T, b *box) {
		operation := unt.Operation{
			Server:   &unt.Server{URI: s.uri, HoldOff: 4 * time.Hour},
			Schedule: unt.Schedule{{Start: noon.Add(5 * time.Hour), End: noon.Add(10 * time.Hour)}},
		}
		b.feed(broadcast(notified(packIn(t, s.folder, firmware(11, image)), operation)))
		if b.wait(5 * time.Hour); s.requests.Load() != 0 {
			t.Fatal("the box connected as the window opened")
		}
		b.wait(4 * time.Hour)
		b.expectInstalled(image)
	})
}

func TestABuildReplacedOnTheServerIsNotInstalledOnApproval(t *testing.T) {
	s := newSite(t)
	onBox(t, func(t *testing.T, b *box) {
		operation := unt.Operation{Policy: manual.Policy, Server: &unt.Server{URI: s.uri}}
		b.feed(broadcast(notified(packIn(t, s.folder, firmware(11, image)), operation)))
		id := b.expect(ssu.AwaitingApproval, "").ID
		check(t, os.RemoveAll(s.folder))
		packIn(t, s.folder, firmware(11, image[1:]))
		b.approve(id)
		b.expectUntouched()
		b.wait(2 * time.Hour)
		b.approve(b.expect(ssu.AwaitingApproval, "").ID)
		b.expectInstalled(image[1:])
	})
}

// A box whose date is not set yet fails in this way.
func TestAnAttemptWithoutAConnectionLeavesThePollingInterval(t *testing.T) {
	s, untrusted := &site{folder: t.TempDir()}, httptest.NewUnstartedServer(nil)
	untrusted.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			s.requests.Add(1)
		}
	}
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	s.uri = untrusted.URL + "/manifest.json"
	onBox(t, func(t *testing.T, b *box) {
		b.feed(s.announce(t, 0, 24*time.Hour))
		b.wait(time.Minute)
		if b.expect(ssu.Failed, "download"); s.requests.Load() != 3 {
			t.Errorf("%d attempts, want 3: at 0, 10 and 30 s", s.requests.Load())
		}
	})
}
