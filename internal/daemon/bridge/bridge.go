// Package bridge makes a stock browser run a broadcast's HbbTV applications. It
// serves each carousel on an origin of its own, adds a script to the pages, and
// answers that script. docs/bridge.md describes what an application gets.
package bridge

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/receive/requesterror"
)

// maxOrigins bounds the listeners. The one that was longest out of use makes room.
const maxOrigins = 16

// Options connect a Bridge to the daemon.
type Options struct {
	Backend *api.Backend
	Log     *zap.Logger
	// Place names the tuned multiplex, whose ids may recur on another network.
	Place     func() string
	Languages []string
	// Launched tells that the daemon starts a browser for each application.
	// Otherwise one page goes from each application to the next.
	Launched bool
	// Viewer is the origin of the page that may show applications in a frame, if there is one.
	Viewer string
	// Reload starts a page again when a file of its carousel changes.
	Reload bool
}

// Bridge holds the origins. Any goroutine may use it.
type Bridge struct {
	Options
	started time.Time
	// arguments are those of the last createApplication, while its application runs.
	arguments atomic.Pointer[arguments]

	mu      sync.Mutex
	closed  bool
	origins []*origin
}

// New returns a Bridge, which listens only once a URL is asked for.
func New(options Options) *Bridge { return &Bridge{Options: options, started: time.Now()} }

// Close closes every origin.
func (b *Bridge) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, o := range b.origins {
		o.stop()
	}
	b.origins, b.closed = nil, true
}

// identity tells a carousel from all others.
type identity struct {
	place                string
	transportStream, pid uint16
}

func (b *Bridge) identify(pid uint16) identity {
	return identity{b.Place(), b.Backend.Apps.Channel().TransportStream, pid}
}

// address is where a box serves the carousel. A host that follows from the identity
// keeps its cookies apart, and with the port it keeps local storage through a restart.
func (id identity) address() netip.AddrPort {
	const firstPort, ports = 20000, 10000 // below those that the kernel hands out
	sum := sha256.Sum256(fmt.Appendf(nil, "%s/%d/%d", id.place, id.transportStream, id.pid))
	host := netip.AddrFrom4([4]byte{127, 1 + sum[0]%254, sum[1], sum[2]})
	return netip.AddrPortFrom(host, firstPort+binary.BigEndian.Uint16(sum[3:])%ports)
}

func (b *Bridge) listen(id identity) (net.Listener, error) {
	if b.Viewer != "" { // a browser denies cookies to a frame from another host
		return net.Listen("tcp", "127.0.0.1:0")
	}
	listener, err := net.Listen("tcp", id.address().String())
	if err == nil {
		return listener, nil
	}
	b.Log.Warn("a carousel's address is taken, so its local storage will not last", zap.Error(err))
	return net.Listen("tcp", netip.AddrPortFrom(id.address().Addr(), 0).String())
}

// originOf returns the URL, without a path, of the carousel on a PID.
func (b *Bridge) originOf(pid uint16) (string, error) {
	id := b.identify(pid)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return "", requesterror.Unavailable("the bridge is closing")
	}
	if at := slices.IndexFunc(b.origins, func(o *origin) bool { return o.identity == id }); at >= 0 {
		o := b.origins[at]
		b.origins = append(slices.Delete(b.origins, at, at+1), o)
		return o.url(), nil
	}
	listener, err := b.listen(id)
	if err != nil {
		return "", err
	}
	if len(b.origins) == maxOrigins {
		b.origins[0].stop()
		b.origins = slices.Delete(b.origins, 0, 1)
	}
	o := &origin{Bridge: b, identity: id, host: listener.Addr().String()}
	o.stop = api.Serve(listener, o.handler(), b.Log)
	b.origins = append(b.origins, o)
	return o.url(), nil
}
