package ssu_test

import (
	"fmt"
	"strings"
	"sync"

	"example.com/stbd/ssu"
)

// maxInstalls is how often a box may install one release, unless a person gives it another chance.
const maxInstalls = 3

// maxChanges is far more than the updates of one life go through.
const maxChanges = 5000

// rules is what the model knows of a life, apart from all that the Updater stores.
type rules struct {
	mu      sync.Mutex
	records map[*release]*record
	// writing is the update whose installation has begun, and waiting the release that is installed and has not booted.
	writing string
	waiting *release
	changes []string
}

type record struct {
	// allowed tells that the release was offered as automatic, or approved.
	allowed bool
	// excused tells that a fallback from it may be no fault of the Updater's.
	excused  bool
	installs int
}

func (r *record) grantAnotherChance() { r.installs = 0 }

func (l *life) record(r *release) *record {
	if l.records[r] == nil {
		l.records[r] = &record{}
	}
	return l.records[r]
}

func (l *life) releaseOf(id string) *release {
	name, _, _ := strings.Cut(id, "/")
	return l.releases[name]
}

func (l *life) isExcused(r *release) bool {
	for other, record := range l.records {
		if other.version == r.version && record.excused {
			return true
		}
	}
	return false
}

// observe looks at the spare slot before and after each installation, as several may fall in one step.
func (l *life) observe(u ssu.Update) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.changes = append(l.changes, summary(u))
	if len(l.changes) == maxChanges {
		// No other way ends an Updater that never comes to rest.
		panic(fmt.Sprintf("%s: the Updater spins:\n%s\n%q", l.t.Name(), strings.Join(l.story, "\n"), l.changes[maxChanges-20:]))
	}
	l.excuseTheReplaced()
	switch {
	case u.State == ssu.Installing:
		l.writing = u.ID
	case u.ID != l.writing:
	case u.State == ssu.Installed:
		l.writing = ""
		l.seen[string(u.Method)]++
		if u.Delta {
			l.seen["deltas"]++
		}
		l.checkInstalled(l.releaseOf(u.ID))
	default:
		l.writing = ""
	}
	l.checkSpare()
}

// excuseTheReplaced does not count an installation that was taken out of the
// boot order before its first boot, by the user or for another release.
func (l *life) excuseTheReplaced() {
	spare, _ := l.content(otherSlot(l.config.Booted))
	if l.waiting != nil && (spare != l.waiting || len(l.order()) == 1) {
		l.record(l.waiting).installs--
		l.waiting = nil
	}
}

func (l *life) checkInstalled(r *release) {
	l.note("    installed %s", r.name)
	l.seen["installations"]++
	record := l.record(r)
	record.installs++
	l.waiting = r
	held, whole := l.content(otherSlot(l.config.Booted))
	switch {
	case held != r || !whole:
		l.t.Errorf("%s counts as installed, and the spare slot does not hold it", r.name)
	case r.version <= l.running.version:
		l.t.Errorf("%s was installed on a box that runs %s", r.name, l.running.name)
	case record.installs > maxInstalls:
		l.t.Errorf("%s was installed %d times", r.name, record.installs)
	}
}

// checkSpare sees that not even the start of a forbidden release is written.
func (l *life) checkSpare() {
	r, _ := l.content(otherSlot(l.config.Booted))
	if r == nil || r.version == factoryVersion && r.kind == good {
		return
	}
	// The good chunks of a corrupt broadcast are genuine, and may go straight to a slot that is marked bad.
	genuine := r.isGenuine() || r.kind == corrupt && len(l.order()) == 1
	if !genuine || !l.record(r).allowed || r.version <= factoryVersion {
		l.t.Errorf("%s has been written", r.name)
	}
}

func (l *life) checkRules() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.excuseTheReplaced()
	l.checkSpare()
	if r, whole := l.content(l.config.Booted); r != l.running || !whole {
		l.t.Errorf("the running slot has changed")
	}
	order := l.order()
	for _, slot := range order {
		if _, whole := l.content(slot); !whole {
			l.t.Errorf("slot %s is in the boot order, and is not whole", slot)
		}
	}
	if len(order) == 0 || l.reboots() > l.installs() {
		l.t.Errorf("the order is %q, after %d reboots for %d installations", order, l.reboots(), l.installs())
	}
	if l.t.Failed() {
		l.t.FailNow()
	}
}
