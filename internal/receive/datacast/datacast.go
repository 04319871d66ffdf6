// Package datacast delivers the data broadcasts that are not carousels: data
// pipes, PES streams and multiprotocol encapsulation (EN 301 192, 4 to 7;
// GY/T 201, 4.1 to 4.3). Capture writes them to files, and Live hands them to
// clients and a network interface.
package datacast

import (
	"errors"
	"slices"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/skipped"
)

// Stats counts what was received. Only Live has clients and an interface.
type Stats struct {
	// StreamBytes is the payload of pipes and PES streams, and Gaps its breaks.
	StreamBytes uint64 `json:"stream_bytes"`
	Gaps        uint64 `json:"gaps"`
	Datagrams   uint64 `json:"datagrams"`
	// IncompleteDatagrams lost one of their sections.
	IncompleteDatagrams uint64 `json:"incomplete_datagrams"`
	// Scrambled and Malformed count packets and sections that were skipped.
	Scrambled uint64 `json:"scrambled"`
	Malformed uint64 `json:"malformed"`

	// Clients is the number connected now.
	Clients uint64 `json:"clients"`
	// ClientBytesDropped did not fit a slow client's queue.
	ClientBytesDropped uint64 `json:"client_bytes_dropped"`
	// DatagramsFiltered were for another receiver, or are not IP on a TUN interface.
	DatagramsFiltered  uint64 `json:"datagrams_filtered"`
	DatagramsDelivered uint64 `json:"datagrams_delivered"`
	// DatagramsDropped did not fit the interface's queue, or the interface refused them.
	DatagramsDropped uint64 `json:"datagrams_dropped"`
}

// piece is the payload of a pipe's transport packet, or of a PES packet.
type piece struct {
	data []byte
	marks
}

// marks are what comes with a piece besides its data.
type marks struct {
	// Gap tells that data was lost just before.
	Gap bool `json:"gap,omitempty"`
	// DroppedBytes is how much of that was lost because the client was slow.
	DroppedBytes uint64 `json:"dropped_bytes,omitempty"`

	// A pipe may give these two flags any meaning.
	UnitStart bool `json:"unit_start,omitempty"`
	Priority  bool `json:"priority,omitempty"`

	PTS            *uint64 `json:"pts,omitempty"`
	PTSExtension   *uint16 `json:"pts_extension,omitempty"`
	DataIdentifier *uint8  `json:"data_identifier,omitempty"`
	SubStream      *uint8  `json:"sub_stream_id,omitempty"`
	OutputRate     *uint32 `json:"output_data_rate,omitempty"`
	Private        string  `json:"private,omitempty"`
}

// decoder turns what filters deliver into pieces and datagrams.
type decoder struct {
	source    demux.Source
	log       *zap.Logger
	assembler mpe.Assembler
	stats     Stats
	skipped   skipped.Counts
}

// Skipped returns what was on air and could not be delivered.
func (d *decoder) Skipped() []skipped.Count {
	return skipped.Join(d.skipped.List(), skipped.Total("datagrams that lost a section", d.assembler.Incomplete))
}

func (d *decoder) counts() Stats {
	stats := d.stats
	stats.IncompleteDatagrams = d.assembler.Incomplete
	return stats
}

func (d *decoder) skip(pid uint16, err error) {
	if errors.Is(err, mpe.ErrScrambled) || errors.Is(err, errScrambled) {
		d.stats.Scrambled++
		d.skipped.Add(pid, "scrambled data packets and sections", nil)
		return
	}
	d.stats.Malformed++
	d.skipped.Add(pid, "malformed data packets and sections", err)
	d.log.Warn("malformed data broadcast", zap.Uint16("pid", pid), zap.Error(err))
}

// datagramFilter passes DVB's sections and ATSC's, whose table ids differ in one bit.
func datagramFilter(pid uint16) demux.SectionFilter {
	filter := demux.Table(pid, mpe.TableID)
	filter.Mask[0] &^= mpe.TableID ^ mpe.TableAddressable
	return filter
}

func (d *decoder) datagram(pid uint16, info mpe.Info, section []byte) (mpe.Datagram, bool) {
	datagram, whole, err := d.assembler.Add(pid, info, section)
	if err != nil {
		d.skip(pid, err)
	}
	if whole {
		d.stats.Datagrams++
	}
	return datagram, whole
}

func isStream(kind si.Kind) bool {
	return kind == si.KindPipe || kind == si.KindAsyncStream || isTimed(kind)
}

func isTimed(kind si.Kind) bool {
	return kind == si.KindSyncStream || kind == si.KindSynchronisedStream
}

// component is a stream with the service that lists it.
type component struct {
	*si.Stream
	service *si.Service
}

// components lists the streams of these services.
// Where services share a PID, the first that says what it carries counts.
func components(multiplex *si.Multiplex, services []uint16) map[uint16]component {
	found := map[uint16]component{}
	for _, service := range multiplex.Services {
		if !slices.Contains(services, service.ID) {
			continue
		}
		for _, stream := range service.Streams {
			if known, ok := found[stream.PID]; !ok || known.Kind == si.KindUnknown || known.Kind == si.KindDSMCC {
				found[stream.PID] = component{stream, service}
			}
		}
	}
	return found
}
