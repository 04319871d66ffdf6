package daemon

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/daemon/config"
)

var soakVersions = flag.Int("soak.versions", 200, "version changes in the soak, with a tenth as many changes of service")

const (
	// patience bounds every wait. It is never a measure of speed.
	patience = time.Minute
	// heapDrift leaves room for the backlog of events to fill.
	heapDrift = 512 << 10
)

type soak struct {
	t       *testing.T
	socket  string
	http    http.Client
	station *station
	tuned   int
	// mostCycles is how long the slowest edition took to be served.
	mostCycles int

	reads, slowReads, vanished atomic.Int64
}

// aerials give a daemon's input, and a function that opens its other end.
var aerials = map[string]func(dir string) (input string, open func() io.WriteCloser){
	"fifo": func(dir string) (string, func() io.WriteCloser) {
		path := filepath.Join(dir, "air")
		must(0, syscall.Mkfifo(path, 0o600))
		return path, func() io.WriteCloser { return must(os.OpenFile(path, os.O_WRONLY, 0)) }
	},
	"udp": func(string) (string, func() io.WriteCloser) {
		free := must(net.ListenPacket("udp", "127.0.0.1:0"))
		defer free.Close()
		address := free.LocalAddr().String()
		return "udp://" + address, func() io.WriteCloser { return must(net.Dial("udp", address)) }
	},
}

func TestSoak(t *testing.T) {
	for name, aerial := range aerials {
		t.Run(name, func(t *testing.T) {
			const rounds = 5
			s := startSoak(t, aerial)
			var first usage
			for round := range rounds {
				s.run(*soakVersions / rounds)
				now := s.measure(first)
				t.Logf("after %d versions: %+v", (round+1)**soakVersions/rounds, now)
				if round == 0 {
					first = now
				} else if !now.within(first) {
					t.Fatalf("%+v has grown from %+v", now, first)
				}
			}
			t.Logf("%d whole reads, %d of them slow; %d clients vanished; at most %d cycles to catch up",
				s.reads.Load(), s.slowReads.Load(), s.vanished.Load(), s.mostCycles)
		})
	}
}

func startSoak(t *testing.T, aerial func(string) (string, func() io.WriteCloser)) *soak {
	dir := must(os.MkdirTemp("", "soak-")) // t.TempDir can be too long for a socket
	settings := config.Default()
	settings.Socket, settings.State = filepath.Join(dir, "sock"), filepath.Join(dir, "state")
	settings.Cache = config.Cache{Memory: 256 << 10, Disk: 4 << 20}
	input, open := aerial(dir)
	settings.Input = input

	ready, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		load := func() (config.Config, error) { return settings, nil }
		ended <- Run(t.Context(), Options{Load: load, Log: zap.NewNop(), OnReady: func(string) { close(ready) }})
	}()
	select {
	case <-ready:
	case err := <-ended:
		t.Fatal(err)
	}
	air := open()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
		air.Close()
		_ = os.RemoveAll(dir)
	})
	s := &soak{t: t, socket: settings.Socket, station: newStation(air)}
	s.http = http.Client{Timeout: patience, Transport: &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", s.socket)
	}}}
	s.catchUp()
	return s
}

