package update

import "time"

const (
	// ageTick is the step of the clock by which signalling ages. That clock
	// stands still while nothing is received, as a lost signal withdraws nothing.
	ageTick = 5 * time.Second

	// missedRepeats is how many of its usual gaps a section may stay away.
	missedRepeats = 5
	maxSilence    = 2 * time.Hour
)

// silence bounds how long a kind of section may stay away: at least, and before
// it has been seen to repeat.
type silence struct{ least, atFirst time.Duration }

var (
	// A UNT is due every 60 s at worst (TS 102 006, 9.7), and a head-end may slow down to that.
	tableSilence = silence{least: 65 * time.Second, atFirst: missedRepeats * time.Minute}
	// A DSI or DII is due every 5 s, but some head-ends send it once in a cycle.
	controlSilence = silence{least: 30 * time.Second, atFirst: maxSilence}
)

// presence tells when a section that is repeated has left the air.
type presence struct {
	heard time.Duration
	// gap is the longest of late between two repeats, and so allows for loss.
	gap     time.Duration
	repeats int
	gone    bool
}

// hear notes a repeat, and reports whether the section had gone.
func (p *presence) hear(now time.Duration) (returned bool) {
	const memory = 32 // repeats
	returned = p.gone
	p.gap = max(min(now-p.heard, maxSilence), p.gap-p.gap/memory)
	p.heard, p.gone = now, false
	p.repeats++
	return returned
}

// age reports whether the section has gone just now.
func (p *presence) age(now time.Duration, allowed silence) (left bool) {
	limit := allowed.atFirst
	if p.repeats > 0 {
		limit = min(max(missedRepeats*p.gap, allowed.least), maxSilence)
	}
	left = !p.gone && now-p.heard > limit
	p.gone = p.gone || left
	return left
}
