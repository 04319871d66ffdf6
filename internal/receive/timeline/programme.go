package timeline

import (
	"math"
	"slices"
	"sort"

	"example.com/stbd/internal/source/stc"
)

const never = stc.Time(math.MaxInt64)

// programme holds all that runs on one service's clock.
type programme struct {
	follower *Follower
	clock    *stc.Clock

	bases   []*timebase
	extras  map[uint16]nptExtras
	changes []change      // by time
	synced  []pendingSync // by time

	scheduled []*scheduledEvent
	// review is when the scheduled events must next be looked at.
	review stc.Time
	// nextLapse is the earliest that a timeline or a label may lapse.
	nextLapse stc.Time
}

// timebase is the state of an NPT time base or a broadcast timeline.
type timebase struct {
	id    Timebase
	known bool // whether line is set
	line  line
	npt   nptBase
	dvb   broadcastTimeline
}

// change is a reference that waits for the time that it speaks of.
type change struct {
	at    stc.Time
	pid   uint16
	base  *timebase // of an NPT reference
	size  int       // of the structure, in bytes
	apply func()
}

func newProgramme(f *Follower) *programme {
	p := &programme{follower: f, extras: map[uint16]nptExtras{}, review: never, nextLapse: never}
	p.clock = stc.New(f.source, f.live, p.advance)
	p.clock.OnJump = func() {
		p.rebaseNPT()
		p.rebaseSyncEvents()
		p.advance()
	}
	return p
}

func (p *programme) findTimebase(id Timebase) *timebase {
	if i := slices.IndexFunc(p.bases, func(b *timebase) bool { return b.id == id }); i >= 0 {
		return p.bases[i]
	}
	return nil
}

// timebase finds or adds a time base. It returns nil at the limit.
func (p *programme) timebase(id Timebase) *timebase {
	base := p.findTimebase(id)
	switch {
	case base != nil:
	case len(p.bases) == maxTimebases:
		p.follower.dropped(id.PID, "time bases", maxTimebases)
	default:
		base = &timebase{id: id}
		p.bases = append(p.bases, base)
	}
	return base
}

func (p *programme) setLine(base *timebase, l line) {
	base.line, base.known = l, true
	p.review = math.MinInt64
}

func (p *programme) postpone(c change) {
	if p.clock.Running() && c.at > p.clock.Now()+maxLead {
		c.at = p.clock.Now()
	}
	i := sort.Search(len(p.changes), func(i int) bool { return p.changes[i].at > c.at })
	p.changes = slices.Insert(p.changes, i, c)
	size := 0
	for _, c := range p.changes {
		size += c.size
	}
	for len(p.changes) > maxChanges || size > maxChangeBytes {
		size -= p.changes[0].size
		p.applyChange()
	}
}

func (p *programme) applyChange() {
	apply := p.changes[0].apply
	p.changes = slices.Delete(p.changes, 0, 1)
	apply()
}

// advance does all that is due, and sets the alarm for what comes next.
func (p *programme) advance() {
	if !p.clock.Running() {
		p.clock.WakeAt(math.MinInt64 / 2)
		return
	}
	now := p.clock.Now()
	for at := p.nextStep(); at <= now; at = p.nextStep() {
		p.fireDue(at)
		if len(p.changes) > 0 && p.changes[0].at == at {
			p.applyChange()
		} else {
			p.lapse(at)
		}
	}
	p.fireDue(now)
	next := min(p.review, p.nextStep())
	if len(p.synced) > 0 {
		next = min(next, p.synced[0].due)
	}
	if next == never {
		p.clock.Sleep()
	} else {
		p.clock.WakeAt(max(next, now+1))
	}
}

// nextStep returns when a time base or a label may next change.
func (p *programme) nextStep() stc.Time {
	if len(p.changes) > 0 {
		return min(p.changes[0].at, p.nextLapse)
	}
	return p.nextLapse
}

func (p *programme) fireDue(now stc.Time) {
	p.fireSyncEvents(now)
	if p.review <= now {
		p.reviewScheduled(now)
	}
}

// forget drops all that came on a PID.
func (p *programme) forget(pid uint16) {
	delete(p.extras, pid)
	p.bases = slices.DeleteFunc(p.bases, func(b *timebase) bool { return b.id.PID == pid })
	p.changes = slices.DeleteFunc(p.changes, func(c change) bool { return c.pid == pid })
	p.synced = slices.DeleteFunc(p.synced, func(s pendingSync) bool { return s.event.PID == pid })
	p.scheduled = slices.DeleteFunc(p.scheduled, func(s *scheduledEvent) bool { return s.pid == pid })
}

func (p *programme) pending() uint64 {
	count := uint64(len(p.synced))
	for _, event := range p.scheduled {
		if p.awaits(event) {
			count++
		}
	}
	return count
}
