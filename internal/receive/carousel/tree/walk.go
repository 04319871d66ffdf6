package tree

import (
	"errors"
	"path"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/receive/carousel/refused"
)

const (
	maxNames = 100_000
	// maxSize counts a file once for each name that it has.
	maxSize = 4 << 30
	// maxText bounds the paths, stream descriptions and refusals of one tree.
	maxText = 8 << 20
)

type walker struct {
	resolver
	visit func(path string, at Place, err error)
	above []Place
	names int
	// unknown counts the objects that are passed over.
	unknown int
	bytes   int64 // of files
	text    int64
}

// Walk visits each name known now, from "." down, and returns their number. A
// folder may come again with an error about names in it that are lost. Walk adds
// to reached, which may be nil, the DIIs that the names lead to.
func (t *Tree) Walk(reached map[*catalog.DII]bool, visit func(path string, at Place, err error)) int {
	return t.walk(reached, visit).names
}

func (t *Tree) walk(reached map[*catalog.DII]bool, visit func(path string, at Place, err error)) *walker {
	w := &walker{resolver: resolver{tree: t, reached: reached}, visit: visit}
	root, err := w.root(t.carousel)
	w.enter(".", root, err)
	return w
}

// enter reports false once the tree has outgrown a limit.
func (w *walker) enter(name string, at Place, err error) bool {
	if err == nil {
		err = w.check(at)
	}
	if excess := w.count(name, at, err); excess != nil {
		w.visit(name, Place{}, excess)
		return false
	}
	if errors.Is(err, errUnknownKind) {
		w.unknown++
		return true
	}
	w.visit(name, at, err)
	if err != nil || at.Folder == nil {
		return true
	}
	for _, refusal := range at.Folder.Refusals {
		w.visit(name, at, refusal)
	}
	if at.Folder.Lacking != nil {
		w.visit(name, at, at.Folder.Lacking)
	}
	w.above = append(w.above, at)
	defer func() { w.above = w.above[:len(w.above)-1] }()
	for _, childName := range at.Folder.Names() {
		child, err := w.child(at, childName)
		if !w.enter(path.Join(name, childName), child, err) {
			return false
		}
	}
	return true
}

// count charges a name to the limits. One folder may have many names, so a few
// bytes on air can describe a tree without end.
func (w *walker) count(name string, at Place, err error) error {
	w.names++
	w.text += int64(len(name))
	switch {
	case err != nil:
	case at.Kind == index.KindFile:
		w.bytes += at.length()
	case at.Stream != nil:
		w.text += at.Weight()
	case at.Folder != nil:
		w.text += int64(len(at.Folder.Refusals) * (len(name) + index.RefusalSize))
	}
	const rest = "this and all later names: the tree exceeds "
	switch {
	case w.names > maxNames:
		return refused.Because(rest+"%d names", maxNames)
	case w.bytes > maxSize:
		return refused.Because(rest+"%d GiB", maxSize>>30)
	case w.text > maxText:
		return refused.Because(rest+"%d MiB of paths and descriptions", maxText>>20)
	}
	return nil
}

func (w *walker) check(at Place) error {
	if len(w.above) > maxDepth {
		return refused.Because("it lies more than %d folders deep", maxDepth)
	}
	for _, m := range at.chain {
		if !m.Sound() {
			return m.Lack()
		}
	}
	return checkCycle(w.above, at)
}

// Summary is what a Review finds.
type Summary struct {
	Names, Files int
	// Unknown counts the names of objects that are of no known kind.
	Unknown int
	// Borrowed are the modules of other carousels that names lead to.
	Borrowed []*module.Module
	// Bytes is about what it takes in memory to find changes.
	Bytes int64
	// Whole tells that nothing is missing. LacksDII tells that a DII is, and
	// MayLackDII also that a folder which is on its way could lead to one.
	Whole, LacksDII, MayLackDII bool
	// Taps lead to the DIIs that are missing.
	Taps     []*dsmcc.Delivery
	Problems []string
	Streams  []Stream
}

// Review sums the tree up, and can tell what has changed since the last time.
// reached is as in Walk.
func (t *Tree) Review(reached map[*catalog.DII]bool, findChanges bool) (s Summary, changes []Change) {
	t.history.begin()
	s.Whole = true
	counted := map[*module.Module]bool{nil: true}
	for _, own := range t.carousel.Modules() {
		counted[own] = true
	}
	w := t.walk(reached, func(path string, at Place, err error) {
		if m := moduleOf(at, err); !counted[m] {
			s.Borrowed, counted[m] = append(s.Borrowed, m), true
		}
		if findChanges {
			t.history.visit(path, at, err)
			s.Bytes += versionOverhead + int64(len(path))
		}
		switch gap := module.AsMissing(err); {
		case gap != nil:
			s.noteGap(gap)
		case err != nil && len(s.Problems) < refused.MaxListed:
			s.Problems = append(s.Problems, path+": "+err.Error())
		case err == nil && at.Stream != nil:
			s.Streams = append(s.Streams, at.describeStream(path))
		case err == nil && at.Kind == index.KindFile:
			s.Files++
		}
	})
	s.Names, s.Unknown = w.names, w.unknown
	return s, t.history.end()
}

// moduleOf returns the module that holds an object, or is awaited for it, or nil.
func moduleOf(at Place, err error) *module.Module {
	if gap := module.AsMissing(err); gap != nil {
		return gap.Module
	}
	return at.module
}

func (s *Summary) noteGap(gap *module.Missing) {
	s.Whole, s.LacksDII = false, s.LacksDII || gap.Module == nil
	s.MayLackDII = s.MayLackDII || s.LacksDII || gap.Module.Objects && gap.Module.UnderWay()
	if gap.Delivery != nil {
		s.Taps = append(s.Taps, gap.Delivery)
	}
}
