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
}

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
		{check: patRepetition, limit: pat},
		{check: pmtRepetition, limit: pmt},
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
