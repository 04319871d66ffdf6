// Package web fetches an update that the broadcast announces by URI.
package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"example.com/stbd/ssu"
)

const (
	// silenceTimeout ends a request that waits this long for its answer, or
	// for the next silenceBytes of it. A server cannot hold a box by dripping.
	silenceTimeout = time.Minute
	silenceBytes   = 4 << 10

	maxRedirects   = 5
	maxHeaderBytes = 64 << 10
)

var errSilent = errors.New("the server stopped sending")

// Client makes requests to the allowed hosts.
type Client struct {
	allowed []string
	http    http.Client
}

// NewClient returns a Client for the hosts given as "name", "name:port" or
// "*.domain". An empty list allows any host.
func NewClient(allowed []string) *Client {
	c := &Client{allowed: allowed}
	c.http.CheckRedirect = c.checkRedirect
	c.http.Transport = &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		MaxResponseHeaderBytes: maxHeaderBytes,
		DisableKeepAlives:      true,
		DisableCompression:     true, // a gzip image must arrive as it is
	}
	return c
}

// Parse returns the address in uri, if it is one that the Client may visit.
func (c *Client) Parse(uri string) (*url.URL, error) {
	address, err := url.Parse(uri)
	if err != nil {
		return nil, err
	}
	return address, c.check(address)
}

func (c *Client) check(address *url.URL) error {
	isWeb := address.Scheme == "http" || address.Scheme == "https"
	if !isWeb || address.Hostname() == "" {
		return fmt.Errorf("%q is not an http or https address", address.Redacted())
	}
	matches := func(pattern string) bool { return hostMatches(pattern, address) }
	if len(c.allowed) > 0 && !slices.ContainsFunc(c.allowed, matches) {
		return fmt.Errorf("the host %q is not in update.allowed_hosts", address.Host)
	}
	return nil
}

func hostMatches(pattern string, address *url.URL) bool {
	allowed := url.URL{Host: strings.ToLower(pattern)}
	if allowed.Port() != "" && allowed.Port() != port(address) {
		return false
	}
	name := strings.ToLower(address.Hostname())
	if domain, found := strings.CutPrefix(allowed.Hostname(), "*."); found {
		return strings.HasSuffix(name, "."+domain)
	}
	return name == allowed.Hostname()
}

func port(address *url.URL) string {
	switch {
	case address.Port() != "":
		return address.Port()
	case address.Scheme == "https":
		return "443"
	default:
		return "80"
	}
}

func (c *Client) checkRedirect(request *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("more than %d redirects", maxRedirects)
	}
	if via[len(via)-1].URL.Scheme == "https" && request.URL.Scheme != "https" {
		return errors.New("a redirect leads from https to http")
	}
	return c.check(request.URL)
}

// do makes a request whose answer ends if the server falls silent.
func (c *Client) do(ctx context.Context, method string, address *url.URL, header http.Header) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	body := &watchedBody{cancel: cancel, timer: time.AfterFunc(silenceTimeout, func() { cancel(errSilent) })}
	request := &http.Request{Method: method, URL: address, Header: header}
	var connected atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
	response, err := c.http.Do(request.WithContext(httptrace.WithClientTrace(ctx, trace)))
	if err != nil {
		body.stop()
		if !connected.Load() {
			err = fmt.Errorf("%w: %w", ssu.ErrUnreachable, err)
		}
		return nil, err
	}
	body.ReadCloser, response.Body = response.Body, body
	return response, nil
}

type watchedBody struct {
	io.ReadCloser
	timer  *time.Timer
	cancel context.CancelCauseFunc
	read   int
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.read += n
	if b.read >= silenceBytes {
		b.read = 0
		b.timer.Reset(silenceTimeout)
	}
	return n, err
}

func (b *watchedBody) Close() error {
	defer b.stop()
	return b.ReadCloser.Close()
}

func (b *watchedBody) stop() {
	b.timer.Stop()
	b.cancel(nil)
}
