// Package playout puts a multiplex on air: to a file, a pipe or UDP, at full
// speed or in real time, and following a folder as it changes.
package playout

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"example.com/stbd/internal/headend"
)

// step is how much of the stream is made between looks at the context and at changes.
const step = 50 * time.Millisecond

// Length says when a stream ends. Its parts follow each other in this order,
// and the zero value is endless.
type Length struct {
	// All lasts until every timed unit is sent.
	All      bool
	Duration time.Duration
	Cycles   int
}

// Options say where a stream goes and for how long.
type Options struct {
	// Target is a file, "-" for Stdout, or udp://HOST:PORT.
	Target string
	Stdout io.Writer
	// Realtime paces a file or a pipe, as UDP always is.
	Realtime bool
	UDP      UDPOptions
	Length   Length
	// Follow, if set, changes the stream while Length is endless or a Duration.
	Follow Follower
	// Say takes what Follow has to tell the operator.
	Say func(string, ...any)
}

// Follower runs beside the stream until ctx ends. apply waits for the change to be made.
type Follower func(ctx context.Context, apply func(Change) error, say func(string, ...any))

// Change alters what is on air. After an error, that is as it was.
type Change func(*headend.Muxer) error

// Play returns when the stream has ended, or with nil when ctx does. The target
// is not touched if m is refused.
func Play(ctx context.Context, m headend.Multiplex, o Options) (err error) {
	out := &output{ctx: ctx, bitRate: cmp.Or(m.BitRate, headend.DefaultBitRate)}
	x, err := headend.NewMuxer(out, m)
	if err != nil {
		return err
	}
	defer x.Close()
	if err := out.open(o); err != nil {
		return err
	}
	changes, stop := o.follow(ctx)
	defer stop()
	err = o.write(x, changes)
	if errors.Is(err, context.Canceled) {
		err = nil
	}
	return errors.Join(err, out.close())
}

func (o Options) follow(ctx context.Context) (changes chan func(*headend.Muxer), stop func()) {
	if o.Follow == nil {
		return nil, func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	changes = make(chan func(*headend.Muxer))
	apply := func(change Change) error {
		result := make(chan error)
		select {
		case changes <- func(x *headend.Muxer) { result <- change(x) }:
			return <-result
		case <-ctx.Done():
			return errors.New("the stream has ended")
		}
	}
	var following sync.WaitGroup
	following.Go(func() { o.Follow(ctx, apply, o.Say) })
	return changes, func() { cancel(); following.Wait() }
}

func (o Options) write(x *headend.Muxer, changes <-chan func(*headend.Muxer)) error {
	if o.Length.All {
		if err := x.WriteAll(); err != nil {
			return err
		}
	}
	for end := x.Now() + o.Length.Duration; o.Length == (Length{}) || x.Now() < end; {
		select {
		case change := <-changes:
			change(x)
		default:
		}
		next := step
		if o.Length.Duration > 0 {
			next = min(step, end-x.Now())
		}
		if err := x.WriteFor(next); err != nil {
			return err
		}
	}
	if err := x.WriteCycles(o.Length.Cycles); err != nil {
		return err
	}
	return x.Finish()
}
