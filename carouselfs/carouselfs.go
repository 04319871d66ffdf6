// Package carouselfs presents the DSM-CC object and data carousels of a
// transport stream as file systems. It is the receiver of the stbd daemon, and
// finds carousels with or without a programme map table.
//
// A regular file is a capture. It is read to its end before anything is
// answered, and each carousel is then shown in its last complete version, as
// stbd extract writes it. Any other source is followed as it plays: a read
// waits for the broadcast, and gets the version that is on air.
//
// Once the input has ended, what was received stays readable, and asking for
// anything else fails at once with an error that wraps [io.ErrUnexpectedEOF].
package carouselfs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/receiver"
)

const (
	memoryBytes       = 16 << 20
	defaultCacheBytes = 1 << 30
)

// Options configure a Receiver. The zero value is ready to use.
type Options struct {
	// TempDir is where the Receiver makes a folder for what it has received,
	// which Close removes. Empty is [os.TempDir].
	TempDir string
	// CacheBytes bounds the content in that folder. Zero is 1 GiB.
	CacheBytes int64
	// OnChange, if set, is told of each name that a new version of a carousel
	// adds, changes or removes. Calls come in order, from a goroutine of their
	// own, so it may read files and may call Close.
	OnChange func(Change)
}

// Carousel describes a carousel.
type Carousel struct {
	// ID is the PID on which it starts, as four lower-case hex digits. In a
	// file that joins several multiplexes, an earlier one's may end in "~1" or the like.
	ID string
	// Complete tells that all of it has been received.
	Complete bool
}

// Receiver receives the carousels of all services of one multiplex. Its
// methods, and its file systems, are safe for concurrent use.
type Receiver struct {
	receiver  *receiver.Receiver
	carousels *carousel.Manager
	folder    string
	isCapture bool
	changes   changeQueue
	// listed is signalled when a carousel appears or goes.
	listed signal

	stop    context.CancelFunc
	running sync.WaitGroup
	// ended is done, with the reason as its cause, once no more can arrive.
	ended context.Context
	// captured, by ID, is set for a capture before ended is done.
	captured map[string]*capture

	// use is held for reading while content is, so that Close waits for that.
	use    sync.RWMutex
	closed bool
}

// Open starts to receive from a file, a FIFO, "-" for standard input,
// udp://HOST:PORT, an http:// or https:// address, or dvb://adapterN. A file may
// be a pcap or pcapng capture, and may be compressed with gzip or zstd. Open
// does not tune an adapter, but receives what another program has tuned.
func Open(source string, options Options) (*Receiver, error) {
	r, err := receiver.Open(receiver.Options{Source: source, Capture: true})
	if err != nil {
		return nil, err
	}
	return start(r, options)
}

// New starts to receive from a source, which it runs on a goroutine of its own
// until Close. The caller must leave the source alone until then, and
// afterwards closes whatever the source reads from.
func New(source demux.Source, options Options) (*Receiver, error) {
	return start(receiver.New(source, receiver.Options{Source: "the source"}), options)
}

func start(source *receiver.Receiver, options Options) (*Receiver, error) {
	folder, store, err := openCache(options)
	if err != nil {
		source.Close()
		return nil, fmt.Errorf("carouselfs: the cache: %w", err)
	}
	r := &Receiver{receiver: source, folder: folder, isCapture: source.Recorded()}
	receiving := carousel.Options{
		Cache: store, ScratchDir: folder, InputWaits: source.Kernel == nil, Quiet: source.Kernel != nil, FetchUpdates: true,
		OnState: func(*carousel.Carousel, carousel.State) { r.listed.raise() },
	}
	if r.isCapture {
		receiving.Mode = carousel.Capture
	}
	if options.OnChange != nil {
		r.changes.deliver, receiving.OnChange = options.OnChange, r.changes.add
	}
	r.carousels = carousel.New(source.Source, source.Loop, receiving)
	ctx, stop := context.WithCancel(context.Background())
	ended, end := context.WithCancelCause(context.Background())
	r.stop, r.ended = stop, ended
	r.running.Go(func() {
		end(r.receive(ctx))
		source.Loop.Run(ctx)
	})
	return r, nil
}

