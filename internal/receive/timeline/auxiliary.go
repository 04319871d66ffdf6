package timeline

import (
	"errors"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/auxdata"
	"example.com/stbd/internal/format/pes"
	"example.com/stbd/internal/source/stc"
)

// auxStream is a PES stream of synchronised auxiliary data, or a private
// stream that may turn out to be one.
type auxStream struct {
	pid       uint16
	programme *programme
	filter    demux.Filter
	confirmed bool
	probes    int
	labels    []heldLabel
}

// moment is the time that a structure speaks of.
type moment struct {
	at  stc.Time
	pts uint64
	// exact is false for a PES packet with no PTS, which is dated by its arrival.
	exact bool
}

func (a *auxStream) handlePES(data []byte, _ bool) {
	f := a.programme.follower
	packet, err := pes.Parse(data)
	var s auxdata.Structure
	if err == nil {
		s, err = auxdata.Parse(packet)
	}
	a.confirmed = a.confirmed || s.Convincing
	if !a.confirmed {
		a.probes++
		if a.probes == maxProbes {
			a.filter.Close()
		}
		return
	}
	switch {
	case packet.Scrambled:
		f.stats.Scrambled++
		f.skipped.Add(a.pid, "scrambled packets of auxiliary data", nil)
		return
	case errors.Is(err, auxdata.ErrCRC):
		f.stats.CRCErrors++
		f.skipped.Add(a.pid, "auxiliary data with a wrong CRC", nil)
		f.log.Warn("auxiliary data with a wrong CRC", zap.Uint16("pid", a.pid))
		return
	case err != nil:
		f.malformed(a.pid, err)
	}
	a.take(s, len(data), a.programme.momentOf(packet))
}

func (p *programme) momentOf(packet pes.Packet) moment {
	if !packet.HasPTS {
		p.clock.Start()
		now := p.clock.Now()
		return moment{at: now, pts: p.clock.Stamp(now)}
	}
	p.clock.Hint(packet.PTS)
	return moment{at: p.clock.At(packet.PTS), pts: packet.PTS, exact: true}
}

func (a *auxStream) take(s auxdata.Structure, size int, m moment) {
	p := a.programme
	p.advance() // so that nothing which is already due gets cancelled
	for _, order := range s.Events {
		p.takeOrder(a.pid, order, m)
	}
	s.Events = nil
	apply := func() {
		p.takeTimelines(a.pid, s.Timelines, m)
		a.takeLabels(s, m)
	}
	switch {
	case len(s.Timelines)+len(s.Mappings)+len(s.Labels)+len(s.TVAIDs) == 0:
	case !m.exact:
		apply()
	default:
		p.postpone(change{at: m.at, pid: a.pid, size: size, apply: apply})
	}
	p.advance()
}
