package update

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/receive/update/group"
	"example.com/stbd/internal/receive/update/web"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/ssu"
)

const (
	// maxOffers bounds the updates for this box that are followed at once.
	maxOffers = 32

	// settleTime is how long a missing PMT or clock is waited for. A TDT is due
	// every 30 s (TR 101 211, 4.4). Without one, schedules cannot be kept, and
	// what is on air is taken.
	settleTime = time.Minute

	// memoryTime is how long offers stay listed after their multiplex was left.
	memoryTime = 2 * time.Hour
)

// offerer turns findings into the updater's offers.
type offerer struct {
	updater   *ssu.Updater
	watcher   *watcher
	loop      *loop.Loop
	reception *group.Reception
	client    *web.Client
	bundles   bool

	// utc is the broadcast's time at the monotonic instant utcAt.
	utc, utcAt time.Time

	origin  string
	arrived time.Time
	groups  map[string]*group.Group
	known   []known
	timer   *loop.Timer
	ageing  *loop.Timer
}

// known is an offer of this multiplex, or of one that was left at a time.
type known struct {
	ssu.Offer
	schedule unt.Schedule
	left     time.Time
}

func (o *offerer) setTime(utc time.Time) {
	o.utc, o.utcAt = utc, time.Now()
	if slices.ContainsFunc(o.known, func(k known) bool { return len(k.schedule) > 0 }) {
		o.announce()
	}
}

// now returns the broadcast's time, or zero if it has given none.
func (o *offerer) now() time.Time {
	if o.utc.IsZero() {
		return o.utc
	}
	return o.utc.Add(time.Since(o.utcAt))
}

func originOf(m *si.Multiplex) string {
	if !m.HasPAT {
		return ""
	}
	return fmt.Sprintf("%04x.%04x", m.OriginalNetworkID, m.TransportStreamID)
}

func (o *offerer) announce() {
	if origin := originOf(o.watcher.multiplex); origin != o.origin {
		o.origin, o.arrived = origin, time.Now()
	}
	var complete string
	if o.isComplete() {
		complete = o.origin
	}
	unused := o.groups
	o.groups = map[string]*group.Group{}
	o.known = o.withRemembered(o.current(unused), complete)
	offers := make([]ssu.Offer, len(o.known))
	for i, k := range o.known {
		offers[i] = k.Offer
	}
	o.updater.Announce(offers, complete)
	for _, g := range unused {
		g.Close()
	}
	o.reception.Expect(o.watcher.awaitedPIDs())
	o.timer.Stop()
	if len(o.known) > 0 || !o.hasSettled() {
		o.timer = o.loop.After(o.untilChange(), o.announce)
	}
	switch {
	case !o.watcher.isWatching():
		o.ageing.Stop()
		o.ageing = nil
	case o.ageing == nil:
		o.ageing = o.loop.Every(ageTick, o.watcher.age)
	}
}

// passesOver is true of an update that the box has refused or gone back from,
// which must not hide the next for good. It is also true where the manifest has
// shown that the box would not have matched a private model or version.
func (o *offerer) passesOver(f *finding) bool {
	updates, id := o.updater.List(), f.id()
	at := slices.IndexFunc(updates, func(u ssu.Update) bool { return u.ID == id })
	if at < 0 {
		return false
	}
	switch manifest.Reason(updates[at].Reason) {
	case manifest.ReasonUser, "rolled_back":
		return true
	case manifest.ReasonHardware, manifest.ReasonDowngrade, manifest.ReasonSignature, manifest.ReasonManifest, "unsupported":
		return f.fit.Private
	default:
		return f.fit.Private && updates[at].Running
	}
}

// notice searches again when the verdict on an entry of a UNT changes.
func (o *offerer) notice(update ssu.Update) {
	isOutdated := func(f finding) bool {
		return f.HasTable() && f.id() == update.ID && f.passedOver != o.passesOver(&f)
	}
	if slices.ContainsFunc(o.watcher.findings, isOutdated) {
		o.watcher.refresh()
	}
}

// server keeps an offer's Source, which knows where redirects led.
func (o *offerer) server(f *finding) *web.Source {
	for _, k := range o.known {
		if source, ok := k.Source.(*web.Source); ok && k.ID == f.id() {
			return source
		}
	}
	return &web.Source{Client: o.client, URI: f.Server.URI, Bundles: o.bundles && !f.fit.Private, Room: o.reception.Room}
}

