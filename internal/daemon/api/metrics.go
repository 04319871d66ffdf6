package api

import (
	"fmt"
	"maps"
	"net/http"
	"runtime"
	"slices"
	"strings"

	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/source/skipped"
)

// exposition builds the Prometheus text format.
type exposition struct{ strings.Builder }

func (e *exposition) family(name, help string) {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	fmt.Fprintf(e, "# HELP stbd_%s %s\n# TYPE stbd_%s %s\n", name, help, name, kind)
}

func metric[N int | int64 | uint64 | float64](e *exposition, name, help string, value N) {
	e.family(name, help)
	fmt.Fprintf(e, "stbd_%s %v\n", name, value)
}

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

func (b *Backend) getMetrics(w http.ResponseWriter, r *http.Request) error {
	s, err := b.Receiver.Status(r.Context())
	if err != nil {
		return err
	}
	e := new(exposition)
	e.family("build_info", "The version.")
	fmt.Fprintf(e, "stbd_build_info{version=%q} 1\n", s.Version)
	metric(e, "uptime_seconds", "Time since reception started.", s.UptimeSeconds)
	metric(e, "goroutines", "Goroutines that exist.", runtime.NumGoroutine())
	metric(e, "locked", "Whether the source delivers.", flag(s.Locked))
	e.reception(s)
	e.skipped(s.Skipped)
	e.cache(s)
	e.carousels(b.carousels())
	e.family("updates", "Updates for this box, by state.")
	states := map[string]int{}
	for _, update := range b.Updates.List() {
		states[string(update.State)]++
	}
	for state, count := range states {
		fmt.Fprintf(e, "stbd_updates{state=%q} %d\n", state, count)
	}
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	fmt.Fprint(w, e.String())
	return nil
}

func (e *exposition) reception(s Status) {
	metric(e, "packets_total", "Transport packets read.", s.Reception.Packets)
	metric(e, "sections_total", "Sections that reached the process.", s.Reception.Sections)
	metric(e, "mended_sections_total", "Sections that were joined from several cycles.", s.Reception.Mended)
	metric(e, "sync_losses_total", "Times that packets had to be found again.", s.Reception.SyncLosses)
	metric(e, "transport_errors_total", "Packets flagged as damaged.", s.Reception.TransportErrors)
	metric(e, "continuity_errors_total", "Breaks in a continuity counter.", s.Reception.ContinuityErrors)
	metric(e, "crc_errors_total", "Sections with a wrong CRC or checksum.", s.Reception.CRCErrors)
	metric(e, "truncated_sections_total", "Sections that the next one cut short.", s.Reception.Truncated)
	metric(e, "scrambled_packets_total", "Scrambled packets on filtered PIDs.", s.Reception.Scrambled)
	metric(e, "overflows_total", "Demux buffers that ran over.", s.Reception.Overflows)
	metric(e, "stream_events_total", "Stream events fired.", s.Timelines.StreamEvents)
	metric(e, "sync_events_total", "Synchronised events fired.", s.Timelines.SyncEvents)
	metric(e, "stream_bytes_total", "Payload of pipes and PES streams.", s.Data.StreamBytes)
	metric(e, "datagrams_total", "MPE datagrams received.", s.Data.Datagrams)
	metric(e, "datagrams_dropped_total", "MPE datagrams that the interface did not take.", s.Data.DatagramsDropped)
}

func (e *exposition) skipped(counts []skipped.Count) {
	byReason := map[string]uint64{}
	for _, count := range counts {
		byReason[count.Reason] += count.Count
	}
	e.family("skipped", "What was on air and was not used, by reason.")
	for _, reason := range slices.Sorted(maps.Keys(byReason)) {
		fmt.Fprintf(e, "stbd_skipped{reason=%q} %d\n", reason, byReason[reason])
	}
}

func (e *exposition) cache(s Status) {
	metric(e, "cache_memory_bytes", "Memory that the cache uses.", s.Cache.MemoryBytes)
	metric(e, "cache_disk_bytes", "Disk space that the cache uses.", s.Cache.DiskBytes)
	metric(e, "cache_hits_total", "Modules opened from the cache.", s.Cache.Hits)
	metric(e, "cache_misses_total", "Modules that had left the cache when asked for.", s.Cache.Misses)
	metric(e, "cache_evictions_total", "Modules evicted.", s.Cache.Evictions)
	metric(e, "cache_disk_writes_total", "Modules written to disk.", s.Cache.DiskWrites)
}

func (e *exposition) carousels(statuses []carousel.Status) {
	for _, gauge := range []struct {
		name, help string
		value      func(carousel.Status) int
	}{
		{"carousel_complete", "Whether all of a carousel is held.", func(s carousel.Status) int { return flag(s.Complete) }},
		{"carousel_blocks", "Blocks that a carousel has.", func(s carousel.Status) int { return s.Blocks }},
		{"carousel_blocks_received", "Blocks of it that are held.", func(s carousel.Status) int { return s.BlocksReceived }},
	} {
		e.family(gauge.name, gauge.help)
		for _, status := range statuses {
			fmt.Fprintf(e, "stbd_%s{id=%q} %d\n", gauge.name, status.ID, gauge.value(status))
		}
	}
}
