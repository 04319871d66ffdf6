// Package box is what the end-to-end tests in the guest share: a client of the daemon's socket,
// and broadcasts to feed it.
package box

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/fstest"

	"example.com/stbd/test/vm/guest"
)

// Client talks to a daemon.
type Client struct {
	t    *testing.T
	http http.Client
}

// Dial returns a client of the socket, which need not exist yet.
func Dial(t *testing.T, socket string) *Client {
	dial := func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) }
	transport := &http.Transport{DialContext: dial, DisableKeepAlives: true}
	return &Client{t, http.Client{Transport: transport, Timeout: guest.Patience}}
}

// Get returns the body of a successful response.
func (c *Client) Get(path string) ([]byte, error) {
	response, err := c.http.Get("http://localhost" + path)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s: %s: %s", path, response.Status, body)
	}
	return body, err
}

// Await asks for a route until its JSON satisfies done, and returns that answer.
func Await[T any](c *Client, path, what string, done func(T) bool) T {
	c.t.Helper()
	var answer T
	var body []byte
	var err error
	satisfied := false
	defer func() {
		if !satisfied {
			c.t.Logf("the last answer to %s: %s (%v)", path, body, err)
		}
	}()
	guest.Eventually(c.t, what, func() bool {
		answer = *new(T)
		body, err = c.Get(path)
		if err == nil {
			err = json.Unmarshal(body, &answer)
		}
		satisfied = err == nil && done(answer)
		return satisfied
	})
	return answer
}

// AwaitFiles waits until the carousel serves each file as it is in files.
func (c *Client) AwaitFiles(carousel string, files fstest.MapFS) {
	c.t.Helper()
	for name, file := range files {
		guest.Eventually(c.t, name+" to be served intact", func() bool {
			body, err := c.Get("/v1/carousels/" + carousel + "/files/" + name + "?wait=5s")
			return err == nil && bytes.Equal(body, file.Data)
		})
	}
}

// AwaitComplete waits until the daemon holds the whole of its one carousel.
func (c *Client) AwaitComplete() {
	c.t.Helper()
	type carousel struct{ Complete bool }
	Await(c, "/v1/carousels", "a complete carousel", func(list []carousel) bool { return len(list) == 1 && list[0].Complete })
}
