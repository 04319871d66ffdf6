package timeline

import (
	"cmp"
	"slices"

	"example.com/stbd/internal/source/stc"
)

// side is where a time base stands towards an event's NPT.
type side int8

const (
	unseen side = iota
	below
	above
	reached
)

// scheduledEvent is watched on every time base of its service, since the
// object that names the right one may come later than the event.
type scheduledEvent struct {
	eventDescriptor
	pid     uint16
	arrived stc.Time
	sides   map[*timebase]side
	fired   bool
}

// sameEvent reports whether one may replace the other. The low byte of an event
// message's id is its version.
func (d eventDescriptor) sameEvent(other eventDescriptor) bool {
	a, b := d.message, other.message
	if a == nil || b == nil {
		return a == b && d.id == other.id
	}
	return a.DataEventID == b.DataEventID && a.GroupID == b.GroupID && d.id>>8 == other.id>>8
}

func (d eventDescriptor) sameOccasion(other eventDescriptor) bool {
	return d.sameEvent(other) && d.id == other.id && d.npt == other.npt
}

// schedule takes the events of a section. The times that it gives for an id
// replace those given before (TS 102 809, B.2.4.2.2.1).
func (p *programme) schedule(pid uint16, descriptors []eventDescriptor) {
	p.scheduled = slices.DeleteFunc(p.scheduled, func(s *scheduledEvent) bool {
		return s.pid == pid && slices.ContainsFunc(descriptors, s.sameEvent) && !slices.ContainsFunc(descriptors, s.sameOccasion)
	})
	for _, descriptor := range descriptors {
		p.addScheduled(pid, descriptor)
	}
}

func (p *programme) addScheduled(pid uint16, descriptor eventDescriptor) {
	p.clock.Start()
	if i := slices.IndexFunc(p.scheduled, func(s *scheduledEvent) bool { return s.pid == pid && s.sameOccasion(descriptor) }); i >= 0 {
		p.scheduled[i].data = descriptor.data
		return
	}
	if len(p.scheduled) == maxScheduled {
		i := p.leastWanted(descriptor.npt)
		if i < 0 {
			return
		}
		p.scheduled = slices.Delete(p.scheduled, i, i+1)
	}
	p.scheduled = append(p.scheduled, &scheduledEvent{
		eventDescriptor: descriptor, pid: pid, arrived: p.clock.Now(), sides: map[*timebase]side{},
	})
	p.review = min(p.review, p.clock.Now())
}

// leastWanted picks the event that must make room for one at npt: one that is
// over, else the latest. It returns -1 if that is the new one.
func (p *programme) leastWanted(npt uint64) int {
	latest := 0
	for i, event := range p.scheduled {
		if !p.awaits(event) {
			return i
		}
		if event.npt > p.scheduled[latest].npt {
			latest = i
		}
	}
	p.follower.dropped(p.scheduled[latest].pid, "scheduled events", maxScheduled)
	if p.scheduled[latest].npt <= npt {
		return -1
	}
	return latest
}

// awaits reports whether an event has neither fired nor been passed.
func (p *programme) awaits(event *scheduledEvent) bool {
	var passed, ahead bool
	for base, s := range event.sides {
		if !p.follower.governs(base.id, event) {
			continue
		}
		if s == reached {
			return false
		}
		ahead = ahead || s == base.approach()
		passed = passed || s != base.approach()
	}
	return ahead || !passed
}

// approach is the side from which the time base comes to an event.
func (b *timebase) approach() side {
	if b.line.gain < 0 {
		return above
	}
	return below
}

// distance is how far the time base has to go, at t, to get to npt.
func (b *timebase) distance(npt uint64, t stc.Time) int64 {
	distance := stc.Shortest(int64(npt)-b.line.valueAt(t), b.id.bits())
	if b.line.gain < 0 {
		return -distance
	}
	return distance
}

type arrival struct {
	at    stc.Time
	event *scheduledEvent
	base  *timebase
}

func (p *programme) reviewScheduled(now stc.Time) {
	p.review = never
	var arrivals []arrival
	for _, event := range p.scheduled {
		for _, base := range p.bases {
			if event.fired || !base.known {
				continue
			}
			if at := event.watch(base, now); at <= now {
				arrivals = append(arrivals, arrival{at, event, base})
			} else {
				p.review = min(p.review, at)
			}
		}
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	for _, a := range arrivals {
		event := StreamEvent{PID: a.event.pid, EventID: a.event.id, NPT: new(a.event.npt), Data: a.event.data, Message: a.event.message}
		p.follower.report(firing{event: event, scheduled: a.event, base: a.base.id})
	}
}

// watch returns when base gets to the event. A stream event that was already past
// when it was first seen is ignored, but an event message is due. A pause raises none.
func (e *scheduledEvent) watch(base *timebase, now stc.Time) stc.Time {
	s, approach := e.sides[base], base.approach()
	if s == reached {
		return never
	}
	since := now
	if s == unseen {
		// References repeat each second, so the first may be that much later than the event.
		since = min(now, max(e.arrived, now-stc.Second))
	}
	distance := base.distance(e.npt, since)
	dueAtOnce := s == unseen && (distance == 0 || e.message != nil)
	if distance > 0 || dueAtOnce {
		s = approach
	} else if s == unseen {
		s = below + above - approach
	}
	e.sides[base] = s
	l := base.line
	if s != approach || l.gain == 0 {
		return never
	}
	value := l.valueAt(now)
	target := value + stc.Shortest(int64(e.npt)-value, base.id.bits())
	switch {
	case base.distance(e.npt, now) <= 0:
		e.sides[base] = reached
		return min(l.timeOf(target), now)
	case l.bounded && target > l.end:
		return never
	}
	return max(l.timeOf(target), now+1)
}
