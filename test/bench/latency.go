package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"example.com/stbd/internal/receive/carousel"
)

const (
	// serveFlag makes this program the trivial server, on the socket that follows.
	serveFlag = "-serve"

	latencyFiles    = 100
	latencyFileSize = 16 << 10
	latencyRequests = 10_000
	// latencyTarget is stbd's 99th percentile over the trivial server's.
	latencyTarget = 1.25
)

func benchLatency(s *harness) error {
	files, path := randomFiles(latencyFiles, latencyFileSize), filepath.Join(s.dir, "in.ts")
	stream, err := oneCycle(files)
	self, selfErr := os.Executable()
	if err := errors.Join(err, selfErr, os.WriteFile(path, stream, 0o600)); err != nil {
		return err
	}
	socket := filepath.Join(s.dir, "sock")
	return s.withServer(socket, []string{self, serveFlag, socket}, func(trivial *server) error {
		return s.withDaemon(looped(path), func(d *server) error { return compareLatency(s, d, trivial) })
	})
}

// compareLatency asks the two in turn, so that the machine's load meets both alike.
func compareLatency(s *harness, d, trivial *server) error {
	id, err := d.awaitCarousel(carousel.StateComplete)
	if err != nil {
		return err
	}
	files := randomFiles(latencyFiles, latencyFileSize)
	var times [2][]time.Duration
	var clients [2]*leanClient
	for i, asked := range []*server{d, trivial} {
		conn, err := net.Dial("unix", asked.socket)
		if err != nil {
			return err
		}
		defer conn.Close()
		clients[i] = &leanClient{conn: conn, replies: bufio.NewReaderSize(conn, 2*latencyFileSize)}
	}
	for request := range latencyRequests {
		name := randomFileName(request % latencyFiles)
		for i, asked := range clients {
			start := time.Now()
			if err := asked.expect(filePath(id, name), files[name].Data); err != nil {
				return err
			}
			times[i] = append(times[i], time.Since(start))
		}
	}
	fmt.Fprintf(s.out, "  %d requests each, for files of %d KiB\n", latencyRequests, latencyFileSize>>10)
	fmt.Fprintf(s.out, "  %-16s %9s %9s %9s\n", "", "median", "99%", "most")
	for i, name := range []string{"stbd", "trivial server"} {
		slices.Sort(times[i])
		at := func(percent int) float64 { return percentile(times[i], percent).Seconds() * 1000 }
		fmt.Fprintf(s.out, "  %-16s %6.3f ms %6.3f ms %6.2f ms\n", name, at(50), at(99), at(100))
	}
	ratio := func(percent int) float64 {
		return percentile(times[0], percent).Seconds() / percentile(times[1], percent).Seconds()
	}
	fmt.Fprintf(s.out, "  %-16s %9.2f %9.2f   target %.2f at 99%% %s\n",
		"stbd / trivial", ratio(50), ratio(99), latencyTarget, verdict(ratio(99), latencyTarget))
	return nil
}

// leanClient asks on one goroutine and reuses its buffers. An http.Client's
// own goroutines and garbage would take longer than the server does.
type leanClient struct {
	conn    net.Conn
	replies *bufio.Reader
	body    bytes.Buffer
}

func (c *leanClient) expect(path string, want []byte) error {
	if _, err := fmt.Fprintf(c.conn, "GET %s HTTP/1.1\r\nHost: stbd\r\n\r\n", path); err != nil {
		return err
	}
	reply, err := http.ReadResponse(c.replies, nil)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	c.body.Reset()
	_, err = c.body.ReadFrom(reply.Body)
	if err == nil && !bytes.Equal(c.body.Bytes(), want) {
		err = fmt.Errorf("%s is not what was broadcast", path)
	}
	return err
}

// serveTrivially answers from a map, which is the least that net/http can do.
func serveTrivially(socket string) error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	listener, err := net.Listen("unix", socket)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() }) // which ends Serve
	files := randomFiles(latencyFiles, latencyFileSize)
	err = http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if file := files[filepath.Base(r.URL.Path)]; file != nil {
			w.Header().Set("Content-Type", "application/octet-stream")
			w.Header().Set("Content-Length", fmt.Sprint(len(file.Data)))
			_, _ = w.Write(file.Data) // the client checks what it gets
		}
	}))
	if ctx.Err() != nil {
		return nil
	}
	return err
}
