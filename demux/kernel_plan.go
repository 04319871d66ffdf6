package demux

import (
	"maps"
	"slices"
)

// demand is what the requests on one PID need.
type demand struct {
	pid        uint16
	matches    []match
	inSoftware bool // it must take the packet filter
	barred     bool // it cannot
	penalty    int  // of moving it there; the lowest moves first
}

// Penalties of demultiplexing a PID in software. Within each, one that is
// there already goes first, so that PIDs do not trade places.
const (
	penaltyTables  = 2 // there are few packets
	penaltyLoading = 4 // they are all copied anyway
	penaltyWatched = 6 // it would copy a carousel of which nothing is needed
)

// plan says which filters the device should have.
type plan struct {
	sections map[uint16][]match
	packets  []uint16 // the PIDs of the packet filter, or just AllPIDs
}

func (k *Kernel) plan() plan {
	var demands []demand
	for _, pid := range slices.Sorted(maps.Keys(k.requests)) {
		demands = append(demands, k.demandOn(pid))
	}
	for {
		if p, ok := fit(slices.Clone(demands), k.limits); ok {
			return p
		}
		if !k.limits.noWholeStream {
			return plan{packets: []uint16{AllPIDs}}
		}
		demands = demands[:len(demands)-1] // The signalling has the lowest PIDs.
	}
}

func (k *Kernel) demandOn(pid uint16) demand {
	d := demand{pid: pid, barred: k.barred[pid], penalty: penaltyTables}
	for _, r := range k.requests[pid] {
		if r.onSection == nil {
			d.inSoftware = !d.barred || !k.limits.noWholeStream // or else it waits
			continue
		}
		d.matches = include(d.matches, matchOf(&r.filter))
		if len(d.matches) > k.limits.budget {
			d.matches = share(d.matches)
		}
	}
	switch {
	case slices.ContainsFunc(d.matches, func(m match) bool { return m.mayPass(tableDownloadData) }):
		// Any change to a PID's filters costs the block in flight, and so a whole
		// cycle. While blocks are wanted the PID stays put, and passes everything.
		d.matches, d.penalty = []match{{}}, penaltyLoading
		// It moves only to have its sections mended, which takes the packets.
		needsMending := k.losesPackets(pid) && !d.barred
		d.inSoftware = d.inSoftware || k.packets.lists(pid) || needsMending
	case slices.ContainsFunc(d.matches, match.dsmcc):
		d.penalty = penaltyWatched
	}
	if k.packets.lists(pid) {
		d.penalty--
	}
	return d
}

func (d demand) needsWholeStream() bool { return d.pid == AllPIDs || d.inSoftware && d.barred }

// fit shares filters, then moves PIDs to software, until the limits are kept.
func fit(demands []demand, limits limits) (plan, bool) {
	if slices.ContainsFunc(demands, demand.needsWholeStream) {
		return plan{}, false
	}
	for !limits.allow(cost(demands)) {
		var crowded, cheapest *demand
		for i := range demands {
			d := &demands[i]
			if d.inSoftware {
				continue
			}
			if len(d.matches) > 1 && (crowded == nil || len(d.matches) > len(crowded.matches)) {
				crowded = d
			}
			if !d.barred && (cheapest == nil || d.penalty < cheapest.penalty) {
				cheapest = d
			}
		}
		switch {
		case crowded != nil:
			crowded.matches = share(crowded.matches)
		case cheapest != nil:
			cheapest.inSoftware = true
		default:
			return plan{}, false
		}
	}
	return planFor(demands), true
}

func cost(demands []demand) usage {
	var u usage
	for _, d := range demands {
		if d.inSoftware {
			u.pids++
		} else {
			u.sections += len(d.matches)
		}
	}
	return u
}

func planFor(demands []demand) plan {
	p := plan{sections: map[uint16][]match{}}
	for _, d := range demands {
		if d.inSoftware {
			p.packets = append(p.packets, d.pid)
		} else {
			p.sections[d.pid] = d.matches
		}
	}
	return p
}