// run changes versions and services under the clients' feet.
func (s *soak) run(versions int) {
	ctx, stop := context.WithCancel(s.t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	// A client gets a turn for each version, so that a slow machine has no more to do.
	var allTurns []chan struct{}
	for _, client := range []func(context.Context){s.read, s.readSlowly, s.vanish, s.ignoreEvents} {
		turns := make(chan struct{}, 1)
		allTurns = append(allTurns, turns)
		clients.Go(func() {
			for ctx.Err() == nil {
				select {
				case <-turns:
					client(ctx)
				case <-ctx.Done():
				}
			}
		})
	}
	for version := 1; version <= versions && !s.t.Failed(); version++ {
		for _, turns := range allTurns {
			if len(turns) == 0 {
				turns <- struct{}{}
			}
		}
		p := s.station.programmes[s.tuned]
		p.advance()
		if s.station.transmit(p, 0.05); s.station.random.IntN(3) > 0 {
			s.catchUp()
		}
		if version%20 == 19 || version%20 == 0 { // the second service costs more to encode
			s.tuned = 1 - s.tuned
			response, err := s.http.Post("http://stbd/v1/tune", "", strings.NewReader(fmt.Sprintf(`{"service":%d}`, s.tuned+1)))
			if err != nil {
				panic(err)
			}
			response.Body.Close()
			s.catchUp()
		}
	}
}

// catchUp repeats the cycle until the daemon serves the edition on air.
func (s *soak) catchUp() {
	p := s.station.programmes[s.tuned]
	for deadline, cycles := time.Now().Add(patience), 0; !s.t.Failed(); cycles++ {
		if s.fetch(p.routes[0]+"?wait=5ms") == p.edition {
			s.mostCycles = max(s.mostCycles, cycles)
			return
		}
		time.Sleep(time.Millisecond)
		if s.station.transmit(p, 0.01); time.Now().After(deadline) {
			s.t.Fatalf("edition %d of %s never came", p.edition, p.routes[0])
		}
	}
}

// fetch returns a file's edition, or zero.
func (s *soak) fetch(route string) uint64 {
	response, err := s.http.Get("http://stbd" + route)
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	return s.check(route, response)
}

func (s *soak) check(route string, response *http.Response) uint64 {
	content := make([]byte, response.ContentLength)
	_, err := io.ReadFull(response.Body, content)
	if status := response.StatusCode; err == nil && (status == http.StatusNotFound || status == http.StatusGatewayTimeout) {
		return 0
	}
	edition, whole := editionOf(content)
	if s.reads.Add(1); !whole {
		s.t.Errorf("%s: status %d, %v; %d bytes are not of one version: %.200q", route, response.StatusCode, err, len(content), content)
	}
	return edition
}

func (s *soak) anyRoute() string {
	routes := s.station.programmes[rand.IntN(2)].routes
	return routes[rand.IntN(len(routes))]
}

func (s *soak) read(context.Context) { s.fetch(s.anyRoute() + "?wait=20ms") }

// ask sends a request, and leaves the reply unread.
func (s *soak) ask(route string) net.Conn {
	conn := must(net.Dial("unix", s.socket))
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: stbd\r\n\r\n", route)
	return conn
}

// readSlowly stays in the middle of a file while further versions come.
func (s *soak) readSlowly(context.Context) {
	route := s.station.programmes[1].routes[0]
	conn := s.ask(route + "?wait=20ms")
	defer conn.Close()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	time.Sleep(30 * time.Millisecond)
	if s.check(route, response) != 0 {
		s.slowReads.Add(1)
	}
}

func (s *soak) vanish(context.Context) {
	routes := []string{s.anyRoute() + "?wait=3600", "/v1/events", "/v1/status", "/v1/carousels", "/v1/services", "/metrics"}
	defer s.ask(routes[rand.IntN(len(routes))]).Close()
	time.Sleep(rand.N(5 * time.Millisecond))
	s.vanished.Add(1)
}

func (s *soak) ignoreEvents(ctx context.Context) {
	defer s.ask("/v1/events").Close()
	<-ctx.Done()
}

// usage is that of the whole process, with the clients gone.
type usage struct {
	heap                    uint64
	goroutines, descriptors int
}

func (u usage) within(first usage) bool {
	return u.heap <= first.heap+heapDrift && u.goroutines <= first.goroutines && u.descriptors <= first.descriptors
}

// measure gives the daemon time to notice that its clients have gone.
func (s *soak) measure(first usage) (now usage) {
	s.http.CloseIdleConnections()
	for deadline, steady := time.Now().Add(patience), 0; time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		before := now
		// Descriptors are counted first: the collector would close those that leaked.
		now = usage{goroutines: runtime.NumGoroutine(), descriptors: len(must(os.ReadDir("/proc/self/fd")))}
		if steady++; now.goroutines != before.goroutines || now.descriptors != before.descriptors {
			steady = 0
		}
		if steady >= 5 && (first == usage{} || now.within(first)) {
			break
		}
	}
	runtime.GC()
	runtime.GC() // empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	now.heap = stats.HeapAlloc
	return now
}
