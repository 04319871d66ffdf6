package inspect

import (
	"runtime"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/carousel/module"
)

func TestBlocksThatAreOnlyListedCostNoMemory(t *testing.T) {
	var status carousel.Status
	for id := range uint16(64) {
		status.Modules = append(status.Modules, module.Status{ID: id, Blocks: 1 << 16})
		status.Blocks += 1 << 16
	}
	meter := newCycleMeter(demux.NewSoftware(nil))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	seen, cycle := meter.measure(status, []uint16{0x200})
	runtime.ReadMemStats(&after)
	if spent := after.TotalAlloc - before.TotalAlloc; seen != 0 || cycle != 0 || spent > 16<<20 {
		t.Errorf("%d blocks seen and a cycle of %d, for %d bytes", seen, cycle, spent)
	}
}
