package tree

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/refused"
)

const (
	maxDepth = 64
	// maxHops is how many references to other carousels one name may lead through.
	maxHops = 8
	// maxRegrouped bounds how often one walk or lookup handles names with slashes.
	maxRegrouped = 1 << 20
)

// resolver follows names to objects. It lasts for one lookup or one walk.
type resolver struct {
	tree      *Tree
	hops      int // taken for the name at hand
	regrouped int // bindings copied for names with slashes
	// reached, if set, collects the DIIs that references lead to.
	reached map[*catalog.DII]bool
	// passed, if set, collects their modules.
	passed []*module.Module
}

func (r *resolver) root(c *catalog.Carousel) (Place, error) {
	if !c.HasObjects() {
		return folderAt(c, r.tree.layOutData()), nil
	}
	root, err := r.local(c, c.Gateway)
	isOtherKind := err == nil && root.Folder == nil
	if isOtherKind || errors.Is(err, errUnknownKind) {
		return Place{}, refused.Because("the service gateway is not a folder")
	}
	return root, err
}

// path resolves a whole path from a carousel's root.
func (r *resolver) path(c *catalog.Carousel, components []string) (Place, error) {
	if len(components) > maxDepth {
		return Place{}, fs.ErrNotExist
	}
	at, err := r.root(c)
	var above []Place
	for i := 0; i < len(components) && err == nil; i++ {
		above = append(above, at)
		at, err = r.child(at, components[i])
		if err == nil {
			err = checkCycle(above, at)
		}
	}
	return at, err
}

func checkCycle(above []Place, p Place) error {
	// A folder merged with sub-paths is made anew each time, so compare where it lies.
	same := func(other Place) bool { return other.module == p.module && other.Offset == p.Offset }
	if p.Folder != nil && p.module != nil && slices.ContainsFunc(above, same) {
		return refused.Because("it leads back to a folder above it, a cycle")
	}
	return nil
}

func (r *resolver) child(parent Place, name string) (Place, error) {
	if parent.Folder == nil {
		return Place{}, fs.ErrNotExist
	}
	if r.regrouped > maxRegrouped {
		return Place{}, refused.Because("too many names with slashes lead here")
	}
	direct, nested := parent.Folder.Lookup(name)
	r.regrouped += len(nested)
	switch {
	case direct == nil && nested == nil:
		return Place{}, cmp.Or(parent.Folder.Lacking, fs.ErrNotExist)
	case direct == nil:
		return folderAt(parent.carousel, &index.Folder{Bindings: nested}), nil
	}
	found, err := r.follow(parent.carousel, direct)
	if nested == nil || module.AsMissing(err) != nil {
		found.statedType = direct.MediaType
		return found, err
	}
	merged := folderAt(parent.carousel, &index.Folder{Bindings: nested})
	if err != nil || found.Folder == nil || found.carousel != parent.carousel {
		merged.Folder.Refuse("the name is both a folder and something else")
		return merged, nil
	}
	r.regrouped += len(found.Folder.Bindings)
	merged.module, merged.Offset = found.module, found.Offset
	merged.Folder = &index.Folder{Bindings: slices.Concat(found.Folder.Bindings, nested), Refusals: slices.Clone(found.Folder.Refusals)}
	merged.Folder.Sort()
	return merged, nil
}

func (r *resolver) follow(c *catalog.Carousel, b *index.Binding) (Place, error) {
	switch reference := b.Reference; {
	case b.Object != nil:
		return Place{Object: b.Object, chain: r.tree.chains[b.Object], carousel: c}, b.Object.Err
	case !reference.Kind.Known():
		return Place{}, errUnknownKind
	case reference.Local != nil:
		return r.local(c, reference.Local)
	case reference.Remote != nil:
		return r.remote(c, reference.Remote)
	}
	return Place{}, fmt.Errorf("%w: it refers to a server", catalog.ErrElsewhere)
}

func (r *resolver) local(c *catalog.Carousel, location *dsmcc.ObjectLocation) (Place, error) {
	m, dii, err := c.ModuleAt(location)
	if err != nil {
		return Place{}, err
	}
	if r.reached != nil {
		r.reached[dii] = true
	}
	if r.passed != nil {
		r.passed = append(r.passed, m)
	}
	o, err := m.Object(location.Key)
	if err != nil {
		return Place{}, err
	}
	if o.Err == nil && o.Kind == "" {
		return Place{}, errUnknownKind
	}
	return Place{Object: o, module: m, carousel: c}, o.Err
}

func (r *resolver) remote(from *catalog.Carousel, location *dsmcc.ServiceLocation) (Place, error) {
	if r.hops == maxHops {
		return Place{}, refused.Because("it leads through more than %d references to other carousels", maxHops)
	}
	names := make([]string, len(location.Path))
	for i, component := range location.Path {
		names[i] = index.Text(component.Name)
	}
	path := strings.Join(names, "/")
	c, err := from.Other(location, path)
	if err != nil {
		return Place{}, err
	}
	r.hops++
	if r.hops == 1 {
		defer func() { r.hops = 0 }()
	}
	found, err := r.path(c, index.SplitPath(path))
	if err == fs.ErrNotExist { //nolint:errorlint // a wrapped one has been explained already
		err = refused.Because("it refers to %q, which carousel %04x does not have", path, c.Feed.PID)
	}
	return found, err
}
