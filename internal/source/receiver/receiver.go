// Package receiver opens a source, follows its signalling and runs the
// reception loop. The daemon, extract, inspect and carouselfs differ only in
// what they attach to it.
package receiver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/signalling"
	"example.com/stbd/internal/source/tuner"
)

// Options say what to receive.
type Options struct {
	// Source is one of input.Kinds.
	Source string
	Input  input.Options
	Tuner  tuner.Config
	Text   si.TextDecoder
	// Capture is for tools that look at the whole multiplex. They always use
	// the software demux, on a tuner too.
	Capture bool
	Log     *zap.Logger
}

// Callbacks hear, on the loop, what the Receiver learns. Any field may be nil.
type Callbacks struct {
	Multiplex func(*si.Multiplex)
	Time      func(time.Time)
	// Tuner gets each change of a tuner's state. With Retuned, an empty
	// multiplex follows.
	Tuner func(tuner.Event)
	// Demux gets each change of a kernel demux's state.
	Demux func(demux.KernelStatus)
}

// Receiver is an open source.
type Receiver struct {
	Source     demux.Source
	Loop       *loop.Loop
	Signalling *signalling.Follower
	// Source is one of these two, unless New was given another kind.
	Software *demux.Software
	Kernel   *demux.Kernel
	// Tuner is nil unless the source is an adapter.
	Tuner *tuner.Tuner

	options   Options
	input     *input.Input
	head      *head
	callbacks Callbacks
	stop      context.CancelFunc
	stopped   sync.WaitGroup
}

// Adapter returns N of a source dvb://adapterN, and whether it is of that kind.
func Adapter(source string) (adapter int, isAdapter bool, err error) {
	name, isAdapter := strings.CutPrefix(source, "dvb://")
	if !isAdapter {
		return 0, false, nil
	}
	digits, named := strings.CutPrefix(name, "adapter")
	number, err := strconv.ParseUint(digits, 10, 8)
	if err != nil || !named {
		return 0, true, fmt.Errorf("%s: an adapter is named as in dvb://adapter0", source)
	}
	return int(number), true, nil
}

// New returns a Receiver for a source that is open already, and that Close
// leaves open. options.Source only names it in errors.
func New(source demux.Source, options Options) *Receiver {
	options.Log, options.Source = cmp.Or(options.Log, zap.NewNop()), input.Name(options.Source)
	r := &Receiver{Source: source, Loop: loop.New(), options: options, stop: func() {}}
	r.Software, _ = source.(*demux.Software)
	r.Kernel, _ = source.(*demux.Kernel)
	return r
}

// Open opens the source. Nothing is read before Prime or Run.
func Open(options Options) (*Receiver, error) {
	adapter, isAdapter, err := Adapter(options.Source)
	if err != nil {
		return nil, err
	}
	r := New(nil, options)
	if !isAdapter {
		r.input, err = input.Open(options.Source, options.Input)
		if err != nil {
			return nil, err
		}
	}
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	if isAdapter {
		r.openAdapter(ctx, adapter)
	}
	if r.input != nil {
		r.head = &head{input: r.input}
		r.Software = demux.NewSoftware(r.head)
		r.Source = r.Software
	}
	return r, nil
}

// Live reports whether the source runs in real time, and so cannot be held up.
func (r *Receiver) Live() bool { return r.input == nil || r.input.Live }

// Recorded reports whether the source is a file, which is there in full.
func (r *Receiver) Recorded() bool { return r.input != nil && r.input.Recorded }

// Fault says why a server is not sending, while it is not.
func (r *Receiver) Fault() string {
	if r.input == nil {
		return ""
	}
	return r.input.Fault()
}

// Size returns the length of a source that is a plain file, and otherwise zero.
func (r *Receiver) Size() int64 {
	if r.input == nil {
		return 0
	}
	return r.input.Size
}

// follow starts on the signalling, unless Prime has.
func (r *Receiver) follow() {
	if r.Signalling != nil {
		return
	}
	options := signalling.Options{Text: r.options.Text, AllPMTs: r.Kernel == nil, Quiet: r.Kernel != nil, Log: r.options.Log}
	r.Signalling = signalling.Follow(r.Source, r.Loop, options, signalling.Callbacks{
		Multiplex: func(mux *si.Multiplex) { tell(r.callbacks.Multiplex, mux) },
		Time:      func(utc time.Time) { tell(r.callbacks.Time, utc) },
	})
}

// Multiplex returns, on the loop, what the signalling has said so far.
func (r *Receiver) Multiplex() *si.Multiplex {
	if r.Signalling == nil {
		return new(si.Multiplex)
	}
	return r.Signalling.Multiplex()
}

func tell[T any](callback func(T), value T) {
	if callback != nil {
		callback(value)
	}
}

// Run tells the callbacks what Prime has learnt, and receives until the input
// ends, for which it returns nil, or fails, or ctx ends.
func (r *Receiver) Run(ctx context.Context, callbacks Callbacks) error {
	r.callbacks = callbacks
	r.follow()
	tell(callbacks.Multiplex, r.Multiplex())
	for {
		err := r.Source.Run(ctx, r.Loop.Tasks())
		if err == nil || ctx.Err() != nil {
			return err
		}
		if r.head == nil || !errors.Is(err, demux.ErrNotTransportStream) {
			return fmt.Errorf("%s: %w", r.options.Source, err)
		}
		// What a network sends may yet turn into a transport stream.
		goesOn := (r.Live() || r.input.Reconnects) && !r.options.Input.Loop && !r.head.ended.Load()
		err = r.notTransportStream()
		if r.options.Capture || !goesOn {
			return err
		}
		r.options.Log.Warn("the input is not a transport stream", zap.Error(err))
	}
}

// notTransportStream says what the input is instead, or where the search gave up.
func (r *Receiver) notTransportStream() error {
	var details string
	if max(r.head.primed, r.head.played.Load()) > primeJunk {
		details = fmt.Sprintf(" in its first %d MiB, which is as far as stbd looks", primeJunk>>20)
	}
	if kind := r.input.Kind(); kind != "" {
		details += "; it is " + kind
	}
	return fmt.Errorf("%s: %w%s", r.options.Source, demux.ErrNotTransportStream, details)
}

// Close releases the source, after Run has returned.
func (r *Receiver) Close() {
	r.stop()
	if r.Signalling != nil {
		r.Signalling.Close()
	}
	if r.input != nil {
		_ = r.input.Close() // only read from
	}
	r.stopped.Wait()
}