func (o *offerer) hasSettled() bool { return time.Since(o.arrived) >= settleTime }

func (o *offerer) isComplete() bool {
	lacksPMT := func(s *si.Service) bool { return s.PMTPID != 0 && !s.HasPMT }
	return o.origin != "" && o.watcher.isRead() && (o.hasSettled() || !slices.ContainsFunc(o.watcher.multiplex.Services, lacksPMT))
}

// current returns this multiplex's offers, and takes their groups out of unused.
// Where both profiles lead to one group, the UNT's terms hold.
func (o *offerer) current(unused map[string]*group.Group) (list []known) {
	findings := slices.Clone(o.watcher.findings)
	slices.SortStableFunc(findings, func(a, b finding) int {
		return cmp.Or(cmp.Compare(min(b.Type, unt.TypeNotified), min(a.Type, unt.TypeNotified)), cmp.Compare(b.fit.Version, a.fit.Version))
	})
	taken := map[string]bool{}
	for i := range findings {
		f := &findings[i]
		id, key := f.id(), f.groupKey()
		if len(list) < maxOffers && !taken[id] && !taken[key] {
			taken[id], taken[key] = true, key != ""
			list = append(list, known{Offer: o.offer(f, unused), schedule: f.Schedule})
		}
	}
	return list
}

func (o *offerer) offer(f *finding, unused map[string]*group.Group) ssu.Offer {
	offer := ssu.Offer{Notice: f.notice(), Origin: o.origin, Revision: f.revision(), Unsupported: f.obstacle(o.client)}
	if f.Server != nil {
		offer.Polling = &ssu.Polling{HoldOff: f.Server.HoldOff, Interval: f.Server.PollInterval}
	}
	onAir, next := f.Schedule.At(o.now())
	lacksClock := o.utc.IsZero() && o.hasSettled()
	key := f.groupKey()
	switch {
	case !onAir && !lacksClock:
		offer.Ended = next.IsZero()
	case f.Server != nil:
		offer.Source = o.server(f)
	case key != "":
		o.groups[key] = unused[key]
		if o.groups[key] == nil {
			o.groups[key] = group.New(o.reception, f.content.modules)
		}
		delete(unused, key)
		offer.Source, offer.RepairPercent = o.groups[key], o.groups[key].RepairPercent()
	}
	return offer
}

// withRemembered adds the offers that have gone out of view without being
// withdrawn. Those on a server can still be fetched.
func (o *offerer) withRemembered(list []known, complete string) []known {
	for _, k := range o.known {
		if k.left.IsZero() && k.Origin != o.origin {
			k.left = time.Now()
		}
		if onAir, _ := k.schedule.At(o.now()); k.Polling == nil || !onAir {
			k.Source = nil
		}
		lifetime := memoryTime
		if k.Polling != nil {
			lifetime += k.Polling.HoldOff
		}
		isListed := slices.ContainsFunc(list, func(other known) bool { return other.ID == k.ID })
		leftLately := !k.left.IsZero() && time.Since(k.left) < lifetime
		if leftLately && !isListed && k.Origin != complete && len(list) < maxOffers {
			list = append(list, k)
		}
	}
	return list
}

func (o *offerer) untilChange() time.Duration {
	wait, now := settleTime, o.now()
	for _, k := range o.known {
		if _, next := k.schedule.At(now); !now.IsZero() && !next.IsZero() {
			wait = min(wait, next.Sub(now))
		}
	}
	if !o.hasSettled() {
		wait = min(wait, settleTime-time.Since(o.arrived))
	}
	return wait
}

// opensElsewhere reports whether an update's window on another multiplex has
// opened within the last span.
func (o *offerer) opensElsewhere(span time.Duration) bool {
	now := o.now()
	return slices.ContainsFunc(o.known, func(k known) bool {
		isOpen, _ := k.schedule.At(now)
		wasOpen, _ := k.schedule.At(now.Add(-span))
		return k.Origin != o.origin && isOpen && !wasOpen
	})
}

func (o *offerer) close() {
	o.timer.Stop()
	o.ageing.Stop()
	o.watcher.close()
	o.reception.Expect(nil)
	for _, g := range o.groups {
		g.Close()
	}
}
