// Package playout puts a multiplex on air: to a file, a pipe or UDP, at full
// speed or in real time, and following a folder as it changes.
package playout

import (
	"cmp"
	"context"
	"errors"
	"io"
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
	// Changes replace the content of components, while Length is endless or a Duration.
	Changes <-chan []headend.Component
}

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
	err = o.write(x)
	if errors.Is(err, context.Canceled) {
		err = nil
	}
	return errors.Join(err, out.close())
}

func (o Options) write(x *headend.Muxer) error {
	if o.Length.All {
		if err := x.WriteAll(); err != nil {
			return err
		}
	}
	for end := x.Now() + o.Length.Duration; o.Length == (Length{}) || x.Now() < end; {
		if err := o.takeChange(x); err != nil {
			return err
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

func (o Options) takeChange(x *headend.Muxer) error {
	select {
	case components := <-o.Changes:
		return x.Replace(components...)
	default:
		return nil
	}
}
