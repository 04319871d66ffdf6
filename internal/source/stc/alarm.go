package stc

import (
	"time"

	"example.com/stbd/internal/source/loop"
)

// longestSleep keeps a timer's delay from overflowing.
const longestSleep = 3600 * Second

type alarm struct {
	loop  *loop.Loop
	wake  func()
	set   bool
	at    Time
	timer *loop.Timer
}

// WakeAt sets the one alarm. It rings once, when the clock is running and has
// reached t, and never from within this call.
func (c *Clock) WakeAt(t Time) {
	c.alarm.set, c.alarm.at = true, t
	c.startTimer()
}

// Sleep clears the alarm.
func (c *Clock) Sleep() {
	c.alarm.set = false
	c.alarm.timer.Stop()
}

func (c *Clock) ring() {
	switch {
	case !c.alarm.set:
	case c.Running() && c.Now() >= c.alarm.at:
		c.Sleep()
		c.alarm.wake()
	default:
		c.startTimer()
	}
}

func (c *Clock) startTimer() {
	a := &c.alarm
	a.timer.Stop()
	switch {
	case a.loop == nil || c.state == unset:
	case c.state == waiting:
		a.timer = a.loop.After(pcrTimeout.Duration()-time.Since(c.arrived), c.Finish)
	case c.state == stamped || a.at <= c.at+pcrTimeout: // else only a PCR can get there
		a.timer = a.loop.After(min(max(a.at-c.Now(), 0), longestSleep).Duration(), c.ring)
	}
}
