package main

import (
	"os"
	"runtime/debug"
)

// The garbage that may gather between collections, in percent of the heap. Go's
// 100 would double a full cache. Most of the heap is content without pointers,
// so collecting often is cheap.
const (
	daemonHeadroom  = 12
	extractHeadroom = 40
)

// limitHeadroom applies one of them, unless the user has set GOGC.
func limitHeadroom(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
