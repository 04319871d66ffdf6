package main

import (
	"testing"
	"time"
)

func TestOnlyTheReceiverThatWaitsNeedsASecondCycle(t *testing.T) {
	b, err := newBroadcast(makeFiles(cyclesFiles, largestFile), time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	// From a quarter of the way in, the DII is three quarters of a cycle off.
	for receiver, want := range map[trial]float64{{name: "stbd"}: 1, {name: "waits", waitsForDII: true}: 1.75} {
		waited, err := receiver.tuneIn(t.Context(), b, b.cycle/4)
		if got := b.inCycles(waited.whole); err != nil || got < want-0.05 || got > want+0.05 || waited.first > waited.whole {
			t.Errorf("%s: %.2f cycles, want %.2f; %+v, %v", receiver.name, got, want, waited, err)
		}
	}
}
