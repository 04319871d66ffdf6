package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/headend"
)

const (
	latenessBitRate = 20_000_000
	// latenessEvents of each kind are spaced so as to fall anywhere between two PCRs.
	latenessEvents  = 300
	latenessSpacing = 47 * time.Millisecond
)

// dueAt is the stream time of the event with this index, which its id holds.
func dueAt(index int) time.Duration { return 2*time.Second + time.Duration(index)*latenessSpacing }

func latenessMultiplex() (headend.Multiplex, error) {
	auxiliary, scheduled := headend.AuxiliaryStream{Tag: 1}, headend.EventStream{Tag: 2}
	for i := range latenessEvents {
		auxiliary.Events = append(auxiliary.Events, headend.SyncEvent{At: dueAt(i), ID: uint16(i)})
		scheduled.Events = append(scheduled.Events, headend.StreamEvent{At: dueAt(i), ID: headend.FirstScheduledID + uint16(i)})
	}
	first, firstErr := auxiliary.Component(0x220)
	second, secondErr := scheduled.Component(0x221)
	return oneService(latenessBitRate, first, second), errors.Join(firstErr, secondErr)
}

func benchLateness(s *harness) error {
	multiplex, err := latenessMultiplex()
	if err != nil {
		return err
	}
	stream, err := multiplex.For(dueAt(latenessEvents) + time.Second)
	if err != nil {
		return err
	}
	read := make(chan map[string][]time.Duration, 1)
	err = s.withUDPReceiver("", multiplex, func(r *udpReceiver) error {
		feed, err := r.Events(r.ctx, "sync_event,stream_event")
		if err != nil {
			return err
		}
		start := time.Now()
		go func() { read <- readLateness(feed, start) }()
		err = r.transmit(stream, latenessBitRate, start)
		fmt.Fprintf(s.out, "  %s, which counts as lateness\n", r.lagNote())
		return err
	})
	if err != nil {
		return err
	}
	lateness := <-read
	fmt.Fprintf(s.out, "  %-14s %7s %9s %9s %9s %9s %13s\n", "", "events", "least", "median", "99%", "most", "within 10 ms")
	return errors.Join(printLateness(s.out, "sync_event", lateness), printLateness(s.out, "stream_event", lateness))
}

// readLateness reads events until the daemon ends.
func readLateness(feed *client.Feed, start time.Time) map[string][]time.Duration {
	defer feed.Close()
	lateness := map[string][]time.Duration{}
	for data, err := feed.Next(); err == nil; data, err = feed.Next() {
		arrived := time.Since(start)
		var event struct {
			Type string `json:"type"`
			ID   int    `json:"event_id"`
		}
		if json.Unmarshal(data, &event) == nil {
			lateness[event.Type] = append(lateness[event.Type], arrived-dueAt(event.ID%headend.FirstScheduledID))
		}
	}
	return lateness
}

func printLateness(w io.Writer, kind string, lateness map[string][]time.Duration) error {
	sorted := slices.Sorted(slices.Values(lateness[kind]))
	if len(sorted) != latenessEvents {
		return fmt.Errorf("%d of type %s came, where %d were sent", len(sorted), kind, latenessEvents)
	}
	at := func(percent int) float64 { return percentile(sorted, percent).Seconds() * 1000 }
	within, _ := slices.BinarySearch(sorted, 10*time.Millisecond)
	fmt.Fprintf(w, "  %-14s %7d %6.2f ms %6.2f ms %6.2f ms %6.2f ms %12.1f%%\n",
		kind, len(sorted), at(0), at(50), at(99), at(100), 100*float64(within)/latenessEvents)
	return nil
}
