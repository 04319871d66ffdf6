package timeline

import (
	"cmp"
	"slices"

	"example.com/stbd/internal/source/stc"
)

const (
	// derivedPeriod is the denominator of a rate that is worked out from two references.
	derivedPeriod = 1 << 16
	// maxDerivedRate tells such a rate from a jump.
	maxDerivedRate = 256
)

// nptBase is what is known of one content id.
type nptBase struct {
	extension uint16        // of the section that carries it
	last      *nptReference // nil once it is no longer signalled
	afterJump *nptReference
	// unproven tells that the clock has jumped since last was taken.
	unproven bool
}

// nptExtras holds the descriptors that concern a whole PID.
type nptExtras struct {
	endpoints *Endpoints
	mode      *uint8
}

func (p *programme) takeReferences(pid uint16, list descriptorList) {
	if list.endpoints != nil || list.mode != nil {
		extras := p.extras[pid]
		p.extras[pid] = nptExtras{cmp.Or(list.endpoints, extras.endpoints), cmp.Or(list.mode, extras.mode)}
	}
	for _, afterJump := range []bool{false, true} {
		for _, reference := range list.references {
			if reference.afterJump == afterJump {
				p.takeReference(Timebase{PID: pid, ID: uint16(reference.contentID)}, list.extension, reference)
			}
		}
	}
	if list.extension>>14 == holdsReferences {
		p.pauseMissing(pid, list)
	}
}

func (p *programme) takeReference(id Timebase, extension uint16, reference nptReference) {
	base := p.timebase(id)
	if base == nil {
		return
	}
	p.follower.carriesNPT[id.PID] = true
	npt := &base.npt
	npt.extension, npt.afterJump = extension, nil
	repeated := npt.last != nil && *npt.last == reference
	dueAgain := npt.unproven && !p.clock.Settling()
	switch {
	case reference.afterJump:
		p.clock.Start()
		npt.afterJump = &reference
	case !repeated || dueAgain:
		p.clock.Hint(reference.stc)
		p.applyReference(base, reference)
	}
}

// applyReference makes reference hold from its STC on, in place of whatever
// was announced for later.
func (p *programme) applyReference(base *timebase, reference nptReference) {
	l := line{
		at: p.clock.At(reference.stc), value: int64(reference.npt),
		gain: int64(reference.numerator), period: int64(reference.denominator),
	}
	if l.period == 0 {
		l.gain, l.period = derivedGain(base.npt.last, reference), derivedPeriod
	}
	base.npt.last, base.npt.unproven = &reference, false
	p.changes = slices.DeleteFunc(p.changes, func(c change) bool { return c.base == base && c.at >= l.at })
	if base.known {
		p.postpone(change{at: l.at, pid: base.id.PID, base: base, apply: func() { p.setLine(base, l) }})
	} else {
		p.setLine(base, l)
	}
}

// derivedGain is for a rate of 0/0 (ISO/IEC 13818-6, 8.1.2). Until two
// references give one, it is normal play.
func derivedGain(previous *nptReference, next nptReference) int64 {
	if previous == nil {
		return derivedPeriod
	}
	passed, gained := stc.Between(previous.stc, next.stc), stc.Between(previous.npt, next.npt)
	if passed <= 0 || max(gained, -gained) > maxDerivedRate*passed {
		return derivedPeriod
	}
	return int64(gained * derivedPeriod / passed)
}

// pauseMissing stops the time bases that a section has ceased to list
// (TS 102 727, B.2.4.4.1).
func (p *programme) pauseMissing(pid uint16, list descriptorList) {
	for _, base := range p.bases {
		if base.id.DVB || base.id.PID != pid || base.npt.extension != list.extension || base.npt.last == nil {
			continue
		}
		if !slices.ContainsFunc(list.references, func(r nptReference) bool { return uint16(r.contentID) == base.id.ID }) {
			base.npt.last, base.npt.afterJump = nil, nil
			p.changes = slices.DeleteFunc(p.changes, func(c change) bool { return c.base == base })
			p.setLine(base, base.line.pausedAt(p.clock.Now()))
		}
	}
}

// rebaseNPT follows a jump of the clock. A time base with no reference for the
// new clock runs on from where it was.
func (p *programme) rebaseNPT() {
	for _, base := range p.bases {
		base.npt.unproven = true
		if reference := base.npt.afterJump; reference != nil {
			base.npt.afterJump = nil
			stale := base.npt.last
			p.applyReference(base, *reference)
			if stale != nil {
				// Repeats of the old section must not undo this.
				base.npt.last = stale
			}
		}
	}
}
