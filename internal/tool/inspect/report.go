package inspect

import (
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/skipped"
	"example.com/stbd/internal/tool/check"
)

// Report is what a multiplex carries.
type Report struct {
	Systems           []string `json:"systems"`
	TransportStreamID uint16   `json:"transport_stream_id"`
	OriginalNetworkID uint16   `json:"original_network_id"`
	Network           string   `json:"network,omitempty"`
	// Time is the last that the broadcast gave.
	Time time.Time `json:"time,omitzero"`
	// Seconds and BitRate are zero for a stream without a clock.
	Seconds float64 `json:"seconds"`
	BitRate uint64  `json:"bit_rate"`

	Services []lineup.Service `json:"services"`
	// UnlistedServices have a PMT, but no other table names them.
	UnlistedServices []lineup.Service `json:"unlisted_services"`
	// Unlisted are the data streams that no PMT has.
	Unlisted  []UnlistedStream  `json:"unlisted_streams"`
	PIDs      []PID             `json:"pids"`
	Carousels []Carousel        `json:"carousels"`
	Updates   []update.Sighting `json:"updates"`
	Linkages  []update.Linkage  `json:"update_linkages"`
	Faults    []update.Fault    `json:"update_faults"`
	Skipped   []skipped.Count   `json:"skipped"`
	Reception demux.Stats       `json:"reception"`
	Check     *check.Report     `json:"check,omitempty"`

	// Multiplexes is set if the input holds several in a row. The lists above
	// then cover them all, and the other fields are those of the last.
	Multiplexes []Multiplex `json:"multiplexes,omitempty"`
	// MultiplexesLeftOut counts those past the limit.
	MultiplexesLeftOut int `json:"multiplexes_left_out,omitempty"`
}

// UnlistedStream is a stream that no PMT has, with the applications of its AITs.
type UnlistedStream struct {
	lineup.Stream
	Apps []appmgr.Application `json:"apps,omitempty"`
}

// PID tells what has come on a PID.
type PID struct {
	PID     uint16 `json:"pid"`
	Packets uint64 `json:"packets"`
	// Tables are the table ids of its sections with a right CRC.
	Tables []int `json:"tables,omitempty"`
}

// Carousel describes a carousel. BitRate and CycleSeconds are zero without a
// clock, and CycleSeconds also if the input does not show a whole cycle.
type Carousel struct {
	ID         string   `json:"id"`
	Kind       si.Kind  `json:"kind"`
	CarouselID uint32   `json:"carousel_id,omitempty"`
	PIDs       []uint16 `json:"pids"`
	Modules    int      `json:"modules"`
	// BorrowedModules of the Modules are another carousel's, which this one's names lead into.
	BorrowedModules int   `json:"borrowed_modules"`
	Size            int64 `json:"size"`
	InflatedSize    int64 `json:"inflated_size"`
	// BlocksSeen of its Blocks are in the input.
	Blocks       int     `json:"blocks"`
	BlocksSeen   int     `json:"blocks_seen"`
	BitRate      uint64  `json:"bit_rate"`
	CycleSeconds float64 `json:"cycle_seconds"`
	// CyclePackets is the cycle in packets of the multiplex, which needs no clock.
	CyclePackets uint64 `json:"cycle_packets"`
	// Problems says what was refused or lies elsewhere, and why.
	Problems []string `json:"problems"`
}
