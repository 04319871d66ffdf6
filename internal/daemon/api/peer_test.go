package api

import (
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestWhoMayUpdate(t *testing.T) {
	stranger := uint32(os.Geteuid()) + 1000
	for _, c := range []struct {
		peer  peer
		group string
		want  bool
	}{
		{peer{uid: 0}, "", true},
		{peer{uid: uint32(os.Geteuid())}, "", true},
		{peer{stranger, []uint32{0, 44}}, "", false},
		{peer{stranger, []uint32{7, 44}}, "44", true},
		{peer{stranger, []uint32{7}}, "44", false},
		{peer{stranger, []uint32{0}}, "root", true},
		{peer{stranger, []uint32{0}}, "no-such-group", false},
	} {
		if got := c.peer.mayUpdate(c.group); got != c.want {
			t.Errorf("%+v with group %q: got %v", c.peer, c.group, got)
		}
	}
}

func TestPeerComesFromTheKernel(t *testing.T) {
	listener, err := net.Listen("unix", filepath.Join(t.TempDir(), "s"))
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	conn, err := net.Dial("unix", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	p, known := peerOf(withConn(t.Context(), conn))
	if !known || p.uid != uint32(os.Geteuid()) || !slices.Contains(p.groups, uint32(os.Getegid())) {
		t.Errorf("got %+v, %v", p, known)
	}
}

func TestUnknownPeerIsRefused(t *testing.T) {
	handle := new(Backend).privileged(func(http.ResponseWriter, *http.Request) error { return nil })
	if err := handle(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil)); statusOf(err) != http.StatusForbidden {
		t.Errorf("got %v", err)
	}
}

func FuzzWait(f *testing.F) {
	for _, seed := range []string{"", "0", "1.5", "500ms", "-1", "NaN", "1e300", "Inf"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if wait, err := parseWait(text); err == nil && (wait < 0 || wait > maxWait) {
			t.Fatalf("%q gives %v", text, wait)
		}
	})
}
