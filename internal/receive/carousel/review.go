package carousel

import (
	"reflect"
	"slices"
	"time"

	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/source/loop"
)

const (
	// minReviewDelay gathers the modules that finish together into one review.
	minReviewDelay = 2 * time.Millisecond
	// Trees of more than promptReviewNames are not reviewed before each new DII.
	promptReviewNames = 10_000
)

// reviews paces the walks of whole trees.
type reviews struct {
	due   bool // the trees have changed since the last one
	timer *loop.Timer
	cost  time.Duration
	names int
}

// touch notes that a tree may have changed. Readers look at once; the review
// of whole trees waits long enough to take a tenth of the time at most.
func (m *Manager) touch() {
	m.reviews.due = true
	m.changed.Broadcast()
	if m.reviews.timer == nil && m.policy.followsAir {
		m.reviews.timer = m.after(max(minReviewDelay, 10*m.reviews.cost), func() {
			m.reviews.timer = nil
			m.review()
		})
	}
}

// Settle waits, on the loop, for the modules that are being decoded, and
// brings each carousel's Status up to date, which a capture otherwise leaves
// for Finish.
func (m *Manager) Settle() {
	m.locked(func() {
		m.modules.Settle()
		m.review()
	})
}

// beforeChange takes note of the version that is about to be replaced.
func (m *Manager) beforeChange(f *catalog.Feed) {
	if m.policy.modules.WaitForWorkers {
		m.modules.Settle()
	}
	if m.reviews.names <= promptReviewNames || m.policy.keepsVersions {
		m.review() // changes are told against what was known until now
	}
	for _, c := range m.allCarousels() {
		if !slices.Contains(c.air.PIDs(), f.PID) {
			continue
		}
		if m.policy.keepsVersions {
			c.keepComplete()
		}
		for _, mod := range c.air.Modules() {
			mod.Announce()
		}
	}
}

// beforeDiscard lets a capture keep a version whose end nothing has announced.
func (m *Manager) beforeDiscard(mod *module.Module) {
	if m.policy.keepsVersions {
		m.beforeChange(m.catalog.Feeds[mod.ControlPID])
	}
}

func (c *Carousel) check() {
	for _, mod := range c.air.Modules() {
		mod.Recheck()
	}
}

// review walks every tree, to learn what is missing and what has changed.
func (m *Manager) review() {
	if !m.reviews.due {
		return
	}
	start := time.Now()
	m.reviews.due, m.reviews.names = false, 0
	for _, c := range m.carousels {
		c.found.MayLackDII = false
	}
	reached := map[*catalog.DII]bool{}
	var treeBytes int64
	for _, c := range m.allCarousels() {
		c.review(reached)
		treeBytes += c.found.Bytes
	}
	m.modules.SetTreeBytes(treeBytes)
	m.noteUnreferenced(reached)
	if m.policy.followsAir {
		m.reportStates()
	}
	m.adjustFilters()
	m.reviews.cost = time.Since(start)
}

func (c *Carousel) review(reached map[*catalog.DII]bool) {
	m := c.manager
	found, changes := c.tree.Review(reached, m.options.OnChange != nil)
	c.found, c.diiTimeout = found, 0
	m.reviews.names += found.Names
	for _, tap := range found.Taps {
		c.diiTimeout = max(c.diiTimeout, tap.Timeout)
		if pid, ok := c.air.Feed.Tags.Resolve(tap.AssociationTag); ok {
			m.catalog.Open(pid)
		}
	}
	// While a new version is still arriving, the streams of the old one hold.
	if found.Whole || len(found.Streams) >= len(c.streams) {
		c.setStreams(found.Streams)
	}
	if len(changes) > 0 {
		m.callbacks = append(m.callbacks, func() { m.options.OnChange(c, changes) })
	}
}

func (c *Carousel) setStreams(streams []Stream) {
	if m := c.manager; m.options.OnStreams != nil && !reflect.DeepEqual(streams, c.streams) {
		c.streams = streams
		m.callbacks = append(m.callbacks, func() { m.options.OnStreams(c, streams) })
	}
}

// noteUnreferenced retires the DIIs that a whole tree has let go of, and stops
// collecting for all that it does not lead to.
func (m *Manager) noteUnreferenced(reached map[*catalog.DII]bool) {
	mayBeNeeded := map[*catalog.DII]bool{}
	for _, c := range m.allCarousels() {
		for _, d := range c.air.DIIs() {
			mayBeNeeded[d] = mayBeNeeded[d] || !c.found.Whole || !c.air.HasObjects()
		}
	}
	changed := false
	for d, undecided := range mayBeNeeded {
		if reached[d] || !undecided {
			d.SetReached(reached[d])
		}
		unreferenced := m.policy.followsAir && !reached[d] && !undecided
		changed = changed || d.Unreferenced != unreferenced
		d.Unreferenced = unreferenced
	}
	if changed {
		m.plan()
	}
}
