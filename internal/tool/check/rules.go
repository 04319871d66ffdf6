package check

import (
	"time"

	"example.com/stbd/internal/format/si"
)

// The names of the repetition checks.
const (
	patRepetition     = "pat_repetition"
	pmtRepetition     = "pmt_repetition"
	nitRepetition     = "nit_repetition"
	dsiRepetition     = "dsi_repetition"
	diiRepetition     = "dii_repetition"
	untRepetition     = "unt_repetition"
	tvaRepetition     = "tva_id_repetition"
	mappingRepetition = "time_base_mapping_repetition"
	labelRepetition   = "content_label_repetition"
)

// rule is the longest interval that a check allows.
type rule struct {
	check string
	// limit is zero where the rule does not apply to the multiplex.
	limit time.Duration
	// lenient, if set, is the limit that may apply instead, for all we know.
	lenient time.Duration
	// tolerated, if set, is the interval up to which a breach is only a warning.
	tolerated time.Duration
}

// toleratedPSI is where TR 101 290, 5.2.1, begins to call a late PAT or PMT an error.
const toleratedPSI = 500 * time.Millisecond

// rules follows ITU-R BT.1300 annex 1, 2.2.4; TS 102 006, 9.7; and GOST R 56954, 5.2.
// With several systems the strictest holds, and with none the most lenient.
func (c *Checker) rules() []rule {
	m := c.multiplex
	pat, pmt, nit := 100*time.Millisecond, 100*time.Millisecond, 10*time.Second
	if !m.Systems.Has(si.DVB | si.ISDB) {
		pmt, nit = 400*time.Millisecond, 0
		// System A lets a PAT slow down that would pass 80 kbit/s.
		if patBytes := 12 + 4*len(m.Services); patBytes*8*10 > 80_000 {
			pat = 140 * time.Millisecond
		}
	}
	return []rule{
		{check: patRepetition, limit: pat, tolerated: toleratedPSI},
		{check: pmtRepetition, limit: pmt, tolerated: toleratedPSI},
		{check: nitRepetition, limit: nit},
		{check: dsiRepetition, limit: 5 * time.Second},
		{check: diiRepetition, limit: 5 * time.Second},
		untRule(m),
		{check: tvaRepetition, limit: 2 * time.Second},
		{check: mappingRepetition, limit: 5 * time.Second},
		{check: labelRepetition, limit: 5 * time.Second},
	}
}

func untRule(m *si.Multiplex) rule {
	const cableOrSatellite, terrestrial = 10 * time.Second, 60 * time.Second
	switch delivery, known := m.Delivery(); {
	case !known:
		return rule{check: untRepetition, limit: cableOrSatellite, lenient: terrestrial}
	case delivery.System == si.DVBT, delivery.System == si.DVBT2, delivery.System == si.ISDBT:
		return rule{check: untRepetition, limit: terrestrial}
	}
	return rule{check: untRepetition, limit: cableOrSatellite}
}

// excuse says why a breach of a rule is only a warning, if it is.
func (c *Checker) excuse(s subject, r *repetition, packets uint64) string {
	switch s.check {
	case dsiRepetition, diiRepetition:
		stream := c.streams[s.pid]
		carriesUpdates := c.updates[s.pid] || stream != nil && stream.Kind == si.KindSSU
		if !carriesUpdates {
			return "the limit binds only software updates"
		}
	case nitRepetition:
		if !r.seen && packets == 0 {
			return "a recording or an IP stream may leave the NIT out"
		}
	}
	return ""
}
