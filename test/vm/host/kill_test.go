//go:build vm

package host

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	boards        = 2
	killsPerBoard = 10
)

// A milestone is a moment of an update that can be seen from outside.
type milestone struct {
	name    string
	reached func() bool
}

// nextUpdate puts a new version on air, and returns its milestones in order.
func (b *board) nextUpdate() []milestone {
	environment, slot := b.read("env"), b.read(b.spare)
	b.broadcastNext()
	whole := image(b.onAir)
	return []milestone{
		{"the download", func() bool { return b.hasLogged("downloading") }},
		{"the installation", func() bool { return b.hasLogged("installing") }},
		{"the mark", func() bool { return !bytes.Equal(b.read("env"), environment) }},
		{"the first write", func() bool { return !bytes.Equal(b.read(b.spare), slot) }},
		{"the last write", func() bool { return bytes.Equal(b.read(b.spare), whole) }},
		{"the end", func() bool { return b.hasLogged("installed") }},
	}
}

// timeUpdate returns how long each milestone of an undisturbed update is from the next.
func (b *board) timeUpdate() (spans []time.Duration) {
	var last time.Time
	for _, m := range b.nextUpdate() {
		b.await(m.name, m.reached)
		spans, last = append(spans, time.Since(last)), time.Now()
	}
	return spans[1:]
}

// killUpdate cuts the power some time after a milestone. The host's load changes the guest's
// pace, so it does not wait past the next one.
func (b *board) killUpdate(after int, delay time.Duration) (phase string) {
	milestones := b.nextUpdate()
	b.await(milestones[after].name, milestones[after].reached)
	due := time.Now().Add(delay)
	b.await("the cut", func() bool { return time.Now().After(due) || milestones[after+1].reached() })
	b.cutPower()
	phase = b.phase()
	b.Logf("killed up to %v after %s: %s", delay.Round(time.Millisecond), milestones[after].name, phase)
	return phase
}

// phase tells from the disks and the log where a cut fell.
func (b *board) phase() string {
	inOrder, held := slices.Contains(b.order(), b.spare), b.versionIn(b.spare)
	switch {
	case inOrder && held == b.onAir:
		return "6 activated"
	case held == b.onAir:
		return "5 reading back or activating"
	case held == 0:
		return "4 half written"
	case !inOrder:
		return "3 marked bad"
	case b.hasLogged("installing"):
		return "2 verifying or marking bad"
	default:
		return "1 downloading"
	}
}

func (b *board) expectFinished() {
	b.Helper()
	b.await("the next start to finish it", func() bool { return b.hasLogged("installed") })
	if order := b.order(); b.versionIn(order[0]) != b.onAir {
		b.Fatalf("version %d is said to be installed, and is not first in the order %v", b.onAir, order)
	}
	if log := b.log.String(); strings.Contains(log, "corrupt") || strings.Contains(log, "state of updates") {
		b.Fatal("what was stored before the cut was damaged")
	}
}

// Each boot finishes the update that the last kill interrupted, and is killed in the next one.
// The kills go round the spans between milestones, and fall at random within them.
func TestKillsDuringUpdates(t *testing.T) {
	var counting sync.Mutex
	phases := map[string]int{}
	t.Cleanup(func() {
		if t.Logf("where the kills fell: %v", phases); len(phases) < 3 {
			t.Error("the kills are not spread over the update")
		}
	})
	for number := range boards {
		t.Run(fmt.Sprint("board ", number), func(t *testing.T) {
			t.Parallel()
			b, random := newBoard(t), rand.New(rand.NewPCG(uint64(number), 0))
			b.broadcastNext()
			b.boot()
			b.expectFinished()
			spans := b.timeUpdate()
			for kill := range killsPerBoard {
				from := kill % len(spans)
				phase := b.killUpdate(from, time.Duration(random.Float64()*float64(spans[from])))
				counting.Lock()
				phases[phase]++
				counting.Unlock()
				b.boot()
				b.expectFinished()
			}
		})
	}
}
