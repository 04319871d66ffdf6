package receiver

import (
	"bufio"
	"context"
	"errors"
	"io"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/source/input"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/source/tuner"
)

func (r *Receiver) openAdapter(ctx context.Context, adapter int) {
	r.Tuner = tuner.New(adapter, r.options.Tuner, func(event tuner.Event) { r.Loop.Post(func() { r.onTuner(event) }) })
	r.stopped.Go(func() { r.Tuner.Run(ctx) })
	if r.options.Capture {
		r.input = r.tapAdapter(ctx, adapter)
		return
	}
	r.Kernel = r.options.Tuner.NewSource(adapter, func(status demux.KernelStatus) { tell(r.callbacks.Demux, status) })
	r.Source = r.Kernel
}

func (r *Receiver) onTuner(event tuner.Event) {
	if r.Tuner.Overtaken(event) { // it waited in the queue while another channel was chosen
		return
	}
	tell(r.callbacks.Tuner, event)
	if r.Kernel != nil && event.State == tuner.Locked {
		r.Kernel.Reopen()
		if event.Retuned {
			r.Signalling.Reset()
			tell(r.callbacks.Multiplex, r.Multiplex()) // Reset is silent if there was no signalling
		}
	}
}

// tapAdapter reads an adapter's whole multiplex, from the first read on, so
// that the caller can tune before.
func (r *Receiver) tapAdapter(ctx context.Context, adapter int) *input.Input {
	const flushInterval = 20 * time.Millisecond
	reader, writer := io.Pipe()
	start := func() {
		tasks, buffer := loop.New(), bufio.NewWriterSize(writer, 256*demux.PacketSize)
		kernel := r.options.Tuner.NewSource(adapter, func(status demux.KernelStatus) {
			if status.Error != "" {
				writer.CloseWithError(errors.New(status.Error))
			}
		})
		// A write fails only when the reader has left, and then ctx ends too.
		kernel.OpenPackets(demux.AllPIDs, func(packet demux.Packet, _ bool) { _, _ = buffer.Write(packet) })
		defer tasks.Every(flushInterval, func() { _ = buffer.Flush() }).Stop()
		writer.CloseWithError(kernel.Run(ctx, tasks.Tasks()))
	}
	return &input.Input{Reader: &lazyReader{reader, func() { go start() }}, Closer: reader, Live: true}
}

type lazyReader struct {
	io.Reader
	start func()
}

func (r *lazyReader) Read(p []byte) (int, error) {
	if r.start != nil {
		r.start()
		r.start = nil
	}
	return r.Reader.Read(p)
}
