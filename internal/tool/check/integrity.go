package check

import (
	"fmt"
	"maps"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

func errorCount(pid *uint16, count uint64, detail string) Finding {
	finding := Finding{PID: pid, Verdict: Pass, Detail: detail, Measured: float64(count), Unit: "errors"}
	if count > 0 {
		finding.Verdict = Fail
	}
	return finding
}

func (c *Checker) checkTransport() Check {
	stats := c.source.Stats()
	if stats.Packets == 0 {
		return newCheck("transport", []Finding{{Verdict: NotMeasurable, Detail: "no packets"}})
	}
	detail := fmt.Sprintf("packets: %d, flagged as damaged: %d, losses of sync: %d", stats.Packets, stats.TransportErrors, stats.SyncLosses)
	return newCheck("transport", []Finding{errorCount(nil, stats.TransportErrors+stats.SyncLosses, detail)})
}

func checkContinuity(stats map[uint16]demux.Stats) Check {
	var findings []Finding
	for _, pid := range slices.Sorted(maps.Keys(stats)) {
		if s := stats[pid]; s.ContinuityErrors > 0 {
			findings = append(findings, errorCount(&pid, s.ContinuityErrors, fmt.Sprintf("breaks: %d, packets: %d", s.ContinuityErrors, s.Packets)))
		}
	}
	if findings == nil && len(stats) > 0 {
		findings = append(findings, errorCount(nil, 0, fmt.Sprintf("no break, PIDs: %d", len(stats))))
	}
	return newCheck("continuity", findings)
}

func (c *Checker) checkCRC(stats map[uint16]demux.Stats) Check {
	var findings []Finding
	var sections uint64
	for _, pid := range slices.Sorted(maps.Keys(stats)) {
		s := stats[pid]
		if !c.hasSections(pid) {
			continue
		}
		sections += s.Sections
		if s.CRCErrors > 0 {
			findings = append(findings, errorCount(&pid, s.CRCErrors, fmt.Sprintf("bad sections: %d, good: %d", s.CRCErrors, s.Sections)))
		}
	}
	if findings == nil && sections > 0 {
		findings = append(findings, errorCount(nil, 0, fmt.Sprintf("no bad section, good: %d", sections)))
	}
	if m := c.megaFrames; m.good+m.bad > 0 {
		findings = append(findings, errorCount(new(pidMegaFrame), m.bad, fmt.Sprintf("bad mega-frame packets: %d, good: %d", m.bad, m.good)))
	}
	for _, pid := range slices.Sorted(maps.Keys(stats)) {
		if count := stats[pid].Scrambled; count > 0 {
			findings = append(findings, Finding{PID: &pid, Verdict: NotApplicable, Detail: fmt.Sprintf("scrambled packets: %d", count)})
		}
	}
	return newCheck("crc", findings)
}

// checkTruncation only warns, as TR 101 290 has no such error, and a receiver takes the next repeat.
func (c *Checker) checkTruncation(stats map[uint16]demux.Stats) Check {
	var findings []Finding
	for _, pid := range slices.Sorted(maps.Keys(stats)) {
		if s := stats[pid]; s.Truncated > 0 && c.hasSections(pid) {
			finding := errorCount(&pid, s.Truncated, fmt.Sprintf("sections cut short by the next: %d, good: %d", s.Truncated, s.Sections))
			finding.Verdict = Warning
			findings = append(findings, finding)
		}
	}
	if findings == nil && c.Reception().Sections > 0 {
		findings = append(findings, errorCount(nil, 0, "no section is cut short"))
	}
	return newCheck("truncation", findings)
}

// Reception returns the source's counts, less what only resembled sections.
func (c *Checker) Reception() demux.Stats {
	total := c.source.Stats()
	for pid, s := range c.source.PIDStats() {
		if !c.hasSections(pid) {
			total.Sections -= s.Sections
			total.CRCErrors -= s.CRCErrors
			total.Truncated -= s.Truncated
		}
	}
	total.CRCErrors += c.megaFrames.bad
	return total
}

// mayHaveSections keeps a pipe's bytes, which can look like anything, from being read as sections.
func (c *Checker) mayHaveSections(pid uint16, _ []byte) bool {
	if c.carriesMegaFrames(pid) {
		return false
	}
	stream := c.streams[pid]
	return stream == nil || stream.Kind != si.KindPipe && stream.Type != si.StreamPES
}

// hasSections reports whether what failed its CRC on a PID was a section at all.
func (c *Checker) hasSections(pid uint16) bool {
	if !c.mayHaveSections(pid, nil) {
		return false
	}
	if stream := c.streams[pid]; stream != nil {
		return carriesSections(stream) || c.verified[pid]
	}
	return c.verified[pid] || pid <= si.PIDTime || pid == si.PIDPSIP || c.uses[pid] != ""
}

func carriesSections(stream *si.Stream) bool {
	switch stream.Kind {
	case si.KindPipe, si.KindAsyncStream, si.KindSyncStream, si.KindSynchronisedStream:
		return false
	case si.KindMPE, si.KindDataCarousel, si.KindObjectCarousel, si.KindSSU, si.KindSplice:
		return true
	default:
		return stream.Type == si.StreamSections || stream.Type >= si.StreamMPE && stream.Type <= si.StreamDSMCC
	}
}
