package install

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/testkit/powercut"
	"example.com/stbd/ssu/internal/boot"
)

// TestPowerCuts cuts at every change of an install, with every kind of damage.
func TestPowerCuts(t *testing.T) {
	earlier := twoImages(t, 1)
	u := newUpdate().with(t, "kernel", manifest.Gzip, noise(3, 150_000)).with(t, "rootfs", manifest.None, noise(4, 300_001))
	total, step := 0, 1
	if testing.Short() {
		step = len(powercut.Damages()) // each change with one kind of damage
	}
	for name, prepare := range map[string]func(*box){
		"first update":         func(*box) {},
		"over a pending one":   func(b *box) { must(b, b.install(earlier)) },
		"variables are a file": func(b *box) { b.Environment = boot.File(filepath.Join(b.TempDir(), "boot")) },
	} {
		for i, damage := range powercut.Damages() {
			if testing.Short() && name != "over a pending one" {
				break
			}
			t.Run(name+"/"+string(damage), func(t *testing.T) {
				for at, finished := 1+i%step, false; !finished; at += step {
					b := newBox(t, "A B/3/3")
					prepare(b)
					finished = b.cutAndRecover(powercut.Plan{At: at, Damage: damage, External: b.env.Copies}, u, earlier)
					total++
				}
			})
		}
	}
	t.Logf("%d power cuts", total)
}

// cutAndRecover reports whether the install had finished before the power went.
func (b *box) cutAndRecover(plan powercut.Plan, u, earlier update) (finished bool) {
	run := powercut.Start(plan)
	err := b.install(u)
	ops, simulationErr := run.Finish()
	must(b, simulationErr)
	if finished = len(ops) < plan.At; finished && err != nil || !finished && !errors.Is(err, powercut.ErrCut) {
		b.Fatalf("cut at %d of %v: got %v", plan.At, ops, err)
	}

	status, err := b.start().Status(b.Context())
	must(b, err)
	order := strings.Join(status.Order, " ")
	// Tries do not count here: a boot script refills those of every slot in the order.
	switch {
	case !b.untouched("A") || !status.Confirmed || !strings.Contains(order, "A"):
		b.Fatalf("after %v the running slot is lost: %+v", ops, status)
	case strings.Contains(order, "B") && !b.untouched("B") && !b.holds("B", earlier) && !b.holds("B", u):
		b.Fatalf("after %v the order %q leads to a broken slot", ops, order)
	case finished && (!status.Pending || !b.holds("B", u)):
		b.Fatalf("a finished install was lost: %+v", status)
	}

	must(b, b.install(u))
	if status, err := b.start().Status(b.Context()); err != nil || !status.Pending || !b.holds("B", u) {
		b.Fatalf("after %v the next start did not finish the update: %+v, %v", ops, status, err)
	}
	return finished
}
