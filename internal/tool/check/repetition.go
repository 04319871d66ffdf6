package check

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/stbd/demux"
)

// maxRepeated bounds the subjects, and the sections and descriptors, whose repetition is measured.
const maxRepeated = 1 << 16

// subject is something that must come again and again.
type subject struct {
	check   string
	pid     uint16
	service uint16 // of a PMT
}

// repetition measures a subject. Its parts, such as the sections of a table,
// may come and go, so a part's interval counts only once it has come again.
// The subject as a whole is also timed while it is due and nothing comes.
type repetition struct {
	due bool
	// since is when a part last came, or the subject fell due.
	since    uint64
	parts    map[uint64]part
	longest  time.Duration
	seen     bool
	repeated bool
}

type part struct {
	last     uint64
	repeated bool
}

// repetition returns nil past the limit.
func (c *Checker) repetition(s subject) *repetition {
	if c.repetitions[s] == nil {
		if len(c.repetitions) == maxRepeated {
			c.overflowed = true
			return nil
		}
		c.repetitions[s] = &repetition{parts: make(map[uint64]part)}
	}
	return c.repetitions[s]
}

// expect makes a subject due from now on.
func (c *Checker) expect(s subject) {
	c.later(func(position uint64) {
		if r := c.repetition(s); r != nil && !r.due {
			r.due, r.since = true, position
		}
	})
}

// release ends a subject's being due.
func (c *Checker) release(s subject) {
	c.later(func(position uint64) {
		if r := c.repetitions[s]; r != nil {
			r.longest, r.due = c.longest(r, position), false
			c.parts -= len(r.parts)
			clear(r.parts)
		}
	})
}

// occur notes that a part has come. lasting tells that the subject is due again.
func (c *Checker) occur(s subject, id uint64, lasting bool) {
	c.later(func(position uint64) {
		r := c.repetition(s)
		if r == nil {
			return
		}
		r.longest = c.longest(r, position)
		r.due, r.since, r.seen = lasting, position, true
		previous, known := r.parts[id]
		switch {
		case known && previous.last != position && c.clock.Known():
			r.longest = max(r.longest, c.between(previous.last, position))
			r.repeated, previous.repeated = true, true
		case !known && c.parts == maxRepeated:
			c.overflowed = true
			return
		case !known:
			c.parts++
		}
		r.parts[id] = part{last: position, repeated: previous.repeated}
	})
}

// longest is the longest interval if the present one ended at position.
func (c *Checker) longest(r *repetition, position uint64) time.Duration {
	if !r.due {
		return r.longest
	}
	return max(r.longest, c.between(r.since, position))
}

func (c *Checker) checkRepetition(rule rule, stats map[uint16]demux.Stats) Check {
	var subjects []subject
	for s := range c.repetitions {
		if s.check == rule.check && rule.limit > 0 {
			subjects = append(subjects, s)
		}
	}
	slices.SortFunc(subjects, func(a, b subject) int { return cmp.Or(cmp.Compare(a.pid, b.pid), cmp.Compare(a.service, b.service)) })
	var findings []Finding
	for _, s := range subjects {
		r := c.repetitions[s]
		// Whole milliseconds: a PCR does not place a packet more finely than that on every network.
		longest := c.longest(r, c.clock.Position()).Round(time.Millisecond)
		finding := Finding{PID: &s.pid, Measured: milliseconds(longest), Limit: milliseconds(rule.limit), Tolerated: milliseconds(rule.tolerated), Unit: "ms"}
		finding.Verdict, finding.Detail = c.judge(r, longest, rule, stats[s.pid].Scrambled > 0)
		if excuse := c.excuse(s, r, stats[s.pid].Packets); finding.Verdict == Fail && excuse != "" {
			finding.Verdict, finding.Detail = Warning, finding.Detail+", but "+excuse
		}
		if s.check == pmtRepetition {
			finding.Detail = fmt.Sprintf("service %d: %s", s.service, finding.Detail)
		}
		findings = append(findings, finding)
	}
	return newCheck(rule.check, findings)
}

const noClock = "the stream has no clock"

func (c *Checker) judge(r *repetition, longest time.Duration, rule rule, scrambled bool) (Verdict, string) {
	measured := fmt.Sprintf("longest interval %v, limit %v", longest, rule.limit)
	if !r.seen {
		measured = fmt.Sprintf("none in %v, limit %v", longest, rule.limit)
	}
	switch {
	case !c.clock.Known():
		return NotMeasurable, noClock
	case scrambled:
		return NotMeasurable, "scrambled"
	case longest > max(rule.limit, rule.lenient, rule.tolerated):
		return Fail, measured
	case longest > rule.limit && rule.tolerated > 0:
		return Warning, fmt.Sprintf("%s, tolerated up to %v", measured, rule.tolerated)
	case longest > rule.limit:
		return NotMeasurable, fmt.Sprintf("%s, or %v if the network is terrestrial, which no NIT says", measured, rule.lenient)
	case !r.seen:
		return NotMeasurable, measured
	case !r.repeated || c.hasLonePart(r, rule.limit):
		return NotMeasurable, "some of it came only once"
	case c.overflowed:
		return NotMeasurable, fmt.Sprintf("the stream has more than %d things to time", maxRepeated)
	}
	return Pass, measured
}

// hasLonePart looks for a part that came once, too long ago: it was either withdrawn or late.
func (c *Checker) hasLonePart(r *repetition, limit time.Duration) bool {
	now := c.clock.Position()
	for _, p := range r.parts {
		if !p.repeated && c.between(p.last, now) > limit {
			return true
		}
	}
	return false
}

func milliseconds(d time.Duration) float64 { return math.Round(d.Seconds() * 1000) }
