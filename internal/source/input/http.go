package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	// silenceTimeout ends a connection that brings neither an answer nor data.
	// A server may have to tune first.
	silenceTimeout = 15 * time.Second
	firstRetry     = 250 * time.Millisecond
	lastRetry      = 8 * time.Second
	// maxRetries, some 30 s of them, is for a reader without KeepOpen.
	maxRetries = 8
	// maxFileLength tells a file from a stream whose server makes a length up.
	maxFileLength  = 64 << 30
	maxHeaderBytes = 64 << 10
)

var (
	errSilent = fmt.Errorf("the server sent nothing for %v", silenceTimeout)
	errHungUp = errors.New("the server closed the connection")
)

func isHTTP(source string) bool {
	return strings.HasPrefix(source, "http://") || strings.HasPrefix(source, "https://")
}

func parseHTTP(source string) (*url.URL, error) {
	address, err := url.Parse(source)
	if err != nil || address.Hostname() == "" { // The error would quote a password.
		return nil, errors.New("it is not an address such as http://HOST:PORT/PATH; write a password's punctuation as in %23")
	}
	return address, nil
}

// Name returns a source's name for people to read, without a password or a token.
func Name(source string) string {
	const hidden = "xxxxx"
	scheme, rest, isURL := strings.Cut(source, "://")
	if !isURL || scheme == "udp" || scheme == "rtp" {
		return source
	}
	if at := strings.LastIndex(rest, "@"); at >= 0 {
		// Only where the address parses can an @ be known to lie in its path.
		address, err := url.Parse(source)
		if user, _, found := strings.Cut(rest[:at], ":"); found && (err != nil || address.User != nil) {
			rest = user + ":" + hidden + rest[at:]
		}
	}
	path, query, hasQuery := strings.Cut(rest, "?")
	if !hasQuery {
		return scheme + "://" + rest
	}
	options := strings.Split(query, "&")
	for i, option := range options {
		switch key, _, _ := strings.Cut(option, "="); strings.ToLower(key) {
		case "auth", "ticket", "token", "password", "key":
			options[i] = key + "=" + hidden
		}
	}
	return scheme + "://" + path + "?" + strings.Join(options, "&")
}

// server reads a stream or a file by HTTP, through as many connections as it takes.
type server struct {
	in      *Input
	address *url.URL
	client  *http.Client
	ctx     context.Context
	stop    context.CancelFunc

	answer   *answer // nil between connections
	failures int     // since a connection last worked
	length   int64   // of a file, and zero for a stream
	offset   int64   // in that file
}

func newServer(in *Input, address *url.URL) *server {
	s := &server{in: in, address: address}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.client = &http.Client{Transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, MaxResponseHeaderBytes: maxHeaderBytes, DisableKeepAlives: true, DisableCompression: true,
	}}
	return s
}

func (in *Input) openHTTP(source string) error {
	address, err := parseHTTP(source)
	if err != nil {
		return err
	}
	return newServer(in, address).open()
}

// open connects at once, unless the reader waits for the server anyway. Such a
// reader cannot know yet what will come, and takes it as it would a pipe's bytes.
func (s *server) open() error {
	in := s.in
	in.Closer, in.Reconnects = s, true
	streams := in.unpackEach(s.nextStream, s.goesOn)
	in.Reader = streams
	if in.options.KeepOpen {
		return nil
	}
	if err := s.connect(); err != nil {
		return err
	}
	in.Live, in.Recorded = s.length == 0, s.length > 0
	if in.Recorded {
		stream, isPacked, err := in.unpack(s)
		if !isPacked {
			in.Size = s.length
		}
		streams.current = stream
		return err
	}
	return nil
}

func (s *server) Close() error {
	s.stop()
	return nil
}

// nextStream starts afresh, as a live stream does after each break.
func (s *server) nextStream() (io.Reader, error) {
	if s.answer != nil {
		return s, nil
	}
	s.length, s.offset = 0, 0
	return s, s.connect()
}

// goesOn is never true after a file, which Read itself sees through.
func (s *server) goesOn(cause error) bool {
	if s.in.options.KeepOpen && s.answer != nil && s.answer.seemsLive() {
		s.length = 0 // It was made up.
	}
	return s.length == 0 && s.awaitRetry(cause)
}

// Read ends with a stream's connection, but resumes a file where it broke off.
func (s *server) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil {
		if s.length > 0 && s.offset >= s.length {
			return 0, io.EOF
		}
		if s.answer == nil {
			err = s.connect()
		}
		if err == nil {
			n, err = s.answer.Read(p)
			s.offset += int64(n)
		}
		if n > 0 {
			s.noteData()
			return n, nil // An error comes again with the next read.
		}
		if err != nil && s.length > 0 && s.awaitRetry(err) {
			err = nil
		}
	}
	return n, err
}

