package ssu_test

import (
	"strings"
	"sync"

	"example.com/stbd/ssu"
)

// maxInstalls is how often a box may install one release, unless a person gives it another chance.
const maxInstalls = 3

// rules is what the model knows of a life, apart from all that the Updater stores.
type rules struct {
	mu      sync.Mutex
	records map[*release]*record
	// writing is the release whose installation has begun.
	writing *release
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
	r := l.releaseOf(u.ID)
	switch {
	case u.State == ssu.Installing && l.writing != r:
		l.writing = r
		l.excuseTheReplaced(r)
	case u.State == ssu.Installing || r == nil || r != l.writing:
	case u.State == ssu.Installed:
		l.writing = nil
		l.checkInstalled(r)
	default:
		l.writing = nil
	}
	l.checkSpare()
}

// excuseTheReplaced does not count against a release that another takes its slot.
func (l *life) excuseTheReplaced(by *release) {
	spare := otherSlot(l.config.Booted)
	if replaced, whole := l.content(spare); whole && replaced != by && l.order()[0] == spare && l.variables()["BOOT_"+spare+"_LEFT"] != "0" {
		l.record(replaced).installs--
	}
}

func (l *life) checkInstalled(r *release) {
	l.note("    installed %s", r.name)
	l.seen["installations"]++
	record := l.record(r)
	record.installs++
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
	if !r.isGenuine() || !l.record(r).allowed || r.version <= factoryVersion {
		l.t.Errorf("%s has been written", r.name)
	}
}

func (l *life) checkRules() {
	l.mu.Lock()
	defer l.mu.Unlock()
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
