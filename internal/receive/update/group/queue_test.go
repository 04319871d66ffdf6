package group

import (
	"fmt"
	"strings"
	"testing"
)

func TestRefusedBlocksAreCounted(t *testing.T) {
	r := newRig(t, shape{size: 1000, chunkSize: 1000, blockSize: 100})
	r.askForFile()
	g := r.request.group
	r.check(r.send(r.cycle[0]))
	r.check(r.send(r.cycle[0]))
	if counts := g.reception.Skipped(); len(counts) > 0 {
		t.Fatalf("a sound block or its repeat is counted: %v", counts)
	}

	short, stale, beyond := r.cycle[1], r.cycle[1], r.cycle[1]
	short.Data, stale.Version, beyond.Number = short.Data[:50], 1, 10
	r.check(r.send(short))
	r.check(r.send(stale))
	r.check(r.send(beyond))
	g.receive(0, []byte{0x3C, 0xB0, 0})
	g.reception.queued.Add(budgets[asked])
	g.queue.wants(0, r.cycle[1].BlockID)

	got := fmt.Sprint(g.reception.Skipped())
	for _, want := range []string{"wrong length", "their DII's", "module's end", "unreadable blocks of updates", "were stored"} {
		if !strings.Contains(got, want+": 1 skipped") {
			t.Errorf("no %q in %s", want, got)
		}
	}
}
