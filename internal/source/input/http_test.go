package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// scripted answers each connection with the next of its texts, in simulated
// time. It hangs up after each, unless the text ends in stall.
func scripted(t *testing.T, options Options, answers ...string) (*Input, error) {
	in := &Input{options: options}
	s := newServer(in, &url.URL{Scheme: "http", Host: "tuner"})
	s.client.Transport = &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) {
		if len(answers) == 0 {
			return nil, errors.New("connection refused")
		}
		near, far := net.Pipe()
		text, stalls := strings.CutSuffix(answers[0], stall)
		answers = answers[1:]
		go func() {
			defer far.Close()
			_, _ = far.Read(make([]byte, 4096))
			_, _ = io.WriteString(far, text)
			if stalls {
				_, _ = io.Copy(io.Discard, far)
			}
		}()
		return near, nil
	}}
	t.Cleanup(func() { s.Close() })
	return in, s.open()
}

const (
	stall   = "<stall>"
	endless = "HTTP/1.0 200 OK\r\nContent-Type: video/mp2t\r\n\r\n"
	busy    = "HTTP/1.1 503 Service Unavailable\r\nX-HDHomeRun-Error: 805 All Tuners In Use\r\n\r\n"
)

func TestAStreamIsJoinedAgainAfterEachFault(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var faults []string
		in, err := scripted(t, Options{KeepOpen: true, Warn: func(message string) { faults = append(faults, message) }},
			busy, busy, endless+string(stream(1, 9)), stall, endless+string(stream(2, 9))+stall, endless+string(stream(3, 9)))
		if err != nil {
			t.Fatal(err)
		}
		expect(t, in, slices.Concat(stream(1, 9), stream(2, 9), stream(3, 9)))
		want := []string{`the server answered 503 "805 All Tuners In Use"`, "the server closed the connection", errSilent.Error(), errSilent.Error()}
		if got := strings.Join(faults, ""); got != strings.Join(want, "; connecting again")+"; connecting again" || in.Fault() != "" {
			t.Errorf("%q, and then %q", faults, in.Fault())
		}
		ended := make(chan error)
		go func() { _, err := io.ReadAll(in); ended <- err }()
		time.Sleep(time.Hour)
		if !strings.Contains(in.Fault(), "refused") {
			t.Errorf("the fault is %q", in.Fault())
		}
		in.Close()
		if err := <-ended; err == nil {
			t.Error("closing it passed for the end of the stream")
		}
	})
}

func TestAStreamWithAMadeUpLengthIsNotSkippedThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const header = "HTTP/1.1 200 OK\r\nContent-Length: 2147483647\r\n\r\n"
		in, err := scripted(t, Options{KeepOpen: true}, header+string(stream(1, 9)), header, header+string(stream(2, 9)))
		if err != nil {
			t.Fatal(err)
		}
		expect(t, in, append(stream(1, 9), stream(2, 9)...))
	})
}

func TestAStreamGoesOnPastAMadeUpLength(t *testing.T) {
	for name, c := range map[string]struct {
		header string
		lasts  time.Duration
		goesOn bool
	}{
		"live":        {"", time.Minute, true},
		"quick file":  {"", 0, false},
		"dated file":  {"Last-Modified: Thu, 01 Jan 2026 00:00:00 GMT\r\n", time.Minute, false},
		"tagged file": {"ETag: \"1\"\r\n", time.Minute, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			first, second := stream(1, 9), stream(2, 9)
			header := fmt.Sprintf("HTTP/1.1 200 OK\r\n%sContent-Length: %d\r\n\r\n", c.header, len(first))
			in, err := scripted(t, Options{KeepOpen: true}, header+string(first), endless+string(second))
			if err != nil {
				t.Fatal(err)
			}
			expect(t, in, first)
			time.Sleep(c.lasts)
			got := make([]byte, len(second))
			_, err = io.ReadFull(in, got)
			if bytes.Equal(got, second) != c.goesOn || !c.goesOn && !isEOF(err) {
				t.Errorf("%s: %v after the stated length", name, err)
			}
		})
	}
}

func TestACommandGivesUpOnAServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for answer, want := range map[string]string{
			"HTTP/1.1 404 Nope\r\n\r\n": `404 "Not Found"`, stall: "sent nothing for 15s",
			"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n":       "a web page",
			"HTTP/1.1 200 OK\r\nContent-Type: audio/x-mpegurl\r\n\r\n": "playlist",
		} {
			if _, err := scripted(t, Options{}, answer); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		in, err := scripted(t, Options{}, endless+string(stream(1, 9)))
		if err != nil || !in.Live {
			t.Fatal(err)
		}
		start := time.Now()
		got, err := io.ReadAll(in)
		if !bytes.Equal(got, stream(1, 9)) || err == nil || time.Since(start).Round(time.Second) != 32*time.Second {
			t.Errorf("%d bytes and %v after %v", len(got), err, time.Since(start))
		}
	})
}

func TestAFileIsResumedAndEnds(t *testing.T) {
	want := stream(1, 700)
	file := gzipped(want)
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		switch n := int(requests.Add(1)); {
		case user != "me" || password != "secret":
			w.WriteHeader(http.StatusForbidden)
		case n%3 != 0: // It breaks off, and the second time it ignores the range too.
			w.Header().Set("Content-Length", fmt.Sprint(len(file)))
			w.Header().Set("Last-Modified", "Thu, 01 Jan 2026 00:00:00 GMT")
			_, _ = w.Write(file[:len(file)*(n%3)/3])
		default:
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(file))
		}
	}))
	defer server.Close()
	for _, keepOpen := range []bool{false, true} {
		expectAll(t, mustOpen(t, strings.Replace(server.URL, "//", "//me:secret@", 1), Options{KeepOpen: keepOpen}), want)
	}
	if requests.Load() != 6 {
		t.Errorf("%d requests", requests.Load())
	}
}

func TestHTTPSChecksTheCertificate(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(stream(1, 9)) }))
	defer server.Close()
	if _, err := Open(server.URL, Options{}); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("an unknown authority: %v", err)
	}
	address, _ := url.Parse(server.URL)
	s := newServer(new(Input), address)
	s.client = server.Client()
	if err := s.open(); err != nil {
		t.Fatal(err)
	}
	expectAll(t, s.in, stream(1, 9))
}

// The values are those of RFC 7616, 3.9.1.
func TestDigest(t *testing.T) {
	const challenge = `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=%s, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"`
	for algorithm, want := range map[string]string{
		"MD5": "8ca523f5e9506fed4657c9700eebdbec", "SHA-256": "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
	} {
		got := digest(fmt.Sprintf(challenge, algorithm), url.UserPassword("Mufasa", "Circle of Life"), "/dir/index.html", "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ")
		if !strings.HasSuffix(got, `response="`+want+`"`) {
			t.Error(got)
		}
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.Header.Get("Authorization"), `Digest username="me"`) {
			w.Header().Set("WWW-Authenticate", fmt.Sprintf(challenge, "MD5"))
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		_, _ = w.Write(stream(1, 9))
	}))
	defer server.Close()
	expectAll(t, mustOpen(t, strings.Replace(server.URL, "//", "//me:secret@", 1), Options{}), stream(1, 9))
}

func TestNamesHideSecrets(t *testing.T) {
	for source, want := range map[string]string{
		"http://me:secret@tv:9981/stream?profile=pass&auth=P1": "http://me:xxxxx@tv:9981/stream?profile=pass&auth=xxxxx",
		"http://me:se#ret@tv/":                                 "http://me:xxxxx@tv/",
		"http://tv:4022/udp/192.0.2.1@232.1.1.1:5":             "http://tv:4022/udp/192.0.2.1@232.1.1.1:5",
		"udp://[2001:db8::1]@[ff3e::1]:5":                      "udp://[2001:db8::1]@[ff3e::1]:5",
	} {
		if got := Name(source); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzSourceAndChallenge(f *testing.F) {
	f.Add(`Digest realm="a, b", nonce=1, qop="auth"`)
	f.Add("udp://192.0.2.1,192.0.2.2@232.1.1.1:5?interface=lo")
	f.Add("http://me:secret@tv/?auth=1")
	f.Fuzz(func(t *testing.T, text string) {
		if answer := digest(text, url.User("me"), "/", "1"); strings.ContainsAny(answer, "\r\n") {
			t.Fatalf("the header %q", answer)
		}
		if err := Check(text); err != nil && !strings.HasPrefix(err.Error(), Name(text)) {
			t.Fatal(err)
		}
	})
}
