package datacast

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"sync/atomic"

	"example.com/stbd/internal/receive/requesterror"
	"example.com/stbd/internal/source/stc"
)

// ErrOverrun ends a raw stream whose client was so slow that data was dropped.
var ErrOverrun = errors.New("the client has fallen behind the stream")

// Request is what a client asks for.
type Request struct {
	PID uint16
	// Framed asks for a line of JSON for each piece, in place of the bare payload.
	Framed bool
	// AtPTS holds each piece back until the programme clock reaches its time stamp.
	AtPTS bool
	// SubStream, if set, is the only sub_stream_id to pass.
	SubStream *uint8
}

// Client is one listener to a pipe or a PES data stream.
type Client struct {
	Request
	live    *Live
	queue   *queue
	overrun atomic.Bool

	// These belong to the loop.
	feed    *feed
	gap     bool
	dropped uint64
	held    []heldPiece
}

type heldPiece struct {
	piece
	due stc.Time
}

// Subscribe starts to queue a stream for a client. Any goroutine may call it.
func (l *Live) Subscribe(ctx context.Context, request Request) (c *Client, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.lifetime, cancel)()
	if l.loop.Call(ctx, func() { c, err = l.subscribe(request) }) != nil {
		return nil, requesterror.Unavailable("reception has stopped")
	}
	return c, err
}

// Close ends the subscription.
func (c *Client) Close() { c.live.loop.Post(func() { c.live.unsubscribe(c) }) }

// Send writes the stream to w until it or ctx ends. It calls flush whenever it
// has written all that has arrived.
func (c *Client) Send(ctx context.Context, w io.Writer, flush func() error) error {
	write := c.pieceWriter(w)
	for {
		more, err := c.queue.consume(write)
		if err == nil {
			err = flush()
		}
		if err == nil && !more && c.overrun.Load() {
			return ErrOverrun
		}
		if err != nil || !more {
			return err
		}
		select {
		case <-c.queue.ready:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (c *Client) pieceWriter(w io.Writer) func(*piece) error {
	if !c.Framed {
		return func(p *piece) error {
			_, err := w.Write(p.data)
			return err
		}
	}
	type frame struct {
		marks
		Data string `json:"data"`
	}
	encoder := json.NewEncoder(w)
	return func(p *piece) error { return encoder.Encode(frame{p.marks, hex.EncodeToString(p.data)}) }
}
