// Package demux delivers the sections, PES packets, transport packets and
// programme clock of an MPEG-2 transport stream. One interface, Source, stands
// for the kernel's demultiplexer and for one in software.
package demux

import "context"

// AllPIDs, in place of a PID, opens a section or packet filter on the whole
// multiplex. On a tuner that copies the whole stream out of the kernel.
const AllPIDs uint16 = 0x2000

// Source is a transport stream on which filters can be opened.
//
// A Source belongs to one goroutine: the one that calls Run. Handlers and tasks
// run there, and may open and close filters. The bytes that a handler gets are
// valid for that call only and must not be changed.
//
// Opening cannot fail. A filter that a device cannot serve at the moment stays
// open, and delivers again once the device can.
type Source interface {
	// OpenSections delivers each whole matching section whose CRC, or DSM-CC
	// checksum, is right. A carousel section with a CRC may have been mended
	// from the packets of several cycles.
	OpenSections(filter SectionFilter, handle func(pid uint16, section []byte)) Filter

	// OpenPES delivers each whole PES packet, from its start code. gap tells
	// that data was lost since the one before.
	OpenPES(pid uint16, handle func(pes []byte, gap bool)) Filter

	// OpenPackets delivers transport packets, except null packets, duplicates
	// and those flagged as damaged. gap tells that continuity broke before
	// this one.
	OpenPackets(pid uint16, handle func(packet Packet, gap bool)) Filter

	// OpenClock delivers each programme clock reference.
	OpenClock(pid uint16, handle func(PCR)) Filter

	// Run delivers data, and between deliveries runs what it receives from
	// tasks. It returns nil when the input ends, and the cause when ctx ends
	// or the input fails.
	Run(ctx context.Context, tasks <-chan func()) error

	// Stats returns the counts so far.
	Stats() Stats
}

// Filter is an open filter.
type Filter interface {
	// Close ends delivery at once. Closing twice is harmless.
	Close()
}

// PCR is a programme clock reference.
type PCR struct {
	// Ticks counts at 27 MHz. Ticks/300 is the 33-bit, 90 kHz time base of a PTS.
	Ticks uint64
	// Discontinuity tells that the stream announced a new time base.
	Discontinuity bool
}

// Stats counts what a Source has met on the PIDs that it was filtering.
type Stats struct {
	Packets          uint64 `json:"packets"`
	Sections         uint64 `json:"sections"`
	SyncLosses       uint64 `json:"sync_losses"`
	TransportErrors  uint64 `json:"transport_errors"`
	ContinuityErrors uint64 `json:"continuity_errors"`
	CRCErrors        uint64 `json:"crc_errors"`
	// Truncated counts the sections that the next one cut short, with no packet lost.
	Truncated  uint64 `json:"truncated_sections"`
	Duplicates uint64 `json:"duplicates"`
	Scrambled  uint64 `json:"scrambled"`
	// Overflows counts the times that a kernel buffer ran over.
	Overflows uint64 `json:"overflows"`
	// Mended counts the Sections that were joined from several cycles.
	Mended uint64 `json:"mended_sections"`
}

func (s *Stats) add(more Stats) {
	s.Packets += more.Packets
	s.Sections += more.Sections
	s.SyncLosses += more.SyncLosses
	s.TransportErrors += more.TransportErrors
	s.ContinuityErrors += more.ContinuityErrors
	s.CRCErrors += more.CRCErrors
	s.Truncated += more.Truncated
	s.Duplicates += more.Duplicates
	s.Scrambled += more.Scrambled
	s.Overflows += more.Overflows
	s.Mended += more.Mended
}