func openCache(options Options) (folder string, store *cache.Cache, err error) {
	if options.CacheBytes < 0 {
		return "", nil, errors.New("its size is negative")
	}
	folder, err = os.MkdirTemp(options.TempDir, "carouselfs-")
	if err != nil {
		return "", nil, err
	}
	size := cmp.Or(options.CacheBytes, defaultCacheBytes)
	store, err = cache.Open(cache.Options{MemoryBytes: min(memoryBytes, size), DiskBytes: size, Dir: filepath.Join(folder, "modules")})
	if err != nil {
		return "", nil, errors.Join(err, os.RemoveAll(folder))
	}
	return folder, store, nil
}

// receive returns why nothing more will arrive.
func (r *Receiver) receive(ctx context.Context) (err error) {
	if r.isCapture {
		err = r.receiver.Prime(ctx, func() bool { return r.receiver.Signalling.Settled() })
	}
	if err == nil {
		r.carousels.Discover(true)
		err = r.receiver.Run(ctx, receiver.Callbacks{Multiplex: r.follow})
	}
	switch {
	case ctx.Err() != nil:
		return fs.ErrClosed
	case r.isCapture:
		r.captured = finishCapture(r.carousels)
	default:
		r.carousels.Settle()
	}
	if err != nil {
		return fmt.Errorf("%w: %w", err, io.ErrUnexpectedEOF)
	}
	return fmt.Errorf("the input has ended: %w", io.ErrUnexpectedEOF)
}

func (r *Receiver) follow(mux *si.Multiplex) {
	if mux.Empty() { // or its first table would pass for a change of multiplex
		return
	}
	r.carousels.Follow(mux, mux.ServiceIDs()...)
	// The search without signalling copies the whole multiplex out of a kernel.
	r.carousels.Discover(r.receiver.Kernel == nil)
}

// Carousels lists the carousels in the order of their IDs. It waits until there
// is at least one. A source that is still playing may bring more later.
func (r *Receiver) Carousels(ctx context.Context) (list []Carousel, err error) {
	err = r.await(ctx, func() bool {
		for _, id := range slices.Sorted(maps.Keys(r.captured)) {
			if captured := r.captured[id]; !captured.contents.Undescribed {
				list = append(list, Carousel{id, captured.complete})
			}
		}
		for _, c := range r.carousels.Carousels() {
			if !r.isCapture {
				list = append(list, Carousel{c.ID(), c.Status().Complete})
			}
		}
		return len(list) > 0
	})
	if err != nil {
		return nil, fmt.Errorf("no carousel was found: %w", err)
	}
	return list, nil
}

// await waits until found says so. It asks again whenever the list of
// carousels changes, and about a capture only at its end.
func (r *Receiver) await(ctx context.Context, found func() bool) error {
	for {
		changed, hasEnded := r.listed.next(), r.ended.Err() != nil
		mayAsk := hasEnded || !r.isCapture
		switch {
		case mayAsk && found():
			return nil
		case r.isClosed():
			return fs.ErrClosed
		case hasEnded:
			return context.Cause(r.ended)
		}
		select {
		case <-changed:
		case <-r.ended.Done():
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (r *Receiver) isClosed() bool {
	r.use.RLock()
	defer r.use.RUnlock()
	return r.closed
}

// Close ends reception and removes what was received. Whatever still waits or
// reads then fails with [fs.ErrClosed]. Close does not wait for a call of
// OnChange that is under way.
func (r *Receiver) Close() error {
	r.use.Lock()
	wasClosed := r.closed
	r.closed = true
	r.use.Unlock()
	if wasClosed {
		return nil
	}
	r.stop()
	r.running.Wait()
	r.changes.discard()
	for _, captured := range r.captured {
		captured.contents.Close()
	}
	r.carousels.Close()
	r.receiver.Close()
	return os.RemoveAll(r.folder)
}

// signal wakes all who wait for it.
type signal struct {
	mu     sync.Mutex
	raised chan struct{}
}

// next returns a channel that the next raise closes.
func (s *signal) next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.raised == nil {
		s.raised = make(chan struct{})
	}
	return s.raised
}

func (s *signal) raise() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.raised != nil {
		close(s.raised)
		s.raised = nil
	}
}
