package timeline

import (
	"cmp"
	"slices"
	"sort"

	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/source/stc"
)

const (
	// instanceWindow is how many instances of an event are remembered: half
	// of them, since the number wraps.
	instanceWindow = 128
	// instanceLife is how long an event's instances outlive its last mention,
	// for a head-end that restarts its count.
	instanceLife = 600 * stc.Second
)

type pendingSync struct {
	due   stc.Time
	event SyncEvent
}

type syncKey struct {
	pid, id uint16
	context uint8
}

// instances are those of one event that were announced, oldest first.
type instances struct {
	numbers []uint8
	expires stc.Time
}

func (p *programme) takeOrder(pid uint16, order auxdata.Event, m moment) {
	if order.Cancel {
		p.cancel(pid, order)
		return
	}
	pending := pendingSync{due: m.at + stc.Time(order.Offset), event: SyncEvent{
		PID: pid, Context: order.Context, EventID: order.ID, Instance: order.Instance,
		PTS: stc.Wrap(int64(m.pts) + order.Offset), Data: order.Data,
	}}
	switch {
	case !p.follower.reports(pid) || p.repeats(pending):
	case !m.exact && order.Offset <= 0:
		p.follower.report(firing{event: pending.event})
	default:
		p.hold(pending)
	}
}

// repeats notes an event, and reports whether it was noted before
// (TS 102 823, 5.2.5.1).
func (p *programme) repeats(pending pendingSync) bool {
	e, now := pending.event, p.clock.Now()
	key := syncKey{e.PID, e.EventID, e.Context}
	seen := p.follower.instances.values[key]
	if now > seen.expires {
		seen.numbers = nil
	}
	repeated := slices.Contains(seen.numbers, e.Instance)
	if !repeated {
		if len(seen.numbers) == instanceWindow {
			seen.numbers = slices.Delete(seen.numbers, 0, 1)
		}
		seen.numbers = append(seen.numbers, e.Instance)
	}
	seen.expires = max(seen.expires, max(now, pending.due)+instanceLife)
	p.follower.instances.put(key, seen, maxRemembered)
	return repeated
}

// hold keeps an event until its time. At the limit the latest one goes, and a
// repeat may bring it back.
func (p *programme) hold(pending pendingSync) {
	i := sort.Search(len(p.synced), func(i int) bool { return p.synced[i].due > pending.due })
	p.synced = slices.Insert(p.synced, i, pending)
	if len(p.synced) <= maxSyncEvents {
		return
	}
	e := p.synced[maxSyncEvents].event
	p.synced = p.synced[:maxSyncEvents]
	p.follower.dropped(e.PID, "pending synchronised events", maxSyncEvents)
	key := syncKey{e.PID, e.EventID, e.Context}
	if seen, ok := p.follower.instances.values[key]; ok {
		seen.numbers = slices.DeleteFunc(seen.numbers, func(n uint8) bool { return n == e.Instance })
		p.follower.instances.values[key] = seen
	}
}

// cancel withdraws events that are still pending (TS 102 823, 5.2.6).
func (p *programme) cancel(pid uint16, order auxdata.Event) {
	before := len(p.synced)
	p.synced = slices.DeleteFunc(p.synced, func(s pendingSync) bool {
		e := s.event
		return e.PID == pid && e.Context == order.Context && (e.EventID == order.ID || order.ID == auxdata.EveryEvent)
	})
	p.follower.stats.Cancelled += uint64(before - len(p.synced))
}

func (p *programme) fireSyncEvents(now stc.Time) {
	for len(p.synced) > 0 && p.synced[0].due <= now {
		event := p.synced[0].event
		p.synced = p.synced[1:]
		p.follower.report(firing{event: event})
	}
}

// rebaseSyncEvents follows a jump of the clock. An event fires when the new
// clock reaches its PTS, and at the latest when the old one would have.
func (p *programme) rebaseSyncEvents() {
	for i := range p.synced {
		s := &p.synced[i]
		s.due = min(s.due, p.clock.InBase(s.event.PTS))
	}
	slices.SortStableFunc(p.synced, func(a, b pendingSync) int { return cmp.Compare(a.due, b.due) })
}
