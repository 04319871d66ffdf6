package signalling

import (
	"time"

	"example.com/stbd/internal/format/si"
)

// clock holds a time until it can be reported.
type clock struct {
	pending time.Time
	// local tells that pending came from a TDT or TOT, which ISDB fills with local time.
	local bool
	// waited tells that a second time has come, and nothing to tell the system by.
	waited bool
}

func (f *Follower) readTime(section []byte) error {
	if section[0] != si.TableTDT && section[0] != si.TableTOT {
		return nil
	}
	table, err := si.ParseTimeTable(section)
	if err != nil {
		return err
	}
	tables := &f.store.tables
	f.store.note(&tables.OtherSI)
	if tables.Country == "" && table.Country != nil {
		tables.Country, f.store.changed = string(table.Country), true
	}
	f.clock = clock{pending: table.Time, local: true, waited: f.clock.waited || !f.clock.pending.IsZero()}
	return nil
}

func (f *Follower) readSTT(data []byte) error {
	section, err := si.ParseSection(data)
	if err != nil {
		return err
	}
	utc, err := si.ParseSTT(section)
	if err != nil {
		return err
	}
	f.store.note(&f.store.tables.OtherPSIP)
	f.clock.pending, f.clock.local = utc, false
	return nil
}

// reportTime holds the first TDT or TOT back until a table has come that would
// show ISDB: a clock nine hours fast could start a scheduled update.
func (f *Follower) reportTime() {
	now := f.clock.pending
	if now.IsZero() || f.closed {
		return
	}
	if f.clock.local {
		tables := &f.store.tables
		if !f.clock.waited && len(tables.PMTs) == 0 && tables.NIT == nil && tables.SDT == nil {
			return
		}
		now = f.multiplex.UTC(now)
	}
	f.clock.pending = time.Time{}
	if f.callbacks.Time != nil {
		f.callbacks.Time(now)
	}
}
