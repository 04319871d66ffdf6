package web

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/ssu"
)

var content = bytes.Repeat([]byte("0123456789abcdefg"), 3000)

func serve(t *testing.T, handler http.HandlerFunc) *Source {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return &Source{Client: NewClient(nil), URI: server.URL + "/v11/manifest.json"}
}

func wanted(t *testing.T) []ssu.File {
	t.Helper()
	return []ssu.File{{Name: "a:b?.img", Path: filepath.Join(t.TempDir(), "image"), MaxSize: int64(len(content))}}
}

func fetch(ctx context.Context, s *Source, files []ssu.File) error {
	_, err := s.Fetch(ctx, files, func(ssu.Progress) {})
	return err
}

func breakOff(w http.ResponseWriter, etag string, data []byte) {
	w.Header().Set("ETag", etag)
	w.Header().Set("Content-Length", fmt.Sprint(len(content)))
	_, _ = w.Write(data)
}

// The first answer breaks off and the second is an error, which ends the attempt.
func TestALaterAttemptGoesOnWithARange(t *testing.T) {
	for name, test := range map[string]struct {
		first  []byte
		answer http.HandlerFunc
	}{
		"same file": {content[:1000], func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("ETag", `"1"`)
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(slices.Concat(make([]byte, 1000), content[1000:])))
		}},
		"changed file": {make([]byte, 1000), func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("ETag", `"2"`)
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
		}},
		"If-Range ignored": {make([]byte, 1000), func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("ETag", `"2"`)
			r.Header.Del("If-Range")
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
		}},
		"no validator in the part": {content[:1000], func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Range", fmt.Sprintf("bytes 1000-%d/%d", len(content)-1, len(content)))
			w.WriteHeader(http.StatusPartialContent)
			_, _ = w.Write(content[1000:])
		}},
		"no ranges": {content[:1000], func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }},
		"wrong range": {content[:1000], func(w http.ResponseWriter, r *http.Request) {
			if w.Header().Set("ETag", `"1"`); r.Header.Get("Range") != "" {
				r.Header.Set("Range", "bytes=7-")
			}
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			var requests atomic.Int32
			source := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if strings.Contains(r.URL.Path, "manifest") {
					return
				}
				switch n := requests.Add(1); {
				case n == 2 || r.URL.Path != "/v11/a:b?.img":
					w.WriteHeader(http.StatusBadGateway)
				case n == 1:
					breakOff(w, `"1"`, test.first)
				default:
					test.answer(w, r)
				}
			})
			files := wanted(t)
			if err := fetch(t.Context(), source, files); err == nil || !strings.Contains(err.Error(), "502") {
				t.Fatalf("got %v", err)
			}
			err := fetch(t.Context(), source, files)
			if got, _ := os.ReadFile(files[0].Path); err != nil || !bytes.Equal(got, content) {
				t.Errorf("got %d bytes and %v", len(got), err)
			}
		})
	}
}

func TestAnEndlessAnswerIsCutOff(t *testing.T) {
	source := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(content)
		}
	})
	source.found, _ = source.Client.Parse(source.URI)
	if err := fetch(t.Context(), source, wanted(t)); !errors.Is(err, ssu.ErrCorrupt) {
		t.Errorf("image: got %v", err)
	}
	if _, err := source.Index(t.Context()); err == nil || !strings.Contains(err.Error(), "larger than") {
		t.Errorf("manifest: got %v", err)
	}
}

func TestRedirectsObeyTheAllowedHosts(t *testing.T) {
	var reached atomic.Bool
	mirror := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		reached.Store(true)
		_, _ = w.Write([]byte("{}"))
	})
	source := serve(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, mirror.URI, http.StatusFound) })
	host := func(s *Source) string { return strings.Split(s.URI, "/")[2] }

	source.Client = NewClient([]string{host(source)})
	if _, err := source.Index(t.Context()); err == nil || !strings.Contains(err.Error(), "allowed_hosts") || reached.Load() {
		t.Errorf("got %v; the mirror was reached: %v", err, reached.Load())
	}
	source.Client = NewClient([]string{host(source), host(mirror)})
	if index, err := source.Index(t.Context()); err != nil || string(index.Manifest) != "{}" {
		t.Errorf("got %+v, %v", index, err)
	}
}

func TestHTTPSNeedsATrustedCertificateAndStaysHTTPS(t *testing.T) {
	plain := serve(t, func(http.ResponseWriter, *http.Request) {})
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/moved.json" {
			http.Redirect(w, r, plain.URI, http.StatusFound)
		}
	}))
	defer server.Close()
	client := NewClient(nil)
	expect := func(path, want string) {
		t.Helper()
		if _, err := (&Source{Client: client, URI: server.URL + path}).Index(t.Context()); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %s", path, err, want)
		}
	}
	expect("/manifest.json", "certificate")
	client.http.Transport = server.Client().Transport
	expect("/manifest.json", "<nil>")
	expect("/moved.json", "from https to http")
}

