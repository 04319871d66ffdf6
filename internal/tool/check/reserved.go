package check

import (
	"fmt"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

func (c *Checker) noteUses(m *si.Multiplex) {
	for _, ca := range m.CAT.CAs() {
		c.noteUse(ca.PID, "EMMs")
	}
	for _, service := range m.Services {
		of := fmt.Sprintf(" of service %d", service.ID)
		if service.PMTPID != 0 {
			c.uses[service.PMTPID] = "the PMT" + of
		}
		cas := service.Descriptors.CAs()
		for _, stream := range service.Streams {
			c.uses[stream.PID] = "a stream" + of
			cas = append(cas, stream.Descriptors.CAs()...)
		}
		c.noteUse(service.PCRPID, "the PCR"+of)
		for _, ca := range cas {
			c.noteUse(ca.PID, "ECMs"+of)
		}
	}
}

// noteUse is for the fields in which the null PID means "none".
func (c *Checker) noteUse(pid uint16, use string) {
	if pid != si.PIDNull && c.uses[pid] == "" {
		c.uses[pid] = use
	}
}

// reservedBy names who keeps a PID from services (ITU-R BT.1300, annex 1, 2.2.7.1).
func reservedBy(pid uint16, systems si.Systems) string {
	switch {
	case pid <= 0x0F || pid == si.PIDNull:
		return "MPEG-2"
	case pid <= 0x1F && systems.Has(si.DVB):
		return "DVB"
	case pid <= 0x2F && systems.Has(si.ISDB):
		return "ISDB"
	case (pid <= 0x2F || pid >= 0x1FF0) && systems.Has(si.ATSC):
		return "ATSC"
	}
	return ""
}

// isUnassigned reports whether a reserved PID has no use yet, so that no packet should have it.
func isUnassigned(pid uint16, systems si.Systems) bool {
	byMPEG := pid >= 0x05 && pid <= 0x0F
	byDVB := pid >= 0x17 && pid <= 0x1B && systems.Has(si.DVB) && !systems.Has(si.ISDB)
	return byMPEG || byDVB
}

func (c *Checker) checkReservedPIDs(stats map[uint16]demux.Stats) Check {
	var findings []Finding
	systems := c.multiplex.Systems
	for pid := range si.PIDNull + 1 {
		use := c.uses[pid]
		if use == "" && stats[pid].Packets > 0 && isUnassigned(pid, systems) {
			use = "packets"
		}
		if owner := reservedBy(pid, systems); owner != "" && use != "" {
			findings = append(findings, errorCount(&pid, 1, fmt.Sprintf("reserved by %s, but carries %s", owner, use)))
		}
	}
	if findings == nil && len(stats) > 0 {
		findings = append(findings, errorCount(nil, 0, "none is misused"))
	}
	return newCheck("reserved_pids", findings)
}
