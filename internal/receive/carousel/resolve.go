package carousel

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
)

// place is an object that a path has led to, with the carousel in which its
// own references hold.
type place struct {
	*object
	carousel *Carousel
}

// resolver follows names to objects. It lasts for one lookup or one walk.
type resolver struct {
	hops      int // taken for the name at hand
	regrouped int // bindings copied for names with slashes
	// reached, if set, collects the downloads that references lead to.
	reached map[*download]bool
}

func (r *resolver) root(c *Carousel) (place, error) {
	if c.gateway == nil {
		return place{&object{kind: KindFolder, folder: c.dataTree()}, c}, nil
	}
	root, err := r.local(c, c.gateway)
	if err == nil && root.folder == nil || errors.Is(err, errUnknownKind) {
		return place{}, refuse("the service gateway is not a folder")
	}
	return root, err
}

// path resolves a whole path from a carousel's root.
func (r *resolver) path(c *Carousel, components []string) (place, error) {
	if len(components) > maxDepth {
		return place{}, fs.ErrNotExist
	}
	at, err := r.root(c)
	var above []*object
	for _, name := range components {
		if err != nil {
			break
		}
		above = append(above, at.object)
		at, err = r.child(at, name)
		if err == nil {
			err = checkCycle(above, at)
		}
	}
	return at, err
}

func checkCycle(above []*object, p place) error {
	// A folder merged with sub-paths is made anew each time, so compare where it lies.
	same := func(o *object) bool { return o.module != nil && o.module == p.module && o.offset == p.offset }
	if p.folder != nil && slices.ContainsFunc(above, same) {
		return refuse("it leads back to a folder above it, a cycle")
	}
	return nil
}

func (r *resolver) child(parent place, name string) (place, error) {
	if parent.folder == nil {
		return place{}, fs.ErrNotExist
	}
	if r.regrouped > maxRegrouped {
		return place{}, refuse("too many names with slashes lead here")
	}
	direct, nested := parent.folder.lookup(name)
	r.regrouped += len(nested)
	implied := func() place {
		return place{&object{kind: KindFolder, folder: &folder{bindings: nested}}, parent.carousel}
	}
	switch {
	case direct == nil && nested == nil && parent.folder.lacking != nil:
		return place{}, parent.folder.lacking
	case direct == nil && nested == nil:
		return place{}, fs.ErrNotExist
	case direct == nil:
		return implied(), nil
	}
	found, err := r.follow(parent.carousel, direct)
	if nested == nil || asMissing(err) != nil {
		return found, err
	}
	merged := implied()
	if err == nil && found.folder != nil && found.carousel == parent.carousel {
		merged.module, merged.offset = found.module, found.offset
		merged.folder.bindings = slices.Concat(found.folder.bindings, nested)
		r.regrouped += len(found.folder.bindings)
		merged.folder.refusals = slices.Clone(found.folder.refusals)
		merged.folder.sort()
	} else {
		merged.folder.refuse(refuse("the name is both a folder and something else"))
	}
	return merged, nil
}

func (r *resolver) follow(c *Carousel, b *binding) (place, error) {
	switch reference := b.reference; {
	case b.object != nil:
		return place{b.object, c}, b.object.err
	case !reference.Kind.Known():
		return place{}, errUnknownKind
	case reference.Local != nil:
		return r.local(c, reference.Local)
	case reference.Remote != nil:
		return r.remote(c, reference.Remote)
	}
	return place{}, fmt.Errorf("%w: it refers to a server", ErrElsewhere)
}

func (r *resolver) local(c *Carousel, location *dsmcc.ObjectLocation) (place, error) {
	d := c.downloadWith(location)
	if d == nil {
		return place{}, &missing{reason: fmt.Sprintf("no DII that was received lists module 0x%04x", location.ModuleID), delivery: location.Delivery}
	}
	if r.reached != nil {
		r.reached[d] = true
	}
	mod := d.byID[location.ModuleID]
	if mod.index == nil {
		return place{}, mod.lacks()
	}
	switch o := mod.index.objects[location.Key]; {
	case (o == nil || o.err != nil) && mod.fault != nil:
		return place{}, mod.lacks()
	case o == nil: // while DIIs change one by one, a folder and a module may disagree
		return place{}, &missing{module: mod, reason: fmt.Sprintf("%v has no object with key %x", mod, location.Key)}
	case o.err == nil && o.kind == kindUnknown:
		return place{}, errUnknownKind
	default:
		return place{o, c}, o.err
	}
}

