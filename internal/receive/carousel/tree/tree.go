// Package tree joins a carousel's modules into a tree of names, as far as they
// have come. It never waits: what may yet arrive is a *module.Missing.
package tree

import (
	"cmp"
	"fmt"
	"io/fs"

	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
)

// errUnknownKind marks an object of a kind that receivers are to pass over.
var errUnknownKind = fmt.Errorf("%w: it is an object of an unknown kind", fs.ErrNotExist)

// Tree is the names of one carousel.
type Tree struct {
	carousel *catalog.Carousel
	// A data carousel's layout is made when needed.
	dataRoot *index.Folder
	chains   map[*index.Object][]*module.Module
	history  history
}

// New returns a carousel's tree.
func New(c *catalog.Carousel) *Tree { return &Tree{carousel: c} }

// Relink must follow that of the catalog.
func (t *Tree) Relink() { t.dataRoot, t.chains = nil, nil }

// Find returns what a path leads to, through modules of one edition.
func (t *Tree) Find(path string) (Place, error) {
	r := resolver{tree: t, passed: make([]*module.Module, 0, 8)}
	at, err := r.path(t.carousel, index.SplitPath(path))
	if err != nil {
		return at, err
	}
	return at, module.CheckOneVersion(append(r.passed, at.chain...))
}

// Place is an object that a path has led to. A file of an object carousel is a
// range of one module; a file of a data carousel is a chain of whole modules.
type Place struct {
	*index.Object
	module     *module.Module
	chain      []*module.Module
	statedType string            // the media type that its folder gives
	carousel   *catalog.Carousel // in which its own references hold
}

func folderAt(c *catalog.Carousel, folder *index.Folder) Place {
	return Place{Object: &index.Object{Kind: index.KindFolder, Folder: folder}, carousel: c}
}

// Parts returns the modules that hold a file's content.
func (p Place) Parts() []*module.Module {
	if p.chain != nil {
		return p.chain
	}
	return []*module.Module{p.module}
}

// length returns a file's size; for a data carousel's, as announced until it has come.
func (p Place) length() int64 {
	length := p.Size
	for _, m := range p.chain {
		length += m.Length
	}
	return length
}

// identity changes when an object's content does.
func (p Place) identity() uint64 {
	const multiplier = 0x100000001B3 // FNV's, to mix digests in order
	identity := p.Digest
	for _, m := range p.chain {
		identity = identity*multiplier ^ m.Digest
	}
	return identity
}

// layOutData lays a data carousel out as DOWNLOADID/NAME.
func (t *Tree) layOutData() *index.Folder {
	if t.dataRoot != nil {
		return t.dataRoot
	}
	files, lacking := t.carousel.Files()
	t.dataRoot, t.chains = &index.Folder{Lacking: lacking}, map[*index.Object][]*module.Module{}
	byDownload := map[uint32][]catalog.File{}
	for _, file := range files {
		first := file.Chain[0]
		file.Name = cmp.Or(file.Name, fmt.Sprintf("%04x", first.ID))
		byDownload[first.Download] = append(byDownload[first.Download], file)
	}
	for id, files := range byDownload {
		tellApart(files, func(m *module.Module) string { return fmt.Sprintf("~%04x", m.ID) })
		tellApart(files, func(m *module.Module) string { return fmt.Sprintf("v%d", m.Version) })
		folder := new(index.Folder)
		for _, file := range files {
			object := &index.Object{Kind: index.KindFile, MediaType: file.Chain[0].MediaType, Err: file.Err}
			t.chains[object] = file.Chain
			folder.Add(file.Name, index.Binding{Object: object})
		}
		folder.Sort()
		t.dataRoot.Add(fmt.Sprintf("%08x", id), index.Binding{Object: &index.Object{Kind: index.KindFolder, Folder: folder}})
	}
	t.dataRoot.Sort()
	return t.dataRoot
}

// tellApart gives a suffix to each file that shares its name.
func tellApart(files []catalog.File, suffix func(first *module.Module) string) {
	uses := map[string]int{}
	for _, file := range files {
		uses[file.Name]++
	}
	for i, file := range files {
		if uses[file.Name] > 1 {
			files[i].Name += suffix(file.Chain[0])
		}
	}
}
