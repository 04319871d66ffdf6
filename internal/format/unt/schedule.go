package unt

import (
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// units is table 32.
var units = [4]time.Duration{time.Second, time.Minute, time.Hour, 24 * time.Hour}

// Window is a scheduling_descriptor (table 31).
type Window struct {
	Start, End time.Time
	// Period is zero unless the update is on air only for the first Duration
	// of each.
	Period, Duration time.Duration
	Cycle            time.Duration
	Final            bool
}

// Schedule is the times when an update is on air. An empty one is always.
type Schedule []Window

func parseWindow(r *wire.Reader) Window {
	w := Window{Start: parseTime(r), End: parseTime(r)}
	bits := r.Uint8()
	period := time.Duration(r.Uint8()) * units[bits>>4&3]
	duration := time.Duration(r.Uint8()) * units[bits>>2&3]
	w.Cycle, w.Final = time.Duration(r.Uint8())*units[bits&3], bits&0x80 != 0
	if bits&0x40 != 0 && period > 0 {
		w.Period, w.Duration = period, duration
	}
	return w
}

func parseTime(r *wire.Reader) time.Time {
	utc, err := si.ParseUTC(r.Bytes(si.UTCSize))
	if err != nil {
		r.Fail(err)
	}
	return utc
}

// At reports whether the update is on air, and when that may next change.
// next is zero if it never will.
func (s Schedule) At(now time.Time) (onAir bool, next time.Time) {
	for _, w := range s {
		open, change := w.at(now)
		onAir = onAir || open
		if !change.IsZero() && (next.IsZero() || change.Before(next)) {
			next = change
		}
	}
	return onAir || len(s) == 0, next
}

func (w Window) at(now time.Time) (open bool, next time.Time) {
	neverOpens := !w.Start.Before(w.End) || w.Period > 0 && w.Duration == 0
	switch {
	case neverOpens || !now.Before(w.End):
		return false, time.Time{}
	case now.Before(w.Start):
		return false, w.Start
	case w.Duration >= w.Period:
		return true, w.End
	}
	began := now.Add(-(now.Sub(w.Start) % w.Period))
	if closes := began.Add(w.Duration); now.Before(closes) {
		if closes.After(w.End) {
			return true, w.End
		}
		return true, closes
	}
	if opens := began.Add(w.Period); opens.Before(w.End) {
		return false, opens
	}
	return false, time.Time{}
}
