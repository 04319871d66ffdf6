package carousel

import (
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/dsmcc"
)

// Carousel is an object or data carousel. Any goroutine may use it.
type Carousel struct {
	manager *Manager
	feed    *feed // of its DSI, or of its DII where it has none
	gone    bool

	gateway *dsmcc.ObjectLocation // nil in a data carousel
	groups  []dsmcc.Group

	// Worked out when needed, and dropped by restructure.
	owned    []*download
	dataRoot *folder

	// What the last review found.
	whole      bool // nothing in the tree is missing
	seeking    bool // a DII may be missing
	lacksDII   bool // one is
	files      int
	problems   []string
	diiTimeout time.Duration
	state      State
	streams    []Stream
	known      map[string]version

	stalled      bool
	seekingSince time.Time
	kept         map[string]*Contents // a capture's last complete versions, by top folder
}

// ID returns the PID of the DSI, or of the DII where there is none, as four hex digits.
func (c *Carousel) ID() string { return fmt.Sprintf("%04x", c.feed.pid) }

// PID returns the PID that ID names.
func (c *Carousel) PID() uint16 { return c.feed.pid }

func (m *Manager) carouselOn(f *feed) *Carousel {
	if f.carousel == nil {
		f.carousel = &Carousel{manager: m, feed: f}
	}
	return f.carousel
}

func (m *Manager) dropCarousel(c *Carousel) {
	c.gone, c.feed.carousel = true, nil
	for _, contents := range c.kept {
		contents.Close()
	}
	if c.state != "" {
		c.setState(StateGone)
	}
	c.setStreams(nil)
}

// downloads returns those that belong to the carousel.
func (c *Carousel) downloads() []*download {
	if c.owned == nil && c.gateway != nil {
		c.owned = c.objectDownloads()
	} else if c.owned == nil {
		c.owned = c.listedDownloads()
		for _, d := range c.feed.downloads {
			if !d.objects && !slices.Contains(c.owned, d) {
				c.owned = append(c.owned, d)
			}
		}
	}
	return c.owned
}

// objectDownloads returns the DIIs on the carousel's own PID, then those with
// its id on PIDs that it may use.
func (c *Carousel) objectDownloads() (owned []*download) {
	ids := []uint32{c.gateway.CarouselID}
	for _, d := range c.feed.downloads {
		if d.objects {
			owned, ids = append(owned, d), append(ids, d.dii.DownloadID)
		}
	}
	for _, f := range c.manager.sortedFeeds() {
		if f == c.feed || !c.mayUse(f) {
			continue
		}
		for _, d := range f.downloads {
			if d.objects && slices.Contains(ids, d.dii.DownloadID) {
				owned = append(owned, d)
			}
		}
	}
	return owned
}

// mayUse reports whether another PID can carry parts of the carousel: it is
// within reach of its services, and no carousel of the same id starts there.
func (c *Carousel) mayUse(f *feed) bool {
	if other := f.carousel; other != nil && other.gateway != nil && c.gateway != nil && other.gateway.CarouselID == c.gateway.CarouselID {
		return false
	}
	if len(c.feed.tags.services) == 0 || len(f.tags.services) == 0 {
		return true
	}
	for _, service := range c.feed.tags.services {
		if slices.Contains(f.tags.services, service) {
			return true
		}
	}
	return false
}

// listedDownloads returns the DIIs that the DSI's groups name.
func (c *Carousel) listedDownloads() (listed []*download) {
	for _, group := range c.groups {
		if d := c.downloadOf(group); d != nil && !slices.Contains(listed, d) {
			listed = append(listed, d)
		}
	}
	return listed
}

// downloadOf finds a group's DII where its location descriptor says, else on
// the DSI's PID, else on one that has no DSI of its own.
func (c *Carousel) downloadOf(group dsmcc.Group) *download {
	on := func(f *feed) (latest *download) {
		for _, d := range f.downloads {
			matches := d.transaction == group.ID || d.transaction.Matches(group.ID) && !c.feed.listsGroup(d.transaction)
			if !d.objects && matches && (latest == nil || latest.transaction != group.ID) {
				latest = d
			}
		}
		return latest
	}
	if pid, located := c.groupPID(group); located {
		if f := c.manager.feeds[pid]; f != nil {
			return on(f)
		}
		return nil
	}
	if d := on(c.feed); d != nil || group.Attributes.Location == nil {
		return d
	}
	for _, f := range c.manager.sortedFeeds() {
		if d := on(f); d != nil && f.dsi == nil && c.mayUse(f) {
			return d
		}
	}
	return nil
}

func (c *Carousel) groupPID(group dsmcc.Group) (uint16, bool) {
	if group.Attributes.Location == nil {
		return 0, false
	}
	return c.feed.tags.resolve(uint16(*group.Attributes.Location))
}

func (c *Carousel) openGroupFeeds() {
	for _, group := range c.groups {
		if pid, located := c.groupPID(group); located {
			c.manager.feed(pid)
		}
	}
}

// modules returns those of the downloads in use, each once.
func (c *Carousel) modules() (modules []*module) {
	seen := map[*module]bool{}
	for _, d := range c.downloads() {
		for _, mod := range d.modules {
			if !d.unreferenced && !seen[mod] {
				modules, seen[mod] = append(modules, mod), true
			}
		}
	}
	return modules
}

func (c *Carousel) pids() []uint16 {
	pids := []uint16{c.feed.pid}
	for _, d := range c.downloads() {
		pids = append(pids, d.feed.pid)
		for _, mod := range d.modules {
			pids = append(pids, mod.pid)
		}
	}
	slices.Sort(pids)
	return slices.Compact(pids)
}
