package receiver

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"example.com/stbd/internal/source/input"
)

// How far Prime looks for signalling. A PAT repeats within half a second and an
// SDT within two, which at 80 Mbit/s is 5 and 20 MB.
const (
	primeChunk = 64 << 10
	// primeJunk is how much may pass without a single packet.
	primeJunk = 1 << 20
	// primeMinimum lets a PMT's later versions explain a capture's start.
	primeMinimum = 4 << 20
	// primeHeld is for inputs that must be held in memory, and those without a PAT.
	primeHeld = 8 << 20
	primeFile = 32 << 20

	primeWaitDaemon  = time.Second
	primeWaitCapture = 3 * time.Second
)

// head is an input whose start can be read twice.
type head struct {
	input *input.Input
	ended atomic.Bool
	// primed and played count the bytes of the two passes.
	primed int64
	played atomic.Int64

	mu      sync.Mutex // a Run that starts again may meet the last one's read
	held    [][]byte
	pending chan chunk // a read that Prime left under way
	err     error
}

type chunk struct {
	data []byte
	err  error
}

func (h *head) Read(p []byte) (n int, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.held) == 0 && h.pending != nil {
		h.take(<-h.pending)
	}
	switch {
	case len(h.held) > 0:
		n = copy(p, h.held[0])
		h.held[0] = h.held[0][n:]
		if len(h.held[0]) == 0 {
			h.held[0], h.held = nil, h.held[1:]
		}
	case h.err != nil:
		err = h.err
	default:
		n, err = h.input.Read(p)
	}
	h.ended.Store(err != nil)
	h.played.Add(int64(n))
	return n, err
}

func (h *head) take(c chunk) {
	h.pending, h.err = nil, c.err
	if len(c.data) > 0 {
		h.held = append(h.held, bytes.Clone(c.data))
	}
}

// Prime reads the start of the input for its signalling alone, serving the
// loop's tasks meanwhile. Run then plays the input from its first byte, so
// data that precedes its tables counts too. enough says when to stop early.
func (r *Receiver) Prime(ctx context.Context, enough func() bool) error {
	r.follow()
	if r.head == nil {
		return nil
	}
	r.Signalling.Stay(true) // Run starts in the first of two recordings that were joined
	defer r.Signalling.Stay(false)
	h, buffer := r.head, make([]byte, primeChunk)
	var deadline <-chan time.Time
	for read, done := 0, false; !done; {
		if h.pending == nil {
			pending := make(chan chunk, 1)
			h.pending = pending
			go func() {
				n, err := h.input.Read(buffer)
				pending <- chunk{buffer[:n], err}
			}()
		}
		select {
		case <-ctx.Done():
			done = true
		case <-deadline:
			done = true
		case task := <-r.Loop.Tasks():
			task()
		case c := <-h.pending:
			r.Software.Feed(c.data)
			read += len(c.data)
			h.primed = int64(read)
			if h.input.Rewind != nil {
				c.data = nil
			} else if deadline == nil {
				deadline = time.After(r.primeWait())
			}
			h.take(c)
			done = c.err != nil || r.Signalling.Left() || r.primed(read, enough)
		}
	}
	return r.rewind()
}

func (r *Receiver) primeWait() time.Duration {
	if r.options.Capture {
		return primeWaitCapture
	}
	return primeWaitDaemon
}

func (r *Receiver) primed(read int, enough func() bool) bool {
	limit := primeHeld
	if r.input.Rewind != nil && r.Multiplex().HasPAT {
		limit = primeFile
	} else if r.input.Rewind == nil && !r.options.Capture {
		limit = primeMinimum
	}
	wantsMore := r.options.Capture && !r.Live() && read < primeMinimum
	onlyJunk := read > primeJunk && r.Software.Packets() == 0
	return read >= limit || onlyJunk || !wantsMore && enough()
}

func (r *Receiver) rewind() error {
	h := r.head
	if h.input.Rewind != nil && h.pending != nil {
		h.take(chunk{err: (<-h.pending).err})
	}
	r.Software.Flush()
	packets := r.Software.Packets()
	r.Software.ResetStats()
	switch {
	case h.err != nil && !errors.Is(h.err, io.EOF):
		return fmt.Errorf("%s: %w", r.options.Source, h.err)
	case packets == 0 && r.options.Capture && h.pending != nil && len(h.held) == 0:
		return fmt.Errorf("%s: nothing was received", r.options.Source)
	case packets == 0 && r.options.Capture:
		return r.notTransportStream()
	case h.input.Rewind != nil:
		h.err = nil
		return h.input.Rewind()
	}
	return nil
}
