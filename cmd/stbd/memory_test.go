package main

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestHeadroomWidensOnlyForASmallHeapThatIsBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := headroom{least: daemonHeadroom, percent: daemonHeadroom}
		for range busyCollections {
			if h.adjust(func() uint64 { return busyHeadroom }) {
				t.Fatal("it widens too soon")
			}
		}
		for _, step := range []struct {
			pause time.Duration
			live  uint64
			want  int
		}{{0, 2 * busyHeadroom, 50}, {0, 20 * busyHeadroom, daemonHeadroom}, {0, 0, 100}, {2 * busyInterval, 0, daemonHeadroom}} {
			time.Sleep(step.pause)
			if changed := h.adjust(func() uint64 { return step.live }); !changed || h.percent != step.want {
				t.Errorf("%+v gives %d", step, h.percent)
			}
		}
	})
}
