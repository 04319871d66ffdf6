// Package inspect says what a multiplex carries.
package inspect

import (
	"context"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/tool/check"
)

// Options say how closely to look.
type Options struct {
	// Check also holds the stream against the standards' limits.
	Check bool
	// Updates has the box, if any, against which updates are matched.
	Updates   update.Config
	Languages []string
}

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
	// Unlisted are the data streams that no PMT has.
	Unlisted  []lineup.Stream   `json:"unlisted_streams"`
	Carousels []Carousel        `json:"carousels"`
	Updates   []update.Sighting `json:"updates"`
	Reception demux.Stats       `json:"reception"`
	Check     *check.Report     `json:"check,omitempty"`

	// Multiplexes is set if the input holds several in a row. The lists above
	// then cover them all, and the other fields are those of the last.
	Multiplexes []Multiplex `json:"multiplexes,omitempty"`
	// MultiplexesLeftOut counts those past the limit.
	MultiplexesLeftOut int `json:"multiplexes_left_out,omitempty"`
}

// Carousel describes a carousel. BitRate and CycleSeconds are zero without a
// clock, and CycleSeconds also if the input is shorter than a cycle.
type Carousel struct {
	ID           string   `json:"id"`
	Kind         si.Kind  `json:"kind"`
	CarouselID   uint32   `json:"carousel_id,omitempty"`
	PIDs         []uint16 `json:"pids"`
	Modules      int      `json:"modules"`
	Size         int64    `json:"size"`
	InflatedSize int64    `json:"inflated_size"`
	BitRate      uint64   `json:"bit_rate"`
	CycleSeconds float64  `json:"cycle_seconds"`
	// CyclePackets is the cycle in packets of the multiplex, which needs no clock.
	CyclePackets uint64 `json:"cycle_packets"`
}

type inspection struct {
	receiver  *receiver.Receiver
	checker   *check.Checker
	clock     *check.Clock
	apps      *apps.Survey
	updates   *update.Survey
	carousels *carousel.Manager
	timelines *timeline.Follower
	kinds     map[uint16]si.Kind
	time      time.Time
	mux       *si.Multiplex
	parts     parts
}

// Run looks at the input until it or ctx ends.
func Run(ctx context.Context, r *receiver.Receiver, options Options) (*Report, error) {
	if err := r.Prime(ctx, func() bool { return r.Signalling.Settled() }); err != nil {
		return nil, err
	}
	updates, err := update.NewSurvey(r.Source, options.Updates)
	if err != nil {
		return nil, err
	}
	defer updates.Close()
	x := &inspection{receiver: r, updates: updates, mux: r.Multiplex(), kinds: map[uint16]si.Kind{}}
	if options.Check {
		x.checker = check.New(r.Software)
		x.clock = x.checker.Clock()
	} else {
		x.clock = check.NewClock(r.Software)
	}
	x.apps = apps.NewSurvey(r.Source, apps.Config{Test: true, Languages: options.Languages})
	x.apps.ListenEverywhere()
	x.carousels = carousel.New(r.Source, r.Loop, carousel.Options{Mode: carousel.Survey})
	defer x.carousels.Close()
	x.carousels.Discover(true)
	x.timelines = timeline.New(r.Source, r.Loop, zap.NewNop(), timeline.Options{Capture: true}, x.noteEvent)
	x.recogniseTables()
	consumers := receiver.Consumers{x.carousels, x.updates, x.timelines, x.apps}
	if options.Check {
		consumers = append(consumers, x.checker)
	}
	follow := func(mux *si.Multiplex) {
		if mux.Replaces(x.mux) {
			x.parts.add(x.report())
			clear(x.kinds)
		}
		x.mux = mux
		consumers.Follow(mux, mux.ServiceIDs()...)
	}
	if err := r.Run(ctx, receiver.Callbacks{Multiplex: follow, Time: x.setTime}); err != nil && ctx.Err() == nil {
		return nil, err
	}
	report := x.parts.joinedWith(x.report())
	if options.Check {
		report.Check = new(x.checker.Report())
	}
	return report, nil
}

func (x *inspection) setTime(utc time.Time) {
	x.time = utc
	x.updates.SetTime(utc)
}

// recogniseTables names each PID by the first sound data section on it.
func (x *inspection) recogniseTables() {
	byTable := map[byte]si.Kind{0x3D: si.KindStreamEvents, 0x3E: si.KindMPE, 0x4B: si.KindUNT, 0x74: si.KindAIT}
	filter := demux.SectionFilter{PID: demux.AllPIDs}
	filter.Wanted = func(pid uint16, head []byte) bool {
		verifiable := head[1]&0x80 != 0 || head[0] == 0x3E // MPE may have a checksum
		return verifiable && byTable[head[0]] != "" && x.kinds[pid] == ""
	}
	x.receiver.Source.OpenSections(filter, func(pid uint16, section []byte) { x.kinds[pid] = byTable[section[0]] })
}

func (x *inspection) noteEvent(event timeline.Event) {
	switch event := event.(type) {
	case timeline.Change:
		x.kinds[event.PID] = si.KindAuxiliaryData
	case timeline.SyncEvent:
		x.kinds[event.PID] = si.KindAuxiliaryData
	}
}

// report describes the present multiplex.
func (x *inspection) report() *Report {
	mux := x.mux
	report := &Report{
		Systems: mux.Systems.Names(), TransportStreamID: mux.TransportStreamID, OriginalNetworkID: mux.OriginalNetworkID,
		Network: mux.NetworkName, Time: x.time, Seconds: x.clock.Duration().Seconds(), BitRate: x.clock.BitRate(),
		Unlisted: []lineup.Stream{}, Carousels: []Carousel{}, Updates: append([]update.Sighting{}, x.updates.Sightings()...),
		Reception: x.receiver.Source.Stats(),
	}
	x.timelines.Finish()
	for _, t := range x.timelines.Timelines() {
		if t.Kind != "npt" { // a stream of labels alone fires no event
			x.kinds[t.PID] = si.KindAuxiliaryData
		}
	}
	findings := lineup.Findings{
		Kinds: x.kinds, BitRates: x.clock.PIDBitRates(), Scrambled: map[uint16]bool{},
		Apps: func(service *si.Service) []appmgr.Application { return x.apps.Applications(mux, service) },
	}
	for pid, stats := range x.receiver.Software.PIDStats() {
		findings.Scrambled[pid] = stats.Scrambled > stats.Packets/2
	}
	for _, c := range x.carousels.Carousels() {
		report.Carousels = append(report.Carousels, x.describe(c.Status(), findings))
	}
	report.Services = lineup.Services(mux, findings)
	for _, pid := range slices.Sorted(maps.Keys(x.kinds)) {
		if !mux.Lists(pid) {
			report.Unlisted = append(report.Unlisted, lineup.Stream{PID: pid, Kind: x.kinds[pid], BitRate: findings.BitRates[pid]})
		}
	}
	return report
}

func (x *inspection) describe(status carousel.Status, findings lineup.Findings) Carousel {
	c := Carousel{
		ID: status.ID, Kind: status.Kind, CarouselID: status.CarouselID, PIDs: status.PIDs, Modules: len(status.Modules),
		Size: status.Size, InflatedSize: status.InflatedSize, CyclePackets: status.CyclePackets,
	}
	for _, pid := range status.PIDs {
		c.BitRate += findings.BitRates[pid]
	}
	findings.NoteCarousel(status)
	if rate := x.clock.BitRate(); rate > 0 {
		c.CycleSeconds = float64(status.CyclePackets) * 8 * demux.PacketSize / float64(rate)
	}
	return c
}
