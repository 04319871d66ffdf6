package catalog

import (
	"errors"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/download"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/refused"
)

// ErrElsewhere marks a name that leads out of the multiplex.
var ErrElsewhere = errors.New("not in this multiplex")

// ModuleAt finds an object's module, and its DII. The tap says on which PID,
// and gives bits 1 to 15 of the DII's transactionId. Where a head-end has those
// wrong, any DII of the carousel that lists the module will do.
func (c *Carousel) ModuleAt(location *dsmcc.ObjectLocation) (*module.Module, *DII, error) {
	candidates, tap := c.DIIs(), location.Delivery
	var tapped *Feed
	if tap != nil {
		if pid, ok := c.Feed.Tags.Resolve(tap.AssociationTag); ok {
			tapped = c.Feed.catalog.Feeds[pid]
		}
	}
	if tapped != nil && tapped != c.Feed {
		candidates = slices.Concat(tapped.DIIs, candidates)
	}
	var best *DII
	bestRank := 0
	for _, d := range candidates {
		matchesTap := tap != nil && d.transaction.Matches(tap.TransactionID)
		// Short of a PMT's word, a DII on another PID must match the tap: its own
		// DSI may simply not have come yet.
		mayBeMeant := d.feed == c.Feed || d.feed == tapped || tap == nil || matchesTap
		if !d.objects || !mayBeMeant || d.byID[location.ModuleID] == nil {
			continue
		}
		rank := 0
		for weight, holds := range [...]bool{d.feed == c.Feed, matchesTap, d.feed == tapped, d.parsed.DownloadID == location.CarouselID} {
			if holds {
				rank += 1 << weight
			}
		}
		if rank >= bestRank {
			best, bestRank = d, rank
		}
	}
	if best == nil {
		return nil, nil, &module.Missing{Reason: fmt.Sprintf("no DII that was received lists module 0x%04x", location.ModuleID), Delivery: tap}
	}
	return best.byID[location.ModuleID], best, nil
}

// Other returns the carousel that a Lite Options reference to a path names
// (TR 101 202, 4.7.3.3), and has its service received.
func (c *Carousel) Other(location *dsmcc.ServiceLocation, path string) (*Carousel, error) {
	describe := func() string {
		return fmt.Sprintf("it refers to %q in carousel %d of dvb://%x.%x.%x", path, location.CarouselID,
			location.OriginalNetworkID, location.TransportStreamID, location.ServiceID)
	}
	mux := c.Feed.catalog.Lineup.Mux
	service := mux.Service(location.ServiceID)
	if mux != nil && mux.HasPAT {
		if service == nil || !mux.Is(location.OriginalNetworkID, location.TransportStreamID) {
			return nil, fmt.Errorf("%w: %s", ErrElsewhere, describe())
		}
		c.Feed.catalog.Lineup.Include(service.ID)
	}
	for _, f := range c.Feed.catalog.SortedFeeds() {
		inService := service == nil || !service.HasPMT || service.Stream(f.PID) != nil
		if inService && f.Carousel.HasID(location.CarouselID) {
			return f.Carousel, nil
		}
	}
	if service == nil {
		return nil, fmt.Errorf("%w: %s", ErrElsewhere, describe())
	}
	return nil, &module.Missing{Reason: describe() + ", which has not been received"}
}

// File is a file of a data carousel: a module, or a chain of them.
type File struct {
	// Name is that of the first module, and may be empty.
	Name  string
	Chain []*module.Module
	Err   error
}

// Files returns those of a data carousel. lacking tells that more may come.
func (c *Carousel) Files() (files []File, lacking error) {
	for _, group := range c.Feed.groups {
		// A group without a size only announces a download (TS 102 006, 7.1.1).
		if group.Size > 0 && c.diiOf(group) == nil {
			lacking = &module.Missing{Reason: fmt.Sprintf("the DII of group 0x%08x has not been received", uint32(group.ID))}
		}
	}
	var text si.TextDecoder
	if mux := c.Feed.catalog.Lineup.Mux; mux != nil {
		text = mux.Text
	}
	add := func(chain []*module.Module, err error, anotherDIIMayHelp bool) {
		// The broadcast is to blame only if no other DII can hold the rest.
		moreMayCome := lacking != nil || c.Feed.dsi == nil && c.DIIs()[0].transaction.Identification() != 0
		if anotherDIIMayHelp && moreMayCome {
			err = &module.Missing{Reason: err.Error()}
		} else if err != nil {
			err = refused.Because("%v", err)
		}
		files = append(files, File{text.FileName(chain[0].Name), chain, err})
	}
	used := map[*module.Module]bool{}
	for _, d := range c.DIIs() {
		for _, m := range d.Modules {
			if !used[m] && download.StartsFile(m.Link) {
				chain, err := c.chainFrom(d, m, used)
				add(chain, err, errors.Is(err, download.ErrUnlisted))
			}
		}
	}
	for _, m := range c.Modules() {
		if !used[m] {
			add([]*module.Module{m}, fmt.Errorf("%v continues a chain that has no start", m), true)
		}
	}
	return files, lacking
}

func (c *Carousel) chainFrom(d *DII, first *module.Module, used map[*module.Module]bool) ([]*module.Module, error) {
	used[first] = true
	linkOf := func(m *module.Module) *dsmcc.ModuleLink { return m.Link }
	return download.Chain(first, linkOf, func(_ *module.Module, id uint16) *module.Module {
		d = c.nextInChain(d, id)
		next := d.byID[id]
		if used[next] {
			return first // a module of another chain counts as met twice, too
		}
		used[next] = next != nil
		return next
	})
}

// nextInChain looks for a module in the same DII, then in the group that a
// group_link descriptor leads to, then in any DII of the same download.
func (c *Carousel) nextInChain(d *DII, id uint16) *DII {
	if m := d.byID[id]; m != nil && (m.Link == nil || m.Link.Position != dsmcc.LinkFirst) {
		return d
	}
	linked, isLinked := dsmcc.TransactionID(0), false
	if at := slices.IndexFunc(c.Feed.groups, func(g dsmcc.Group) bool { return g.ID.Matches(d.transaction) }); at >= 0 {
		linked, isLinked = download.NextGroup(c.Feed.groups[at])
	}
	for _, other := range c.DIIs() {
		related := isLinked && other.transaction.Matches(linked) || other.parsed.DownloadID == d.parsed.DownloadID
		if related && other != d && other.byID[id] != nil {
			return other
		}
	}
	return d
}
