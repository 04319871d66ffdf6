// Package client talks to the daemon's socket.
package client

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

// ErrNoAnswer is wrapped by the error of a request that no daemon has answered.
var ErrNoAnswer = errors.New("no daemon answers")

// Client is a client of one socket.
type Client struct {
	socket string
	http   http.Client
}

// New returns a Client. It connects when asked something.
func New(socket string) *Client {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}
	return &Client{socket, http.Client{Transport: &http.Transport{DialContext: dial}}}
}

// Close closes idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

func (c *Client) send(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://stbd"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if cause, ok := errors.AsType[*net.OpError](err); ok && cause.Op == "dial" {
		if errors.Is(err, os.ErrPermission) {
			return nil, fmt.Errorf("no permission for %s: join the socket's group, or run as root", c.socket)
		}
		return nil, fmt.Errorf("%w on %s (%w): start stbd run, or give --socket", ErrNoAnswer, c.socket, cause.Err)
	} else if err != nil { // systemd keeps the socket open for a daemon that cannot start
		return nil, fmt.Errorf("%w on %s: %w", ErrNoAnswer, c.socket, err)
	}
	if response.StatusCode < http.StatusBadRequest {
		return response.Body, nil
	}
	defer response.Body.Close()
	refusal := struct{ Error string }{response.Status}
	_ = json.NewDecoder(response.Body).Decode(&refusal) // the status line will do otherwise
	return nil, errors.New(refusal.Error)
}

// Do sends a request, with a JSON body or nil, and returns the reply's body.
func (c *Client) Do(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	reply, err := c.send(ctx, method, path, body)
	if err != nil {
		return nil, err
	}
	defer reply.Close()
	return io.ReadAll(reply)
}

// Get decodes the reply to a GET.
func Get[T any](ctx context.Context, c *Client, path string) (value T, err error) {
	reply, err := c.Do(ctx, http.MethodGet, path, nil)
	if err == nil {
		err = json.Unmarshal(reply, &value)
	}
	return value, err
}

// Await asks for a path again and again, until the reply is as wanted.
func Await[T any](ctx context.Context, c *Client, path string, interval time.Duration, wanted func(T) bool) (T, error) {
	for {
		value, err := Get[T](ctx, c, path)
		if err != nil || wanted(value) {
			return value, err
		}
		time.Sleep(interval)
	}
}

// Feed is an open event feed.
type Feed struct {
	body  io.ReadCloser
	lines *bufio.Reader
}

// Events opens the feed, of the comma-separated types or of all. It has every
// event from the moment that Events returns.
func (c *Client) Events(ctx context.Context, types string) (*Feed, error) {
	path := "/v1/events"
	if types != "" {
		path += "?type=" + types
	}
	body, err := c.send(ctx, http.MethodGet, path, nil)
	if err != nil {
		return nil, err
	}
	return &Feed{body, bufio.NewReader(body)}, nil
}

// Next waits for an event, and returns its JSON.
func (f *Feed) Next() ([]byte, error) {
	for {
		line, err := f.lines.ReadBytes('\n')
		if err != nil {
			return nil, fmt.Errorf("the event feed has ended: %w", err)
		}
		if event, isData := bytes.CutPrefix(line, []byte("data: ")); isData {
			return bytes.TrimSpace(event), nil
		}
	}
}

// Close ends the feed.
func (f *Feed) Close() error { return f.body.Close() }
