package update_test

import (
	"bytes"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu"
)

// stallDisk holds up the writes whose path has the suffix, until release.
func stallDisk(t *testing.T, suffix string) (release func()) {
	t.Helper()
	gate := make(chan struct{})
	t.Cleanup(durable.Intercept(func(op durable.Op, perform func() error) error {
		if op.Kind == durable.OpWrite && strings.HasSuffix(op.Path, suffix) {
			<-gate
		}
		return perform()
	}))
	return func() { close(gate) }
}

func largeUpdate(t *testing.T, b *box) (content, stream []byte) {
	t.Helper()
	content = imageOf(1, 6<<20)
	check(t, os.Truncate(b.path("B"), int64(len(content))))
	return content, broadcast(pack(t, firmware(11, content)))
}

func TestAStalledDiskDropsBlocksAndNeverHoldsUpTheLoop(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		content, stream := largeUpdate(t, b)
		release, began := stallDisk(t, ".part"), time.Now()
		b.feed(stream)
		if queued := b.source.blocks * 4066; queued < 2<<20 || queued > 3<<20+512<<10 || time.Since(began) != 0 {
			t.Errorf("%d bytes were queued, and the loop waited %v", queued, time.Since(began))
		}
		release()
		b.expect(ssu.Downloading, "")
		b.feed(stream)
		b.expectInstalled(content)
	})
}

func TestAFileInstallsFromOneCycleAtAnySpeed(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		content, stream := largeUpdate(t, b)
		time.AfterFunc(time.Second, stallDisk(t, ".part"))
		b.options.InputWaits = true
		check(t, b.tryStart(demux.NewSoftware(bytes.NewReader(stream))))
		check(t, b.source.Run(t.Context(), b.options.Loop.Tasks()))
		b.expectInstalled(content)
	})
}

func TestCloseReturnsInMidInstallAndTheNextStartFinishes(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		release := stallDisk(t, "/B")
		b.feed(broadcast(pack(t, firmware(11, image))))
		b.expect(ssu.Installing, "")
		began := time.Now()
		if b.stop(); time.Since(began) > 2*time.Second || !b.bootsFirst("A") {
			t.Errorf("Close took %v and left %q", time.Since(began), b.read("boot"))
		}
		release()
		b.settle()
		b.start()
		b.expectInstalled(image)
	})
}
