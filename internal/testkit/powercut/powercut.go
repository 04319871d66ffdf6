// Package powercut is for tests: it cuts the power at a chosen change to
// storage, and leaves the files as a real cut could have left them.
package powercut

import (
	"errors"
	"fmt"
	"sync"

	"example.com/stbd/internal/durable"
)

// ErrCut is the result of the change at which the power went, and of all later ones.
var ErrCut = errors.New("the power is cut")

// Damage is what a cut does to storage.
type Damage string

// The kinds of damage.
const (
	Clean    Damage = "clean"     // all earlier changes survive, as when a process is killed
	Torn     Damage = "torn"      // and the interrupted change is half made
	LoseData Damage = "lose data" // names survive, but not what was written since a file's last sync
	LoseAll  Damage = "lose all"  // nor the names made, moved or removed since their folder's last sync
)

// Damages lists every kind of damage.
func Damages() []Damage { return []Damage{Clean, Torn, LoseData, LoseAll} }

// Plan says when and how the power goes.
type Plan struct {
	// At counts changes from 1; the power goes during that one. With 0 it
	// goes at Finish, which shows whether finished work had been synced.
	At     int
	Damage Damage
	// External are the files that commands write, such as a boot environment, so that they tear too.
	External []string
}

// Run is one life of a machine. It holds the files that change in memory, so keep them small.
type Run struct {
	plan    Plan
	restore func()

	mu   sync.Mutex
	ops  []durable.Op
	disk disk
}

// Start watches every change in this process, until Finish.
func Start(plan Plan) *Run {
	r := &Run{plan: plan, disk: newDisk()}
	r.restore = durable.Intercept(r.intercept)
	return r
}

// Finish applies the damage, and returns the changes up to and including the
// interrupted one. Stop the code under test first.
func (r *Run) Finish() ([]durable.Op, error) {
	r.restore()
	r.mu.Lock()
	defer r.mu.Unlock()
	switch r.plan.Damage {
	case LoseData:
		r.disk.revert(r.disk.current)
	case LoseAll:
		r.disk.revert(r.disk.synced)
	case Clean, Torn:
	}
	if r.disk.err != nil {
		return r.ops, fmt.Errorf("simulate a power cut: %w", r.disk.err)
	}
	return r.ops, nil
}

func (r *Run) intercept(op durable.Op, perform func() error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.plan.At > 0 && len(r.ops) == r.plan.At {
		return ErrCut
	}
	r.ops = append(r.ops, op)
	if len(r.ops) != r.plan.At {
		return r.disk.apply(op, perform)
	}
	if r.plan.Damage == Torn {
		switch op.Kind {
		case durable.OpWrite, durable.OpProgram, durable.OpErase:
			r.disk.tear([]string{op.Path}, perform)
		case durable.OpCommand:
			r.disk.tear(r.plan.External, perform)
		default: // the others are atomic
		}
	}
	return ErrCut
}