func (s *server) noteData() {
	if s.in.Fault() != "" {
		s.in.fault.Store(nil)
		s.in.warnings = nil
	}
	if s.length > 0 || time.Since(s.answer.since) > lastRetry { // A stream that ends at once has not worked.
		s.failures = 0
	}
}

// awaitRetry pauses after a failure, and reports whether to try again.
func (s *server) awaitRetry(cause error) bool {
	hadData := s.offset > 0 && s.length == 0
	if s.answer != nil {
		s.answer.close()
		s.answer = nil
	}
	if s.ctx.Err() != nil || s.failures >= maxRetries && !hadData && !s.in.options.KeepOpen {
		return false
	}
	if isEOF(cause) || errors.Is(cause, io.ErrUnexpectedEOF) {
		cause = errHungUp
	}
	message := cause.Error() + "; connecting again"
	s.in.fault.Store(&message)
	s.in.warn(message)
	pause := min(firstRetry<<min(s.failures, maxRetries), lastRetry)
	s.failures++
	select {
	case <-time.After(pause):
		return true
	case <-s.ctx.Done():
		return false
	}
}

func (s *server) connect() error {
	a, err := s.request(s.address, "")
	if err == nil && a.StatusCode == http.StatusUnauthorized {
		if authorization := answerDigest(a.Response, s.address); authorization != "" {
			a.close()
			a, err = s.request(a.Request.URL, authorization)
		}
	}
	if err != nil {
		return err
	}
	if err := s.accept(a); err != nil {
		a.close()
		return err
	}
	s.answer = a
	return nil
}

func (s *server) accept(a *answer) error {
	isResumed := s.offset > 0
	// A live stream with a made-up length has no date, and must not be skipped through.
	isSameFile := a.ContentLength == s.length && a.Header.Get("Last-Modified") != ""
	switch contentType := strings.ToLower(a.Header.Get("Content-Type")); {
	case a.StatusCode != http.StatusOK && a.StatusCode != http.StatusPartialContent:
		reason := cmp.Or(a.Header.Get("X-HDHomeRun-Error"), http.StatusText(a.StatusCode))
		return fmt.Errorf("the server answered %d %.80q", a.StatusCode, reason)
	case strings.HasPrefix(contentType, "text/html"):
		return errors.New("the server sent a web page, not a transport stream")
	case strings.Contains(contentType, "mpegurl"):
		return errors.New("the server sent " + playlist)
	case a.ContentLength == 0:
		return errors.New("the server sent an empty answer")
	case isResumed && a.StatusCode == http.StatusOK && isSameFile:
		_, err := io.CopyN(io.Discard, a, s.offset) // It knows no ranges.
		return err
	case isResumed && (a.StatusCode == http.StatusOK || a.ContentLength != s.length-s.offset):
		s.length, s.offset = 0, 0
		return errors.New("the server cannot go on where it broke off")
	case !isResumed && a.ContentLength > 0 && a.ContentLength < maxFileLength:
		s.length = a.ContentLength
	}
	return nil
}

// answer is a response that fails when the server falls silent.
type answer struct {
	*http.Response
	since   time.Time
	ctx     context.Context
	cancel  context.CancelCauseFunc
	silence *time.Timer
}

func (s *server) request(address *url.URL, authorization string) (*answer, error) {
	a := &answer{since: time.Now()}
	a.ctx, a.cancel = context.WithCancelCause(s.ctx)
	a.silence = time.AfterFunc(silenceTimeout, func() { a.cancel(errSilent) })
	defer a.silence.Stop()
	request := &http.Request{Method: http.MethodGet, URL: address, Header: http.Header{"User-Agent": {"stbd"}}}
	if authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	if s.offset > 0 {
		request.Header.Set("Range", fmt.Sprintf("bytes=%d-", s.offset))
	}
	var err error
	a.Response, err = s.client.Do(request.WithContext(a.ctx)) //nolint:bodyclose // answer.close does
	if err != nil {
		defer a.cancel(nil)
		return nil, cmp.Or(context.Cause(a.ctx), errors.Unwrap(err), err) // The outer error quotes the address.
	}
	return a, nil
}

func (a *answer) Read(p []byte) (int, error) {
	a.silence.Reset(silenceTimeout)
	defer a.silence.Stop()
	n, err := a.Body.Read(p)
	if err != nil {
		err = cmp.Or(context.Cause(a.ctx), err)
	}
	return n, err
}

// seemsLive tells a stream that has reached a made-up length from a file, which
// has a date or a tag, or else comes quickly.
func (a *answer) seemsLive() bool {
	isStored := a.StatusCode == http.StatusPartialContent || a.Header.Get("Last-Modified") != "" || a.Header.Get("ETag") != ""
	return !isStored && time.Since(a.since) > lastRetry
}

func (a *answer) close() {
	a.cancel(nil)
	_ = a.Body.Close() // only read from
}