// downloadWith finds the DII of an object's module. The tap says on which PID,
// and gives bits 1 to 15 of its transactionId. Where a head-end has those wrong,
// any DII of the carousel that lists the module will do.
func (c *Carousel) downloadWith(location *dsmcc.ObjectLocation) *download {
	candidates, pid, located := c.downloads(), uint16(0), false
	if location.Delivery != nil {
		pid, located = c.feed.tags.resolve(location.Delivery.AssociationTag)
		if located && pid != c.feed.pid && c.manager.feeds[pid] != nil {
			candidates = slices.Concat(c.manager.feeds[pid].downloads, candidates)
		}
	}
	var best *download
	bestRank := 0
	for _, d := range candidates {
		if !d.objects || d.byID[location.ModuleID] == nil {
			continue
		}
		rank := 1
		for weight, holds := range [...]bool{
			d.feed == c.feed,
			location.Delivery != nil && d.transaction.Matches(location.Delivery.TransactionID),
			located && d.feed.pid == pid,
			d.dii.DownloadID == location.CarouselID,
		} {
			if holds {
				rank += 1 << weight
			}
		}
		if rank >= bestRank && (d.feed == c.feed || c.mayBorrow(d, location, located && d.feed.pid == pid)) {
			best, bestRank = d, rank
		}
	}
	return best
}

// mayBorrow reports whether a DII on another PID can be the one that a
// reference means. Short of a PMT's word, it must match the tap: its own DSI
// may simply not have come yet.
func (c *Carousel) mayBorrow(d *download, location *dsmcc.ObjectLocation, signalled bool) bool {
	return signalled || location.Delivery == nil || d.transaction.Matches(location.Delivery.TransactionID)
}

// remote follows a Lite Options reference (TR 101 202, 4.7.3.3).
func (r *resolver) remote(from *Carousel, location *dsmcc.ServiceLocation) (place, error) {
	if r.hops == maxHops {
		return place{}, refuse("it leads through more than %d references to other carousels", maxHops)
	}
	path := remotePath(location)
	c, err := from.manager.carouselAt(location, path)
	if err != nil {
		return place{}, err
	}
	r.hops++
	if r.hops == 1 {
		defer func() { r.hops = 0 }()
	}
	found, err := r.path(c, splitPath(path))
	if err == fs.ErrNotExist { //nolint:errorlint // a wrapped one has been explained already
		err = refuse("it refers to %q, which carousel %s does not have", path, c.ID())
	}
	return found, err
}

func (m *Manager) carouselAt(location *dsmcc.ServiceLocation, path string) (*Carousel, error) {
	describe := func() string {
		return fmt.Sprintf("it refers to %q in carousel %d of dvb://%x.%x.%x", path, location.CarouselID,
			location.OriginalNetworkID, location.TransportStreamID, location.ServiceID)
	}
	service := m.mux.Service(location.ServiceID)
	if m.mux != nil && m.mux.HasPAT {
		if service == nil || !m.mux.Is(location.OriginalNetworkID, location.TransportStreamID) {
			return nil, fmt.Errorf("%w: %s", ErrElsewhere, describe())
		}
		m.include(service.ID)
	}
	for _, f := range m.sortedFeeds() {
		c := f.carousel
		inService := service == nil || !service.HasPMT || service.Stream(f.pid) != nil
		if c != nil && c.gateway != nil && c.gateway.CarouselID == location.CarouselID && inService {
			return c, nil
		}
	}
	if service == nil {
		return nil, fmt.Errorf("%w: %s", ErrElsewhere, describe())
	}
	return nil, &missing{reason: describe() + ", which has not been received"}
}
