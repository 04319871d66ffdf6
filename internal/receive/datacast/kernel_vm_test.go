//go:build vm

package datacast

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/test/vm/guest"
)

func TestVMEveryProfileThroughTheKernel(t *testing.T) {
	for _, filters := range []string{"filters=32", "filters=2"} {
		t.Run(filters, func(t *testing.T) { receiveThroughKernel(t, filters) })
	}
}

func receiveThroughKernel(t *testing.T, filters string) {
	dummy := guest.LoadDummy(t, filters)
	guest.Modprobe(t, "tun")
	b := newBroadcast(t, headend.MPE{})
	stream, multiplex := b.render(t)

	source, tasks := demux.NewKernel(dvbapi.Adapter(0).Demux(0), demux.KernelOptions{}), loop.New()
	live, err := NewLive(source, tasks, zap.NewNop(), Config{Interface: "mpe0"})
	if err != nil {
		t.Fatal(err)
	}
	var events []string
	follower := timeline.New(source, tasks, zap.NewNop(), timeline.Options{}, func(e timeline.Event) { events = append(events, describe(e)) })
	live.Follow(multiplex, 1)
	follower.Follow(multiplex, 1)
	defer run(t, source, tasks, live)()
	await := func(what string, holds func() bool) {
		guest.Eventually(t, what, func() (held bool) {
			return tasks.Call(t.Context(), func() { held = holds() }) == nil && held
		})
	}

	guest.Run(t, "ip", "address", "add", "192.0.2.2/24", "dev", "mpe0")
	socket, bodies := listen(t, "mpe0", group), subscribe(t, live, b.payloads)
	await("the filters to open", func() bool { return source.Status().State == "ok" })
	for part := range slices.Chunk(stream, 50*demux.PacketSize) {
		dummy.Feed(part)
		time.Sleep(headend.Airtime(int64(len(part)), headend.DefaultBitRate))
	}

	for pid, want := range b.payloads {
		got := make([]byte, len(want))
		if _, err := io.ReadFull(bodies[pid], got); err != nil || !bytes.Equal(got, want) {
			t.Errorf("PID %#x differs: %v", pid, err)
		}
	}
	for _, datagram := range b.datagrams {
		const headers = 28
		got := make([]byte, 1<<16)
		if n, err := socket.Read(got); err != nil || !bytes.Equal(got[:n], datagram[headers:]) {
			t.Errorf("a datagram of %d bytes differs: %v", n, err)
		}
	}
	await(fmt.Sprintf("the events %q", broadcastEvents), func() bool {
		return slices.Equal(slices.Sorted(slices.Values(events)), slices.Sorted(slices.Values(broadcastEvents)))
	})
	if filters == "filters=32" && dummy.Delivered().Sections == 0 {
		t.Error("the kernel's section filters delivered nothing")
	}
}

func run(t *testing.T, source demux.Source, tasks *loop.Loop, live *Live) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- source.Run(ctx, tasks.Tasks()) }()
	return func() {
		cancel()
		if err := <-done; !errors.Is(err, context.Canceled) {
			t.Errorf("the source ended with %v", err)
		}
		live.Close()
	}
}

func subscribe(t *testing.T, live *Live, pids map[uint16][]byte) map[uint16]io.Reader {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	bodies := map[uint16]io.Reader{}
	for pid := range pids {
		client, err := live.Subscribe(ctx, Request{PID: pid, AtPTS: pid == synchronisedPID})
		if err != nil {
			t.Fatal(err)
		}
		reader, writer := io.Pipe()
		t.Cleanup(func() { reader.Close() })
		go func() { writer.CloseWithError(client.Send(ctx, writer, func() error { return nil })) }()
		bodies[pid] = reader
	}
	return bodies
}
