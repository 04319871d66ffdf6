package carousel

import (
	"encoding/hex"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
)

// State sums up a carousel's reception.
type State string

// The states.
const (
	StateReceiving State = "receiving"
	// StateStalled tells that a signalled timeout has passed. Reception goes on.
	StateStalled  State = "stalled"
	StateComplete State = "complete"
	// StatePartial tells that the rest is fetched on demand: the cache is too
	// small for it, or it is a software update.
	StatePartial State = "partial"
	// StateGone is reported once, when a carousel is no longer received.
	StateGone State = "gone"
)

// Status is a carousel's progress.
type Status struct {
	ID       string  `json:"id"`
	Kind     si.Kind `json:"kind"`
	State    State   `json:"state"`
	Complete bool    `json:"complete"`
	// CarouselID is an object carousel's carousel_id.
	CarouselID uint32   `json:"carousel_id,omitempty"`
	PIDs       []uint16 `json:"pids"`
	// Size is in bytes on air, and InflatedSize after decompression.
	Size           int64          `json:"size"`
	InflatedSize   int64          `json:"inflated_size"`
	Blocks         int            `json:"blocks"`
	BlocksReceived int            `json:"blocks_received"`
	Files          int            `json:"files"`
	Modules        []ModuleStatus `json:"modules"`
	// Problems says what was refused or lies elsewhere, and why.
	Problems []string `json:"problems"`
	// CyclePackets is a Survey's measure of the cycle, in packets of the
	// multiplex. It is zero if no block came twice.
	CyclePackets uint64 `json:"-"`
}

// ModuleStatus is a module's progress.
type ModuleStatus struct {
	DownloadID     uint32 `json:"download_id"`
	ID             uint16 `json:"id"`
	Version        uint8  `json:"version"`
	Size           uint32 `json:"size"`
	Priority       uint8  `json:"priority"`
	Blocks         int    `json:"blocks"`
	BlocksReceived int    `json:"blocks_received"`
	Cached         bool   `json:"cached"`
	// Bitmap has a bit for each block, block 0 in the top bit of the first
	// byte. It is left out when all blocks or none are received.
	Bitmap string `json:"bitmap,omitempty"`
}

// Status returns the carousel's progress now.
func (c *Carousel) Status() Status {
	m := c.manager
	m.mu.Lock()
	defer m.mu.Unlock()
	status := Status{
		ID: c.ID(), Kind: si.KindDataCarousel, State: c.currentState(), PIDs: c.pids(), Files: c.files,
		Modules: []ModuleStatus{}, Problems: append([]string{}, c.problems...),
	}
	status.Complete = status.State == StateComplete
	if c.gateway != nil {
		status.Kind, status.CarouselID = si.KindObjectCarousel, c.gateway.CarouselID
	}
	for _, err := range c.feed.problems {
		status.Problems = append(status.Problems, err.Error())
	}
	for _, mod := range c.modules() {
		progress := ModuleStatus{
			DownloadID: mod.key.download, ID: mod.key.id, Version: mod.key.version, Size: mod.size, Priority: mod.priority,
			Cached: m.holds(mod),
		}
		if mod.refusal == nil {
			progress.Blocks, progress.BlocksReceived = mod.blocks(), mod.received()
			status.Size += int64(mod.size)
			status.InflatedSize += int64(mod.inflatedSize)
		}
		if mod.assembly != nil {
			progress.Bitmap = hex.EncodeToString(mod.assembly.bitmap)
		}
		status.Blocks += progress.Blocks
		status.BlocksReceived += progress.BlocksReceived
		status.CyclePackets = max(status.CyclePackets, mod.cycle.length)
		status.Modules = append(status.Modules, progress)
	}
	return status
}

func (c *Carousel) currentState() State {
	modules := c.modules()
	absent := slices.ContainsFunc(modules, func(mod *module) bool {
		return !c.manager.holds(mod) && mod.refusal == nil && mod.faults < 2
	})
	underWay := c.manager.dirty || c.lacksDII || slices.ContainsFunc(modules, func(mod *module) bool { return mod.wanted() || mod.decoding })
	switch {
	case c.gone:
		return StateGone
	case c.whole && !absent:
		return StateComplete
	case underWay && c.stalled:
		return StateStalled
	case underWay || !absent:
		return StateReceiving
	}
	return StatePartial
}

func (m *Manager) reportStates() {
	if m.dirty { // the review that is due will
		return
	}
	for _, c := range m.allCarousels() {
		if m.listed(c.feed) {
			c.setState(c.currentState())
		}
	}
}

func (c *Carousel) setState(state State) {
	m := c.manager
	if state != c.state && m.options.OnState != nil {
		m.callbacks = append(m.callbacks, func() { m.options.OnState(c, state) })
	}
	c.state, c.stalled = state, state == StateStalled
}

// cycleMeter times the return of one block of a module.
type cycleMeter struct {
	started  bool
	number   uint16
	position uint64
	length   uint64
}

func (meter *cycleMeter) note(number uint16, source demux.Source) {
	if meter.started && number != meter.number {
		return
	}
	position := source.Stats().Packets
	// A lost block makes a cycle look twice as long, so the shortest counts.
	if length := position - meter.position; meter.started && (meter.length == 0 || length < meter.length) {
		meter.length = length
	}
	meter.started, meter.number, meter.position = true, number, position
}
