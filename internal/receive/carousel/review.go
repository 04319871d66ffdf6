package carousel

import (
	"errors"
	"slices"
	"time"
)

// minReviewDelay gathers the modules that finish together into one review.
const minReviewDelay = 2 * time.Millisecond

// touch notes that a tree may have changed. Readers look at once; the review
// of whole trees waits long enough to take a tenth of the time at most.
func (m *Manager) touch() {
	m.dirty = true
	m.wakeReaders()
	if m.reviewTimer == nil && m.options.Mode == Live && !m.closed {
		m.reviewTimer = m.loop.After(max(minReviewDelay, 10*m.reviewCost), m.locked(func() {
			m.reviewTimer = nil
			m.review()
		}))
	}
}

// Settle waits, on the loop, for the modules that are being decoded, and
// brings each carousel's Status up to date, which a capture otherwise leaves
// for Finish.
func (m *Manager) Settle() {
	m.locked(func() {
		m.settle()
		m.review()
	})()
}

// review walks every tree, to learn what is missing and what has changed.
func (m *Manager) review() {
	if !m.dirty || m.options.Mode == Survey {
		return
	}
	start := time.Now()
	m.dirty = false
	carousels := m.allCarousels()
	for _, f := range m.feeds {
		if c := f.carousel; c != nil && !slices.Contains(carousels, c) {
			c.seeking = false
			if len(c.downloads()) == 0 {
				m.dropCarousel(c)
				m.wakeReaders()
			}
		}
	}
	reached := map[*download]bool{}
	m.reviewedNames = 0
	for _, c := range carousels {
		c.review(reached)
	}
	if m.options.Mode == Live {
		m.ignoreUnreferenced(carousels, reached)
		m.schedule(m.adjustFilters())
		m.reportStates()
	}
	m.reviewCost = time.Since(start)
}

func (c *Carousel) review(reached map[*download]bool) {
	c.whole, c.seeking, c.lacksDII, c.files, c.problems, c.diiTimeout = true, false, false, 0, nil, 0
	var streams []Stream
	versions := map[string]version{}
	c.manager.reviewedNames += c.walk(reached, func(path string, at place, err error) {
		if c.manager.options.OnChange != nil {
			noteVersion(versions, path, at, err)
		}
		switch gap := asMissing(err); {
		case gap != nil:
			c.noteGap(gap)
		case err != nil && len(c.problems) < maxReportedProblems:
			c.problems = append(c.problems, path+": "+err.Error())
		case err == nil && at.stream != nil:
			streams = append(streams, *at.carousel.describeStream(path, at.object))
		case err == nil && at.kind == KindFile:
			c.files++
		}
	})
	c.setStreams(streams)
	if changes := compareVersions(c.known, versions); len(changes) > 0 {
		c.manager.callbacks = append(c.manager.callbacks, func() { c.manager.options.OnChange(c, changes) })
	}
	c.known = versions
}

func (c *Carousel) noteGap(gap *missing) {
	c.whole, c.lacksDII = false, c.lacksDII || gap.module == nil
	// A module that is on its way may be a folder that leads to further DIIs.
	c.seeking = c.seeking || gap.module == nil || gap.module.objects && (gap.module.wanted() || gap.module.decoding)
	if gap.delivery != nil {
		c.diiTimeout = max(c.diiTimeout, gap.delivery.Timeout)
		if pid, ok := c.feed.tags.resolve(gap.delivery.AssociationTag); ok {
			c.manager.feed(pid)
		}
	}
}

// ignoreUnreferenced stops collecting for DIIs that a whole tree does not lead to.
func (m *Manager) ignoreUnreferenced(carousels []*Carousel, reached map[*download]bool) {
	needed := map[*download]bool{}
	for _, c := range carousels {
		for _, d := range c.downloads() {
			needed[d] = needed[d] || reached[d] || !c.whole || c.gateway == nil
		}
	}
	changed := false
	for d, isNeeded := range needed {
		changed = changed || d.unreferenced == isNeeded
		d.unreferenced = !isNeeded
	}
	if changed {
		m.plan()
	}
}

// isLoss reports whether a problem means that content of this multiplex is lost.
func isLoss(err error) bool { return !errors.Is(err, ErrElsewhere) }
