package index

import (
	"bytes"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/receive/carousel/refused"
)

func files(contents ...string) []byte {
	var w wire.Writer
	for key, content := range contents {
		dsmcc.WriteObject(&w, strconv.Itoa(key), dsmcc.KindFile, nil, []byte(content))
	}
	return w.Data()
}

func build(b *Builder, module []byte, replaced *Index) (*Index, error) {
	return b.Build(time.Second, io.NewSectionReader(bytes.NewReader(module), 0, int64(len(module))), replaced)
}

func TestFilesAreLocatedAndToldApartByContent(t *testing.T) {
	module := files("one", "two", "one")
	x, err := build(&Builder{Digests: true}, append(module, 0xFF, 0xFF), nil)
	if err != nil || len(x.Objects) != 3 {
		t.Fatalf("got %+v, %v", x, err)
	}
	first, second, third := x.Objects["0"], x.Objects["1"], x.Objects["2"]
	if got := string(module[second.Offset:][:second.Size]); got != "two" || second.Kind != KindFile {
		t.Errorf("the second is a %s with %q", second.Kind, got)
	}
	if first.Digest != third.Digest || first.Digest == second.Digest {
		t.Errorf("digests %x, %x, %x", first.Digest, second.Digest, third.Digest)
	}
}

func TestTheFirstObjectOfAKeyCounts(t *testing.T) {
	x, err := build(new(Builder), append(files("first"), files("2nd")...), nil)
	if err != nil || x.Objects["0"].Size != int64(len("first")) {
		t.Errorf("got %+v, %v", x.Objects["0"], err)
	}
}

func TestCorruptionLeavesTheObjectsBeforeIt(t *testing.T) {
	x, err := build(new(Builder), append(files("whole"), "neither an object nor padding"...), nil)
	if err == nil || x.Objects["0"].Err != nil {
		t.Errorf("got %+v, %v", x.Objects["0"], err)
	}
	if _, err := build(new(Builder), make([]byte, 100), nil); err == nil {
		t.Error("padding alone passed for a module")
	}
}

func TestAllIndexesShareOneBudget(t *testing.T) {
	var b Builder
	overHalf := files(make([]string, maxBytes/objectOverhead*6/10)...)
	first, err := build(&b, overHalf, nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := build(&b, overHalf, nil); !refused.Is(err) {
		t.Errorf("a second one gives %v", err)
	}
	second, err := build(&b, overHalf, first)
	if err != nil {
		t.Errorf("one in its place gives %v", err)
	}
	b.Release(first)
	b.Release(second)
	if left := b.bytes.Load(); left != 0 {
		t.Errorf("%d bytes stay charged", left)
	}
}

func TestNamesAreConfined(t *testing.T) {
	for _, name := range []string{"..", "a/../b", "/a", "", ".", "a\x00b", strings.Repeat("n", maxNameLength+1)} {
		var f Folder
		f.Add(name, Binding{})
		if len(f.Bindings) != 0 || len(f.Refusals) != 1 {
			t.Errorf("%.20q was let in", name)
		}
	}
}

func TestNamesWithSlashesAreSubPaths(t *testing.T) {
	var f Folder
	for _, name := range []string{"d.txt", "d/b", "./d//a/x", "d", "dd/c"} {
		f.Add(name, Binding{})
	}
	f.Sort()
	direct, nested := f.Lookup("d")
	below := Folder{Bindings: nested}
	if !slices.Equal(f.Names(), []string{"d", "d.txt", "dd"}) || direct == nil || !slices.Equal(below.Names(), []string{"a", "b"}) {
		t.Errorf("names %q, and below d %q", f.Names(), below.Names())
	}
	if direct, _ := f.Lookup("d" + separator + "b"); direct != nil {
		t.Error("the separator passed for a slash")
	}
}
