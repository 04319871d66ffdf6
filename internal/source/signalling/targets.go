package signalling

import (
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

// How many ticks a look waits for a table: a little over its longest lawful interval.
const (
	waitPSI     = 2
	waitSDT     = 3
	waitNetwork = 11
)

// target is something to filter for.
type target struct {
	pid         uint16
	table, mask uint8
	// extension narrows the filter, unless it is zero.
	extension uint16
	wait      int
	// single tells that the filter passes one sub-table, whose version can be kept out.
	single bool
	// pinned tells that the filter is never given up.
	pinned bool
	// seldom tells that looks are minutes apart.
	seldom bool
}

func tableTarget(pid uint16, table uint8, wait int) target {
	return target{pid: pid, table: table, mask: 0xFF, wait: wait, single: true}
}

func (t target) filter() demux.SectionFilter {
	filter := demux.Table(t.pid, t.table)
	filter.Mask[0] = t.mask
	if t.extension != 0 {
		return filter.Extension(t.extension)
	}
	return filter
}

// targets lists what is to be followed now, the most urgent first.
func (f *Follower) targets() []target {
	targets := []target{
		{pid: si.PIDPAT, table: si.TablePAT, mask: 0xFF, wait: waitPSI, single: true, pinned: true},
		{pid: si.PIDTime, table: si.TableTDT, mask: 0xFC, pinned: true},
	}
	targets = append(targets, f.pmtTargets()...)
	targets = append(targets,
		tableTarget(si.PIDSDT, si.TableSDT, waitSDT),
		target{pid: si.PIDPSIP, table: 0xC0, mask: 0xF0, wait: waitPSI},
		tableTarget(f.networkPID(), si.TableNIT, waitNetwork),
		tableTarget(si.PIDCAT, si.TableCAT, waitPSI),
		tableTarget(si.PIDTSDT, si.TableTSDT, waitNetwork),
	)
	if f.options.Quiet {
		updates := tableTarget(si.PIDSDT, si.TableBAT, waitNetwork)
		updates.extension = si.BouquetSSU
		targets = append(targets, updates)
	}
	// A satellite platform's bouquets are a steady load, but any may have a scan
	// linkage to updates (TS 102 006, 6.1.1).
	targets = append(targets, target{pid: si.PIDSDT, table: si.TableBAT, mask: 0xFF, wait: waitNetwork, seldom: true})
	if !f.options.Quiet || f.needsEIT() {
		targets = append(targets, target{pid: si.PIDEIT, table: si.TableEIT, mask: 0xFF, wait: waitSDT})
	}
	return targets
}

func (f *Follower) networkPID() uint16 {
	if pat := f.store.tables.PAT; pat != nil && pat.NetworkPID > si.PIDNIT && pat.NetworkPID < si.PIDPSIP {
		return pat.NetworkPID
	}
	return si.PIDNIT
}

// pmtTargets gives each PID one filter, however many PMTs share it.
func (f *Follower) pmtTargets() []target {
	if f.options.AllPMTs {
		return []target{{pid: demux.AllPIDs, table: si.TablePMT, mask: 0xFF, pinned: true}}
	}
	var targets []target
	index := make(map[uint16]int)
	for _, service := range f.multiplex.Services {
		if service.PMTPID == 0 || service.PMTPID == si.PIDNull {
			continue
		}
		at, shared := index[service.PMTPID]
		if shared {
			targets[at].single, targets[at].extension = false, 0
		} else {
			at = len(targets)
			index[service.PMTPID] = at
			targets = append(targets, tableTarget(service.PMTPID, si.TablePMT, waitPSI))
			targets[at].extension = service.ID
		}
		targets[at].pinned = targets[at].pinned || service.ID == f.preferred
	}
	return targets
}
