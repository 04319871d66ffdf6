package tree

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"testing"
	"testing/fstest"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel/catalog"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// treeOf returns the tree of a carousel of which these sections have come, the control messages first.
func treeOf(t *testing.T, sections [][]byte) *Tree {
	store := module.NewStore(module.Options{
		Policy: module.Policy{KeepAll: true}, Cache: must(cache.Open(cache.Options{MemoryBytes: 1 << 20})),
		OnFinished: func() {}, OnChange: func() {},
	})
	t.Cleanup(store.Close)
	c := &catalog.Catalog{Modules: store, Log: zap.NewNop(), Feeds: map[uint16]*catalog.Feed{}}
	f := c.Open(0x200)
	for _, section := range sections {
		if section[0] == dsmcc.TableData {
			store.AddBlock(f.PID, section)
			continue
		}
		f.Receive(section)
		c.Relink()
		eligible := map[*module.Module]bool{}
		for m := range store.All() {
			eligible[m] = true
		}
		store.Plan(eligible, nil)
	}
	store.Settle()
	return New(f.Carousel)
}

func (t *Tree) open(path string) (*Node, error) {
	at, err := t.Find(path)
	if err != nil {
		return nil, err
	}
	return t.Open(path, at, Pins{})
}

func site() [][]byte {
	files := fstest.MapFS{"a": {Data: []byte("one")}, "d/b": {Data: []byte("three")}}
	return must(must(headend.ObjectCarousel(files, headend.ObjectOptions{ObjectsPerModule: 1})).Sections())
}

func TestPathsLeadToFilesOrToNothing(t *testing.T) {
	tree := treeOf(t, site())
	node := must(tree.open("/d//./b"))
	if got := must(io.ReadAll(io.NewSectionReader(node, 0, 100))); string(got) != "three" || node.Size != 5 {
		t.Errorf("got %q, of %d bytes", got, node.Size)
	}
	for _, path := range []string{"b", "a/below", "d/..", "d\x00b"} {
		if _, err := tree.open(path); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%q gives %v", path, err)
		}
	}
	if s, _ := tree.Review(nil, false); !s.Whole || s.Files != 2 || s.Names != 4 {
		t.Errorf("got %+v", s)
	}
}

func TestAFolderListsAFileThatHasNotCome(t *testing.T) {
	sections := site()
	tree := treeOf(t, sections[:len(sections)-1])
	if _, err := tree.open("d/b"); module.AsMissing(err) == nil || module.AsMissing(err).Module == nil {
		t.Errorf("the file gives %v", err)
	}
	if got := must(tree.open("d")).Entries; len(got) != 1 || got[0].Name != "b" || got[0].Kind != index.KindFile {
		t.Errorf("the folder has %v", got)
	}
	if s, _ := tree.Review(nil, false); s.Whole || s.LacksDII || !s.MayLackDII || s.Files != 1 {
		t.Errorf("got %+v", s)
	}
	if s, _ := treeOf(t, sections[:1]).Review(nil, false); !s.LacksDII || len(s.Taps) != 1 {
		t.Errorf("without the DII: %+v", s)
	}
}

func TestAChainIsOneFileOnceAllOfItHasCome(t *testing.T) {
	group := headend.DataGroup{Files: []headend.DataFile{headend.MemoryFile("a", []byte("0123456789"))}}
	sections := must(must(headend.DataCarousel(headend.DataOptions{ModuleSize: 4}, group)).Sections())
	got := make([]byte, 6)
	if _, err := must(treeOf(t, sections).open("00000001/a")).ReadAt(got, 3); err != nil || string(got) != "345678" {
		t.Errorf("got %q, %v", got, err)
	}
	partial := treeOf(t, sections[:len(sections)-1])
	s, _ := partial.Review(nil, false)
	if _, err := partial.open("00000001/a"); module.AsMissing(err) == nil || s.Whole {
		t.Errorf("without its end: %v, %+v", err, s)
	}
}

func TestDataFilesThatShareANameAreToldApart(t *testing.T) {
	named := must((&dsmcc.Attributes{Name: []byte("n")}).Bytes())
	dii := dsmcc.DII{DownloadID: 1, Modules: []dsmcc.Module{{ID: 1, Info: named}, {ID: 2, Info: named}, {ID: 3}}}
	var names []string
	treeOf(t, [][]byte{must(dii.Section())}).Walk(nil, func(path string, _ Place, _ error) { names = append(names, path) })
	if want := []string{".", "00000001", "00000001/0003", "00000001/n~0001", "00000001/n~0002"}; !slices.Equal(names, want) {
		t.Errorf("got %q", names)
	}
}

func (h *history) compare(versions map[string]version) []Change {
	h.begin()
	for name, now := range versions {
		h.note(name, now)
	}
	return h.end()
}

func TestAChangeIsToldWhenItsModuleHasCome(t *testing.T) {
	folder := version{kind: index.KindFolder}
	file := func(identity uint64) version { return version{kind: index.KindFile, identity: identity} }
	var h history
	for i, step := range []struct {
		versions map[string]version
		want     []Change
	}{
		{map[string]version{".": folder, "a": {}}, nil},
		{map[string]version{".": folder, "a": file(1)}, nil},
		{map[string]version{".": {}}, nil},
		{map[string]version{".": folder, "a": {}, "b": {}}, nil},
		{map[string]version{".": folder, "a": file(2), "b": file(1)}, []Change{{"a", "modified", index.KindFile}, {"b", "added", index.KindFile}}},
		{map[string]version{".": folder, "b": file(1)}, []Change{{"a", "removed", index.KindFile}}},
	} {
		if got := h.compare(step.versions); !slices.Equal(got, step.want) {
			t.Errorf("step %d: %v", i, got)
		}
	}
}

func TestNamesUnderAFolderThatNeverArrivesDoNotPileUp(t *testing.T) {
	h := history{known: map[string]version{}}
	for i := range 2*maxNames + 1 {
		h.known["away/"+strconv.Itoa(i)] = version{kind: index.KindFile}
	}
	h.compare(map[string]version{".": {kind: index.KindFolder}, "away": {}})
	if len(h.known) > 2*maxNames {
		t.Errorf("%d names are remembered", len(h.known))
	}
}
