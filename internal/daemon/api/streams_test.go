package api

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/testkit/airtest"
)

const (
	pipePID, asyncPID, syncPID, synchronisedPID, mpePID = 0x401, 0x402, 0x403, 0x404, 0x405
	// The limits in docs/limits.md.
	maxStreamClients, maxClientQueue = 16, 2 << 20
)

var hexOf = airtest.Hex

// liveRig is a datacast.Live behind an HTTP server whose connections have no buffers.
type liveRig struct {
	*airtest.Air
	t      *testing.T
	live   *datacast.Live
	loop   *loop.Loop
	source *airtest.Counting
	client http.Client
}

type pipeListener struct {
	net.Listener
	conns chan net.Conn
}

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, ok := <-l.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error   { close(l.conns); return nil }
func (l pipeListener) Addr() net.Addr { return &net.UnixAddr{} }

func newLiveRig(t *testing.T) *liveRig {
	r := &liveRig{t: t, loop: loop.New(), source: &airtest.Counting{Software: demux.NewSoftware(nil)}}
	r.Air = airtest.New(r.source.Feed)
	var err error
	if r.live, err = datacast.NewLive(r.source, r.loop, zap.NewNop(), datacast.Config{}); err != nil {
		t.Fatal(err)
	}
	r.live.Follow(airtest.Service(airtest.PCRPID,
		&si.Stream{PID: pipePID, Kind: si.KindPipe}, &si.Stream{PID: asyncPID, Kind: si.KindAsyncStream},
		&si.Stream{PID: syncPID, Kind: si.KindSyncStream}, &si.Stream{PID: synchronisedPID, Kind: si.KindSynchronisedStream},
		&si.Stream{PID: mpePID, Kind: si.KindMPE}), 1)
	routes := Handler((&Backend{Receiver: struct{ Receiver }{}, Streams: r.live}).Routes())
	server, listener := &http.Server{Handler: routes}, pipeListener{conns: make(chan net.Conn)}
	r.client.Transport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		listener.conns <- far
		return near, nil
	}}
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { r.loop.Run(ctx) })
	running.Go(func() { _ = server.Serve(listener) })
	t.Cleanup(func() {
		r.do(r.live.Close)
		server.Close()
		stop()
		running.Wait()
	})
	return r
}

func (r *liveRig) do(task func()) {
	if err := r.loop.Call(context.Background(), task); err != nil {
		r.t.Error(err)
	}
}

func (r *liveRig) stats() (stats datacast.Stats, filters int) {
	r.do(func() { stats, filters = r.live.Stats(), r.source.Open })
	return stats, filters
}

func (r *liveRig) get(path string, status int) io.ReadCloser {
	r.t.Helper()
	response, err := r.client.Get("http://stbd/v1/streams/" + path)
	if err != nil || response.StatusCode != status {
		r.t.Fatalf("%s: %+v, %v; want status %d", path, response, err, status)
	}
	r.t.Cleanup(func() { response.Body.Close() })
	return response.Body
}

func (r *liveRig) expectAll(body io.Reader, want string) {
	r.t.Helper()
	if got, err := io.ReadAll(body); err != nil || string(got) != want {
		r.t.Errorf("got %q, %v\nwant %q", got, err, want)
	}
}

func liveTest(t *testing.T, test func(*testing.T, *liveRig)) {
	synctest.Test(t, func(t *testing.T) { test(t, newLiveRig(t)) })
}

func TestRawAndFramedStreams(t *testing.T) {
	liveTest(t, func(_ *testing.T, r *liveRig) {
		pipe, framedPipe := r.get("1025", 200), r.get("0x401?format=framed", 200)
		framed, sub := r.get("0x403?format=framed", 200), r.get("0x403?sub_stream=1", 200)
		r.do(func() {
			r.Unit(pipePID, []byte("one"))
			r.Lose(pipePID)
			r.Unit(pipePID, []byte("two"))
			r.Unit(syncPID, airtest.PES(7, hexOf("21 00 f7 ff2b f000fa00 70 61")))
			r.Lose(syncPID)
			r.Unit(syncPID, airtest.PES(8, hexOf("21 01 30 62")))
			r.live.Follow(new(si.Multiplex))
		})
		r.expectAll(pipe, "onetwo")
		r.expectAll(sub, "b")
		r.expectAll(framedPipe, `{"unit_start":true,"data":"6f6e65"}`+"\n"+`{"gap":true,"unit_start":true,"data":"74776f"}`+"\n")
		r.expectAll(framed, `{"pts":7,"pts_extension":299,"data_identifier":33,"sub_stream_id":0,"output_data_rate":64000,"private":"70","data":"61"}`+
			"\n"+`{"gap":true,"pts":8,"data_identifier":33,"sub_stream_id":1,"data":"62"}`+"\n")
	})
}

