// Package inspect says what a multiplex carries.
package inspect

import (
	"context"
	"maps"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/apps"
	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/datacast"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/receive/timeline"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/source/receiver"
	"example.com/stbd/internal/source/skipped"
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

type inspection struct {
	receiver  *receiver.Receiver
	checker   *check.Checker
	census    *census
	cycles    *cycleMeter
	apps      *apps.Survey
	updates   *update.Survey
	carousels *carousel.Manager
	timelines *timeline.Follower
	streams   *datacast.Capture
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
	// It stays empty, and its size admits every module.
	unused, err := cache.Open(cache.Options{MemoryBytes: 1 << 30})
	if err != nil {
		return nil, err
	}
	// The checks always run, so that the counts do not depend on whether they are shown.
	x := &inspection{
		receiver: r, updates: updates, mux: r.Multiplex(),
		checker: check.New(r.Software), census: newCensus(r.Source), cycles: newCycleMeter(r.Software),
	}
	x.checker.SkipBuffers = !options.Check
	x.apps = apps.NewSurvey(r.Source, apps.Config{Test: true, Languages: options.Languages})
	x.apps.ListenEverywhere()
	x.carousels = carousel.New(r.Source, r.Loop, carousel.Options{Mode: carousel.Survey, Cache: unused, InputWaits: true})
	defer x.carousels.Close()
	x.carousels.Discover(true)
	x.timelines = timeline.New(r.Source, r.Loop, zap.NewNop(), timeline.Options{Capture: true}, x.census.noteEvent)
	x.streams = datacast.NewCapture(r.Source, zap.NewNop(), nil, datacast.Options{})
	if err := r.Run(ctx, receiver.Callbacks{Multiplex: x.follow, Time: x.setTime}); err != nil && ctx.Err() == nil {
		return nil, err
	}
	if _, err := x.streams.Finish(); err != nil {
		return nil, err
	}
	report := x.parts.joinedWith(x.report())
	if options.Check {
		report.Check = new(x.checker.Report())
	}
	return report, nil
}

func (x *inspection) follow(mux *si.Multiplex) {
	if mux.Replaces(x.mux) {
		x.parts.add(x.report())
		clear(x.census.tables)
		clear(x.census.others)
		clear(x.cycles.blocks)
		clear(x.cycles.numbers)
	}
	x.mux = mux
	receiver.Consumers{x.carousels, x.updates, x.timelines, x.streams, x.apps, x.checker}.Follow(mux, mux.ServiceIDs()...)
}

func (x *inspection) setTime(utc time.Time) {
	x.time = utc
	x.updates.SetTime(utc)
}

// report describes the present multiplex.
func (x *inspection) report() *Report {
	mux, clock := x.mux.WithAllPMTs(), x.checker.Clock()
	x.carousels.Settle()
	x.timelines.Finish()
	report := &Report{
		Systems: mux.Systems.Names(), TransportStreamID: mux.TransportStreamID, OriginalNetworkID: mux.OriginalNetworkID,
		Network: mux.NetworkName, Time: x.time, Seconds: clock.Duration().Seconds(), BitRate: clock.BitRate(),
		Unlisted: []UnlistedStream{}, PIDs: []PID{}, Carousels: []Carousel{},
		Updates: x.updates.Sightings(), Linkages: x.updates.Linkages(), Faults: x.updates.Faults(),
		Reception: x.checker.Reception(),
		Skipped: skipped.Join(x.receiver.Signalling.Skipped(), x.carousels.Skipped(), x.apps.Skipped(), x.updates.Skipped(),
			x.timelines.Skipped(), x.streams.Skipped(), x.cycles.skipped.List()),
	}
	findings := lineup.Findings{
		Kinds: x.census.kinds(), BitRates: clock.PIDBitRates(), Scrambled: map[uint16]bool{},
		Apps: func(service *si.Service) []appmgr.Application { return x.apps.Applications(mux, service) },
	}
	byPID := x.receiver.Software.PIDStats()
	for _, pid := range slices.Sorted(maps.Keys(byPID)) {
		findings.Scrambled[pid] = byPID[pid].Scrambled > byPID[pid].Packets/2
		report.PIDs = append(report.PIDs, PID{pid, byPID[pid].Packets, x.census.tables[pid]})
	}
	for _, c := range x.carousels.Carousels() {
		status := c.Status()
		findings.NoteCarousel(status)
		report.Carousels = append(report.Carousels, x.describe(status, findings.BitRates))
	}
	x.refineKinds(findings.Kinds, report.Updates)
	services := lineup.Services(mux, findings)
	named := len(x.mux.Services)
	report.Services, report.UnlistedServices = services[:named:named], services[named:]
	for _, pid := range slices.Sorted(maps.Keys(findings.Kinds)) {
		if !mux.Lists(pid) {
			stream := lineup.Stream{PID: pid, Kind: findings.Kinds[pid], BitRate: findings.BitRates[pid]}
			report.Unlisted = append(report.Unlisted, UnlistedStream{stream, x.apps.ApplicationsOn(pid, mux.Text)})
		}
	}
	return report
}

// refineKinds adds what the timelines and the updates tell of their PIDs.
func (x *inspection) refineKinds(kinds map[uint16]si.Kind, updates []update.Sighting) {
	for _, t := range x.timelines.Timelines() {
		if t.Kind != "npt" { // a stream of labels alone fires no event
			kinds[t.PID] = si.KindAuxiliaryData
		}
	}
	for _, sighting := range updates {
		if sighting.Group != nil && kinds[sighting.Group.PID] == si.KindDataCarousel {
			kinds[sighting.Group.PID] = si.KindSSU
		}
	}
}

func (x *inspection) describe(status carousel.Status, bitRates map[uint16]uint64) Carousel {
	c := Carousel{
		ID: status.ID, Kind: status.Kind, CarouselID: status.CarouselID, PIDs: status.PIDs, Modules: len(status.Modules),
		Size: status.Size, InflatedSize: status.InflatedSize, Blocks: status.Blocks, Problems: status.Problems,
	}
	c.BorrowedModules = status.Borrowed
	for _, mod := range status.Modules {
		if !slices.Contains(c.PIDs, mod.PID) {
			c.PIDs = append(c.PIDs, mod.PID)
		}
	}
	slices.Sort(c.PIDs)
	c.BlocksSeen, c.CyclePackets = x.cycles.measure(status, c.PIDs)
	for _, pid := range c.PIDs {
		c.BitRate += bitRates[pid]
	}
	if rate := x.checker.Clock().BitRate(); rate > 0 {
		c.CycleSeconds = float64(c.CyclePackets) * 8 * demux.PacketSize / float64(rate)
	}
	return c
}