func TestAllowedHosts(t *testing.T) {
	client := NewClient([]string{"Updates.example.com", "*.cdn.example", "mirror.example:443", "[::1]"})
	for uri, want := range map[string]bool{
		"http://updates.EXAMPLE.com:8080/m": true, "https://a.b.cdn.example/m": true, "https://mirror.example/m": true, "http://[::1]:81/m": true,
		"http://mirror.example/m": false, "http://notcdn.example/m": false, "http://updates.example.com@other.example/m": false,
		"http://updates.example.com.other.example/m": false, "ftp://updates.example.com/m": false, "file:///m": false, "/m": false,
	} {
		if _, err := client.Parse(uri); (err == nil) != want {
			t.Errorf("%s: got %v", uri, err)
		}
	}
}

func TestADrippingServerTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		client := NewClient(nil)
		client.http.Transport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return near, nil }}
		go func() {
			_, _ = far.Read(make([]byte, 4096))
			for _, err := io.WriteString(far, "HTTP/1.1 200 OK\r\n\r\n"); err == nil; _, err = io.WriteString(far, "x") {
				time.Sleep(7 * time.Second)
			}
		}()
		began := time.Now()
		_, err := (&Source{Client: client, URI: "http://pipe.invalid/manifest.json"}).Index(t.Context())
		if !errors.Is(err, errSilent) || time.Since(began) != silenceTimeout {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
		time.Sleep(time.Minute)
	})
}

func TestAPartNeedsNoDateAfterIfRange(t *testing.T) {
	const date = "Sun, 04 May 2031 12:00:00 GMT"
	for _, test := range []struct {
		known  string
		header http.Header
		want   bool
	}{
		{date, http.Header{}, false},
		{date, http.Header{"Etag": {`W/"1"`}}, false},
		{date, http.Header{"Last-Modified": {"Mon, 05 May 2031 12:00:00 GMT"}}, true},
		{`"1"`, http.Header{"Last-Modified": {date}}, false},
		{`"1"`, http.Header{"Etag": {`"2"`}}, true},
		{"", http.Header{"Etag": {`"2"`}}, true},
	} {
		if got := contradicts(&http.Response{Header: test.header}, test.known); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}

func TestFilesAreFoundAfterRedirects(t *testing.T) {
	const image = "a:b%3F.img"
	for name, test := range map[string]struct {
		announced string
		redirects map[string]string
		files     [3]string
	}{
		"a folder moved": {
			"/latest/manifest.json?old", map[string]string{"/latest/manifest.json?old": "/v42/manifest.json?token=a%2Fb"},
			[3]string{"/v42/manifest.json?token=a%2Fb", "/v42/manifest.sig?token=a%2Fb", "/v42/" + image + "?token=a%2Fb"},
		},
		"a query":                        {"/manifest.json?t=1", nil, [3]string{"/manifest.json?t=1", "/manifest.sig?t=1", "/" + image + "?t=1"}},
		"a query for the manifest alone": {"/manifest.json?t=1", nil, [3]string{"/manifest.json?t=1", "/manifest.sig", "/" + image}},
		"each file moved apart": {
			"/manifest.json", map[string]string{"/manifest.json": "/o/1?s=1", "/manifest.sig": "/o/2?s=2", "/" + image: "/o/3?s=3"},
			[3]string{"/o/1?s=1", "/o/2?s=2", "/o/3?s=3"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			source := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if to := test.redirects[r.RequestURI]; to != "" {
					http.Redirect(w, r, to, http.StatusFound)
				} else if at := slices.Index(test.files[:], r.RequestURI); at >= 0 {
					_, _ = fmt.Fprint(w, at)
				} else {
					w.WriteHeader(http.StatusForbidden)
				}
			})
			source.URI = strings.TrimSuffix(source.URI, "/v11/manifest.json") + test.announced
			restarted, files := *source, wanted(t)
			index, err := source.Index(t.Context())
			err = errors.Join(err, fetch(t.Context(), &restarted, files))
			stored, _ := os.ReadFile(files[0].Path)
			if got := fmt.Sprintf("%s %s %s %v", index.Manifest, index.Signature, stored, err); got != "0 1 2 <nil>" {
				t.Errorf("got %s", got)
			}
		})
	}
}

func TestOnlyAServerThatTookNoConnectionIsUnreachable(t *testing.T) {
	source := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	if _, err := source.Index(t.Context()); err == nil || errors.Is(err, ssu.ErrUnreachable) {
		t.Errorf("from a server that hangs up: got %v", err)
	}
	source.Client.http.Transport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return nil, os.ErrDeadlineExceeded }}
	if _, err := source.Index(t.Context()); !errors.Is(err, ssu.ErrUnreachable) {
		t.Errorf("without a network: got %v", err)
	}
}
