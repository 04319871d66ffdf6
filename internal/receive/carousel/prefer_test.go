package carousel

import (
	"fmt"
	"slices"
	"testing"
	"testing/fstest"

	"example.com/stbd/cache"
	"example.com/stbd/internal/headend"
)

func TestPreferredLabelsGetIntoASmallCache(t *testing.T) {
	const budget = 128 << 10
	tree := fstest.MapFS{}
	for i := range 32 {
		tree[fmt.Sprintf("f%02d", i)] = &fstest.MapFile{Data: noise(i, budget/8)}
	}
	c := objects(tree, headend.ObjectOptions{ObjectsPerModule: 1})
	modules := c.DIIs[0].Modules
	last := &modules[len(modules)-1]
	last.Info = append(last.Info[:len(last.Info)-1], "\x06\x70\x04menu"...) // in place of an empty userInfo
	cycle := cycleOf(c, bootPID)
	cycle[1].section = must(c.DIIs[0].Section())

	r := newRig(t, Options{Cache: must(cache.Open(cache.Options{MemoryBytes: budget}))})
	for _, step := range []struct {
		label Label
		held  bool
	}{{Label{bootPID, "other"}, false}, {Label{bootPID + 1, "menu"}, false}, {Label{bootPID, "menu"}, true}} {
		r.Prefer(map[Label]uint8{step.label: 1})
		r.send(slices.Repeat(cycle, 2)...)
		if held := r.ByPID(bootPID).Status().Modules[len(modules)-1].Cached; held != step.held {
			t.Errorf("with %v the module is held: %t", step.label, held)
		}
	}
}