func TestRefusals(t *testing.T) {
	liveTest(t, func(t *testing.T, r *liveRig) {
		refused := func(path string, status int, cause string) {
			var body struct{ Error string }
			if err := json.NewDecoder(r.get(path, status)).Decode(&body); err != nil || !strings.Contains(body.Error, cause) {
				t.Errorf("%s: %q, %v", path, body.Error, err)
			}
		}
		refused("8192", 400, "not a PID")
		refused("0x401?format=xml", 400, "format")
		refused("0x403?release=later", 400, "release")
		refused("0x403?sub_stream=256", 400, "sub_stream")
		refused("0x401?release=pts", 400, "no time stamps")
		refused("0x405", 404, "kind mpe")
		refused("0x406", 404, "no service lists")
		for range maxStreamClients {
			r.get("0x401", 200)
		}
		refused("0x402", 503, "limit")
		r.do(func() { r.live.Follow(new(si.Multiplex)) })
		refused("0x401", 503, "signalling")
		r.do(r.live.Close)
		refused("0x401", 503, "")
	})
}

func TestFiltersAreOpenOnlyWhileSomeoneListens(t *testing.T) {
	liveTest(t, func(t *testing.T, r *liveRig) {
		expect := func(clients uint64, filters int) {
			t.Helper()
			synctest.Wait()
			if stats, open := r.stats(); stats.Clients != clients || open != filters {
				t.Errorf("%d clients and %d filters, want %d and %d", stats.Clients, open, clients, filters)
			}
		}
		expect(0, 0)
		first, second := r.get("0x401", 200), r.get("0x401", 200)
		expect(2, 1)
		first.Close()
		expect(1, 1)
		second.Close()
		expect(0, 0)
	})
}

func TestReleaseAtThePTS(t *testing.T) {
	liveTest(t, func(t *testing.T, r *liveRig) {
		body, began := r.get("0x404?release=pts", 200), time.Now()
		r.do(func() {
			r.PCR(1<<33 - 9000)
			for _, pts := range []uint64{0, 45000, 1 << 30} {
				r.Unit(synchronisedPID, airtest.PES(pts, hexOf("22 00 30 61")))
			}
		})
		for _, want := range []int64{100, 600, 600} {
			if _, err := io.ReadFull(body, make([]byte, 1)); err != nil || time.Since(began).Milliseconds() != want {
				t.Errorf("released after %v, want %d ms: %v", time.Since(began), want, err)
			}
		}
	})
}

func TestSlowClientsLoseDataAndAreTold(t *testing.T) {
	liveTest(t, func(t *testing.T, r *liveRig) {
		const units, size = 100, 50_000
		raw, framed, fast := r.get("0x402", 200), r.get("0x402?format=framed", 200), r.get("0x402", 200)
		r.get("0x402", 200) // this one never reads
		send := func() { r.Unit(asyncPID, append(hexOf("000001bf %04x", size), make([]byte, size)...)) }
		for range units {
			r.do(send)
			if _, err := io.CopyN(io.Discard, fast, size); err != nil {
				t.Fatal(err)
			}
		}
		queued, err := io.Copy(io.Discard, raw)
		if queued == 0 || queued > maxClientQueue || !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("the raw stream ended after %d bytes with %v", queued, err)
		}
		lines := bufio.NewReader(framed)
		var last string
		for i := range queued/size + 1 {
			if i == queued/size {
				r.do(send)
			}
			last, _ = lines.ReadString('\n')
		}
		if want := fmt.Sprintf(`{"gap":true,"dropped_bytes":%d,`, units*size-queued); !strings.HasPrefix(last, want) {
			t.Errorf("got %.60s, want %s", last, want)
		}
		fast.Close()
		go func() { _, _ = io.Copy(io.Discard, lines) }()
		time.Sleep(2 * stallTimeout)
		if stats, _ := r.stats(); stats.Clients != 1 {
			t.Errorf("%d clients, want the framed one alone", stats.Clients)
		}
	})
}

func TestIdleStreamEndsCleanly(t *testing.T) {
	liveTest(t, func(_ *testing.T, r *liveRig) {
		body := r.get("0x401", 200)
		time.Sleep(2 * stallTimeout)
		r.do(func() {
			r.Unit(pipePID, []byte("late"))
			r.live.Finish()
		})
		r.expectAll(body, "late")
	})
}
