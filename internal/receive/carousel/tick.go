package carousel

import (
	"cmp"
	"slices"
	"time"
)

// Timeouts are checked each busyTick while something is awaited.
const (
	busyTick = 250 * time.Millisecond
	idleTick = 10 * time.Second
)

func (m *Manager) schedule(busy bool) {
	if m.tickTimer != nil && (m.tickBusy || !busy) {
		return
	}
	m.tickTimer.Stop()
	delay := idleTick
	m.tickBusy = busy
	if busy {
		delay = busyTick
	}
	m.tickTimer = m.loop.After(delay, m.locked(m.tick))
}

func (m *Manager) tick() {
	m.tickTimer = nil
	now := time.Now()
	m.early.expire(now.Add(-staleAfter))
	for _, f := range m.feeds {
		if f.blockSeen {
			f.blockSeen, f.lastBlock = false, now
		}
		if !f.quietSince.IsZero() && now.Sub(f.quietSince) >= quietPeriod {
			m.wake(f)
		}
	}
	for mod := range m.allModules() {
		if !mod.paused.IsZero() && now.Sub(mod.paused) >= retryPause {
			mod.paused = time.Time{}
		}
		switch {
		case !mod.wanted():
			mod.lastProgress = time.Time{}
		case mod.progressed || mod.lastProgress.IsZero():
			mod.lastProgress = now
		}
		mod.progressed = false
	}
	if m.dropStaleDownloads() {
		m.restructure()
	}
	for _, c := range m.allCarousels() {
		c.stalled = c.isStalled(now)
	}
	m.schedule(m.adjustFilters())
	m.reportStates()
}

// dropStaleDownloads forgets DIIs that have stopped while others on their PID
// go on. Without the others the signal is lost, and what is held still serves.
func (m *Manager) dropStaleDownloads() (dropped bool) {
	for _, f := range m.sortedFeeds() {
		var latest time.Time
		for _, message := range f.messages() {
			if message.lastSeen.After(latest) {
				latest = message.lastSeen
			}
		}
		for _, d := range slices.Clone(f.downloads) {
			if !d.provisional() && min(latest.Sub(d.lastSeen), latest.Sub(f.awakeSince)) > staleAfter {
				m.dropDownload(d)
				dropped = true
			}
		}
	}
	return dropped
}

// isStalled applies the signalled timeouts (TR 101 202, 4.7.5.1).
func (c *Carousel) isStalled(now time.Time) bool {
	if !c.lacksDII {
		c.seekingSince = time.Time{}
	} else if c.seekingSince.IsZero() {
		c.seekingSince = now
	} else if now.Sub(c.seekingSince) > cmp.Or(c.diiTimeout, defaultTimeout) {
		return true
	}
	return slices.ContainsFunc(c.modules(), func(mod *module) bool {
		if !mod.wanted() || mod.lastProgress.IsZero() {
			return false
		}
		// A module joined in its middle waits a cycle for its start, so the
		// block timeout runs only while its PID is silent.
		f := c.manager.feeds[mod.pid]
		silent := f != nil && mod.assembly != nil && mod.blockTimeout > 0 && now.Sub(f.lastBlock) > mod.blockTimeout
		return silent || now.Sub(mod.lastProgress) > cmp.Or(mod.timeout, defaultTimeout)
	})
}
