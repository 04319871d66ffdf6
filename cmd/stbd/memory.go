package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// The garbage that may gather between collections, in percent of the heap. Go's
// 100 would double a full cache. Most of the heap is content without pointers,
// so collecting often is cheap.
const (
	daemonHeadroom  = 10
	extractHeadroom = 30
)

// With a small heap, a tenth is the garbage of a few dozen requests, and each
// collection delays some. So after busyCollections, each within busyInterval of
// the last, the headroom is about busyHeadroom bytes at least.
const (
	busyCollections = 16
	busyInterval    = time.Second
	busyHeadroom    = 3 << 19
)

// limitHeadroom applies one of them, unless the user has set GOGC.
func limitHeadroom(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
		h := &headroom{least: percent, percent: percent}
		h.awaitCollection()
	}
}

type headroom struct {
	least, percent int
	inARow         int
	last           time.Time
}

// awaitCollection calls adjust after each one, by leaving it something to collect.
func (h *headroom) awaitCollection() {
	runtime.AddCleanup(new(*int), func(h *headroom) {
		if h.adjust(liveHeap) {
			debug.SetGCPercent(h.percent)
		}
		h.awaitCollection()
	}, h)
}

func liveHeap() uint64 {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	return live[0].Value.Uint64()
}

// adjust follows a collection, and reports whether percent has changed.
func (h *headroom) adjust(liveBytes func() uint64) bool {
	h.inARow++
	if time.Since(h.last) > busyInterval {
		h.inARow = 0
	}
	before := h.percent
	h.percent, h.last = h.least, time.Now()
	if h.inARow >= busyCollections {
		// Whole tens, since each change stops the program for a moment.
		h.percent = max(h.least, 10*int(10*busyHeadroom/max(liveBytes(), busyHeadroom)))
	}
	return h.percent != before
}
