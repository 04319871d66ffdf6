package carousel

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/source/skipped"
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
	Size           int64           `json:"size"`
	InflatedSize   int64           `json:"inflated_size"`
	Blocks         int             `json:"blocks"`
	BlocksReceived int             `json:"blocks_received"`
	Files          int             `json:"files"`
	Modules        []module.Status `json:"modules"`
	// BootObject is the path of the one of BootObjects that suits the preferred languages.
	BootObject  string       `json:"boot_object,omitempty"`
	BootObjects []BootObject `json:"boot_objects,omitempty"`
	// Problems says what was refused or lies elsewhere, and why.
	Problems []string `json:"problems"`
	// Borrowed counts the last of Modules, which other carousels list and this one's names lead to.
	Borrowed int `json:"-"`
}

// Status returns the carousel's progress now.
func (c *Carousel) Status() Status {
	c.manager.mu.Lock()
	defer c.manager.mu.Unlock()
	status := Status{
		ID: c.ID(), Kind: si.KindDataCarousel, State: c.currentState(), PIDs: c.air.PIDs(), Files: c.found.Files,
		Modules: []module.Status{}, Problems: append([]string{}, c.found.Problems...),
	}
	status.Complete = status.State == StateComplete
	if c.air.HasObjects() {
		status.Kind, status.CarouselID = si.KindObjectCarousel, c.air.Gateway.CarouselID
		c.describeBoot(&status)
	}
	if err := c.air.Feed.Overdue(); err != nil {
		status.Problems = append(status.Problems, err.Error())
	}
	for _, err := range c.air.Feed.Problems {
		status.Problems = append(status.Problems, err.Error())
	}
	status.Borrowed = len(c.found.Borrowed)
	for _, mod := range slices.Concat(c.air.Modules(), c.found.Borrowed) {
		progress := mod.Status()
		if progress.Blocks > 0 {
			status.Size += int64(mod.Size)
			status.InflatedSize += int64(mod.PlainSize)
		}
		status.Blocks += progress.Blocks
		status.BlocksReceived += progress.BlocksReceived
		status.Modules = append(status.Modules, progress)
	}
	return status
}

// Skipped returns the blocks, messages and objects that were of no use.
func (m *Manager) Skipped() []skipped.Count {
	m.mu.Lock()
	defer m.mu.Unlock()
	var unknown uint64
	for _, c := range m.allCarousels() {
		unknown += uint64(c.found.Unknown)
	}
	return skipped.Join(m.modules.Skipped(), skipped.Total("carousel objects of an unknown kind", unknown))
}

func (c *Carousel) currentState() State {
	modules := c.air.Modules()
	absent := slices.ContainsFunc(modules, (*module.Module).Absent)
	underWay := c.manager.reviews.due || c.found.LacksDII || slices.ContainsFunc(modules, (*module.Module).UnderWay)
	switch {
	case c.gone:
		return StateGone
	case c.found.Whole && !absent:
		return StateComplete
	case underWay && c.stalled:
		return StateStalled
	case underWay || !absent:
		return StateReceiving
	}
	return StatePartial
}

// isStalled applies the signalled timeouts (TR 101 202, 4.7.5.1; GY/T 201, 4.4.3.1).
func (c *Carousel) isStalled() (stalled bool) {
	if c.found.LacksDII {
		c.lackingSince = cmp.Or(c.lackingSince, time.Now())
		stalled = time.Since(c.lackingSince) > cmp.Or(c.diiTimeout, c.air.Feed.Selector().DIITimeout, module.DefaultTimeout)
	} else {
		c.lackingSince = time.Time{}
	}
	for _, mod := range c.air.Modules() {
		if mod.Overdue(c.manager.filters.Silence(mod.PID)) {
			stalled = true
		}
	}
	return stalled
}

// overdue returns why a carousel that has not appeared is waited for no longer, or nil.
func (m *Manager) overdue(id string) error {
	pid, _ := strconv.ParseUint(id, 16, 16) // byID has accepted it, or there is no feed
	return m.catalog.Feeds[uint16(pid)].Overdue()
}

func (m *Manager) reportStates() {
	for _, c := range m.allCarousels() {
		if c.air.Feed.Listed() && !m.reviews.due { // a review that is due will report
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
