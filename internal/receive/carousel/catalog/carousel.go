package catalog

import (
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel/module"
)

// Carousel is a DSI and its DIIs, or the DIIs of a PID that has no DSI.
type Carousel struct {
	Feed    *Feed
	Gateway *dsmcc.ObjectLocation // nil in a data carousel
	diis    []*DII                // worked out when needed
}

// HasObjects reports whether c, which may be nil, is an object carousel.
func (c *Carousel) HasObjects() bool { return c != nil && c.Gateway != nil }

// HasID reports whether c, which may be nil, is an object carousel with this carousel_id.
func (c *Carousel) HasID(id uint32) bool { return c.HasObjects() && c.Gateway.CarouselID == id }

// Carousels returns them in the order of their PIDs. DIIs without a DSI are a
// carousel of their own, unless one elsewhere lists them.
func (c *Catalog) Carousels() (all []*Carousel) {
	var listed []*DII
	for _, f := range c.Feeds {
		if len(f.groups) > 0 {
			listed = append(listed, f.Carousel.DIIs()...)
		}
	}
	isOwn := func(d *DII) bool { return !d.objects && !slices.Contains(listed, d) }
	for _, f := range c.SortedFeeds() {
		if f.Carousel != nil && (f.dsi != nil || f.Carousel.HasObjects() || slices.ContainsFunc(f.DIIs, isOwn)) {
			all = append(all, f.Carousel)
		}
	}
	return all
}

// DIIs returns those that belong to the carousel.
func (c *Carousel) DIIs() []*DII {
	if c.diis == nil && c.HasObjects() {
		c.diis = c.objectDIIs()
	} else if c.diis == nil {
		c.diis = c.listedDIIs()
		for _, d := range c.Feed.DIIs {
			if !d.objects && !slices.Contains(c.diis, d) {
				c.diis = append(c.diis, d)
			}
		}
		c.diis = slices.DeleteFunc(c.diis, func(d *DII) bool { return d.Unselected })
	}
	return c.diis
}

// objectDIIs returns those on the carousel's own PID, then those with its id on
// PIDs that it may use.
func (c *Carousel) objectDIIs() (diis []*DII) {
	ids := []uint32{c.Gateway.CarouselID}
	for _, d := range c.Feed.DIIs {
		if d.objects {
			diis, ids = append(diis, d), append(ids, d.parsed.DownloadID)
		}
	}
	for _, f := range c.Feed.catalog.SortedFeeds() {
		// Where a carousel of the same id starts, this one's own PID included, it has the DIIs.
		if f.Carousel.HasID(c.Gateway.CarouselID) || !c.Feed.Tags.mayShareService(f.Tags) {
			continue
		}
		for _, d := range f.DIIs {
			if d.objects && slices.Contains(ids, d.parsed.DownloadID) {
				diis = append(diis, d)
			}
		}
	}
	return diis
}

// listedDIIs returns those that the DSI's groups name.
func (c *Carousel) listedDIIs() (listed []*DII) {
	for _, group := range c.Feed.groups {
		if d := c.diiOf(group); d != nil && !slices.Contains(listed, d) {
			listed = append(listed, d)
		}
	}
	return listed
}

// diiOf finds a group's DII where its location descriptor says, else on the
// DSI's PID, else on one that has no DSI of its own.
func (c *Carousel) diiOf(group dsmcc.Group) *DII {
	on := func(f *Feed) (latest *DII) {
		for _, d := range f.DIIs {
			matches := d.transaction == group.ID || d.transaction.Matches(group.ID) && !c.Feed.listsGroup(d.transaction)
			if !d.objects && matches && (latest == nil || latest.transaction != group.ID) {
				latest = d
			}
		}
		return latest
	}
	if pid, located := c.Feed.groupPID(group); located {
		if f := c.Feed.catalog.Feeds[pid]; f != nil {
			return on(f)
		}
		return nil
	}
	if d := on(c.Feed); d != nil || group.Attributes.Location == nil {
		return d
	}
	for _, f := range c.Feed.catalog.SortedFeeds() {
		if d := on(f); d != nil && f.dsi == nil && c.Feed.Tags.mayShareService(f.Tags) {
			return d
		}
	}
	return nil
}

func (f *Feed) groupPID(group dsmcc.Group) (uint16, bool) {
	if group.Attributes.Location == nil {
		return 0, false
	}
	return f.Tags.Resolve(uint16(*group.Attributes.Location))
}

// Modules returns those of the DIIs in use, each once.
func (c *Carousel) Modules() (modules []*module.Module) {
	seen := map[*module.Module]bool{}
	for _, d := range c.DIIs() {
		for _, m := range d.Modules {
			if !d.Unreferenced && !seen[m] {
				modules, seen[m] = append(modules, m), true
			}
		}
	}
	return modules
}

// Related returns the modules that must be of one edition with m: those of its
// object carousel, or of its download.
func (c *Catalog) Related(m *module.Module) (related []*module.Module) {
	for _, carousel := range c.Carousels() {
		if modules := carousel.Modules(); slices.Contains(modules, m) {
			related = append(related, modules...)
		}
	}
	if related == nil { // its DSI has not come
		for _, d := range c.Feeds[m.ControlPID].DIIs {
			related = append(related, d.Modules...)
		}
	}
	return slices.DeleteFunc(related, func(other *module.Module) bool { return !m.Objects && other.Download != m.Download })
}

// PIDs returns, in order, all that carry a part of the carousel.
func (c *Carousel) PIDs() []uint16 {
	pids := []uint16{c.Feed.PID}
	for _, d := range c.DIIs() {
		pids = append(pids, d.feed.PID)
		for _, m := range d.Modules {
			pids = append(pids, m.PID)
		}
	}
	slices.Sort(pids)
	return slices.Compact(pids)
}
