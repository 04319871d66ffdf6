package extract

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel/index"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/source/receiver"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func site() fstest.MapFS {
	files := fstest.MapFS{"empty": {}, "large": {Data: bytes.Repeat([]byte("large"), 300_000)}}
	for i := range 12 {
		files[fmt.Sprintf("d%d/f%d", i%3, i)] = &fstest.MapFile{Data: bytes.Repeat(fmt.Append(nil, i), 500)}
	}
	return files
}

// extractTo runs an extraction of these sections, and compares the whole folder.
func extractTo(t *testing.T, dir string, sections [][]byte, want fstest.MapFS) Summary {
	t.Helper()
	input := filepath.Join(t.TempDir(), "in.ts")
	if err := os.WriteFile(input, (&headend.Packetizer{PID: 0x200}).Sections(sections...), 0o600); err != nil {
		t.Fatal(err)
	}
	r := must(receiver.Open(receiver.Options{Source: input, Capture: true}))
	defer r.Close()
	summary, err := Run(t.Context(), r, Options{Dir: dir})
	if err != nil || len(summary.Problems) > 0 || len(must(os.ReadDir(dir))) != 1 {
		t.Fatalf("%v, problems %q, in the folder %v", err, summary.Problems, must(os.ReadDir(dir)))
	}
	if got := filesIn(filepath.Join(dir, "0200")); !maps.EqualFunc(got, want, func(a []byte, b *fstest.MapFile) bool { return bytes.Equal(a, b.Data) }) {
		t.Fatalf("the files differ: %q", slices.Sorted(maps.Keys(got)))
	}
	return summary
}

func filesIn(dir string) map[string][]byte {
	files, tree := map[string][]byte{}, os.DirFS(dir)
	must(0, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name], err = fs.ReadFile(tree, name)
		}
		return err
	}))
	return files
}

func TestOnlyTheLastVersionIsWrittenHoweverItsFilesWereHeld(t *testing.T) {
	old, current := site(), site()
	current["d0/f0"], current["moved"] = &fstest.MapFile{Data: []byte("changed")}, old["d1/f1"]
	for _, name := range []string{"d1/f1", "d2/f2", "d2/f5", "d2/f8", "d2/f11"} {
		delete(current, name)
	}
	builder := headend.ObjectBuilder{Options: headend.ObjectOptions{Compress: true, ObjectsPerModule: 3}}
	first, second := must(must(builder.Build(old)).Sections()), must(must(builder.Build(current)).Sections())
	backwards := slices.Clone(first)
	slices.Reverse(backwards)
	for name, c := range map[string]struct {
		sections [][]byte
		want     fstest.MapFS
	}{
		"one version":               {first, old},
		"its folders last":          {backwards, old},
		"two versions":              {slices.Concat(first, second), current},
		"the second one unfinished": {slices.Concat(first, second[:len(second)/2]), old},
	} {
		t.Run(name, func(t *testing.T) {
			if got := extractTo(t, t.TempDir(), c.sections, c.want).Carousels[0]; got.Files != len(c.want) || !got.Complete {
				t.Errorf("the summary has %+v", got)
			}
		})
	}
}

func TestFilesAlreadyInTheFolderStayOrAreReplaced(t *testing.T) {
	dir, files := t.TempDir(), site()
	sections := must(must(headend.ObjectCarousel(files, headend.ObjectOptions{})).Sections())
	files["own"] = &fstest.MapFile{Data: []byte("own")}
	must(0, os.CopyFS(filepath.Join(dir, "0200"), fstest.MapFS{"own": files["own"], "d0/f0": {Data: []byte("outdated")}}))
	extractTo(t, dir, sections, files)
}

// sharedFile returns a module whose one file has three names.
func sharedFile() []byte {
	bind := func(name string, kind dsmcc.Kind, key string) dsmcc.Binding {
		return dsmcc.Binding{Name: name, IOR: dsmcc.IOR{Kind: kind, Local: &dsmcc.ObjectLocation{CarouselID: 1, ModuleID: 1, Key: key}}}
	}
	var w wire.Writer
	dsmcc.WriteObject(&w, "f", dsmcc.KindFile, nil, []byte("shared"))
	dsmcc.WriteObject(&w, "d", dsmcc.KindDirectory, nil, must(dsmcc.DirectoryBody([]dsmcc.Binding{bind("c", dsmcc.KindFile, "f")})))
	root := []dsmcc.Binding{bind("a/first", dsmcc.KindFile, "f"), bind("b", dsmcc.KindFile, "f"), bind("d", dsmcc.KindDirectory, "d")}
	dsmcc.WriteObject(&w, "/", dsmcc.KindGateway, nil, must(dsmcc.DirectoryBody(root)))
	return w.Data()
}

func TestAFileWithSeveralNamesIsWrittenUnderEach(t *testing.T) {
	content := sharedFile()
	gateway := dsmcc.GatewayInfo{Gateway: dsmcc.ObjectLocation{CarouselID: 1, ModuleID: 1, Key: "/"}}
	dsi := dsmcc.DSI{PrivateData: must(gateway.Bytes())}
	dii := dsmcc.DII{TransactionID: 2, DownloadID: 1, BlockSize: 4000, Modules: []dsmcc.Module{{ID: 1, Size: uint32(len(content))}}}
	block := dsmcc.DDB{BlockID: dsmcc.BlockID{DownloadID: 1, ModuleID: 1}, Data: content}
	sections := slices.Repeat([][]byte{must(dsi.Section()), must(dii.Section()), must(block.Section(0))}, 3)
	dir, file := t.TempDir(), &fstest.MapFile{Data: []byte("shared")}
	for range 2 { // into a new folder, and into one that exists
		extractTo(t, dir, sections, fstest.MapFS{"a/first": file, "b": file, "d/c": file})
	}
}

func TestTheStageTakesAModuleOnlyWhileItsNamesAreFree(t *testing.T) {
	dir, content := t.TempDir(), sharedFile()
	root := must(os.OpenRoot(dir))
	defer root.Close()
	s, identity := newStage(root, "stage"), module.Identity{Key: module.Key{Download: 1, ID: 1}, ControlPID: 0x200}
	for _, want := range []string{"stage/1-0200/a/first", ""} {
		objects := must(new(index.Builder).Build(new(module.Module), io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))), nil))
		if took := s.export(identity, objects, content); took != (want != "") || objects.Objects["f"].Exported != want {
			t.Errorf("taken: %t, as %q", took, objects.Objects["f"].Exported)
		}
	}
	if got := filesIn(dir); len(got) != 1 || string(got["stage/1-0200/a/first"]) != "shared" {
		t.Errorf("the stage has %q", got)
	}
}
