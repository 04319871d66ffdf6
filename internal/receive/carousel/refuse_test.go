package carousel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
)

// handmade is one module of objects that no encoder would make. Its gateway has the key "/".
type handmade struct{ wire.Writer }

func bind(name string, kind dsmcc.Kind, module uint16, key string) dsmcc.Binding {
	return dsmcc.Binding{Name: name, IOR: dsmcc.IOR{Kind: kind, Local: &dsmcc.ObjectLocation{CarouselID: 1, ModuleID: module, Key: key}}}
}

func (h *handmade) folder(key string, bindings ...dsmcc.Binding) {
	dsmcc.WriteObject(&h.Writer, key, dsmcc.KindDirectory, nil, must(dsmcc.DirectoryBody(bindings)))
}

func (h *handmade) file(key, content string) {
	dsmcc.WriteObject(&h.Writer, key, dsmcc.KindFile, nil, []byte(content))
}

// cycle sends the objects as module 1, and lists further modules without sending them.
func (h *handmade) cycle(others ...dsmcc.Module) []onAir {
	gateway := dsmcc.GatewayInfo{Gateway: *bind("", "", 1, "/").IOR.Local}
	dsi := dsmcc.DSI{TransactionID: 0x80000000, PrivateData: must(gateway.Bytes())}
	dii := dsmcc.DII{TransactionID: 0x80000002, DownloadID: 1, BlockSize: 4000, Modules: append(others, dsmcc.Module{ID: 1, Size: uint32(h.Len())})}
	cycle := on(bootPID, must(dsi.Section()), must(dii.Section()))
	for number, data := range slices.Collect(slices.Chunk(h.Data(), 4000)) {
		block := dsmcc.DDB{BlockID: dsmcc.BlockID{DownloadID: 1, ModuleID: 1, Number: uint16(number)}, Data: data}
		cycle = append(cycle, onAir{bootPID, must(block.Section(0))})
	}
	return cycle
}

func requireProblems(t *testing.T, problems []string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !slices.ContainsFunc(problems, func(problem string) bool { return strings.Contains(problem, text) }) {
			t.Errorf("no problem mentions %q", text)
		}
	}
	if len(problems) != len(want) {
		t.Errorf("problems: %q", problems)
	}
}

func TestFaultsAreRefusedOneByOne(t *testing.T) {
	const file, folder = dsmcc.KindFile, dsmcc.KindDirectory
	var h handmade
	h.folder("/", bind("ok", file, 1, "f"), bind("ok", file, 1, "g"),
		bind("..", folder, 1, "d"), bind("a/../../up", file, 1, "f"), bind("/absolute", file, 1, "f"), bind("n\x00l", file, 1, "f"), bind("", file, 1, "f"),
		bind("d", folder, 1, "d"), bind("d//merged", file, 1, "g"), bind("./implied/deep/x", file, 1, "g"), bind("d.txt", file, 1, "g"),
		bind("odd", "xyz", 1, "f"), bind("dangling", file, 1, "?"), bind("unlisted", file, 9, "f"), bind("huge", file, 2, "f"), bind("bomb", file, 3, "f"))
	h.folder("d", bind("inner", file, 1, "f"), bind("loop", folder, 1, "/"), bind("self", folder, 1, "d"))
	h.file("f", "one")
	h.file("g", "two")
	h.Bytes(make([]byte, 20)) // padding
	inflated := dsmcc.ModuleInfo{Attributes: dsmcc.Attributes{Compression: &dsmcc.Compression{Method: 8, OriginalSize: 0xFFFFFFFF}}}
	r := newRig(t, Options{Mode: Capture})
	r.send(h.cycle(dsmcc.Module{ID: 2, Size: 0xFFFFFFFF}, dsmcc.Module{ID: 3, Size: 10, Info: must(inflated.Bytes())})...)
	if _, err := r.open(bootPID, "d/self/inner"); !IsRefusal(err) {
		t.Errorf("a path through a cycle gives %v", err)
	}
	one, two := &fstest.MapFile{Data: []byte("one")}, &fstest.MapFile{Data: []byte("two")}
	problems := requireFiles(t, r.Finish()[0], fstest.MapFS{"ok": one, "d/inner": one, "d/merged": two, "implied/deep/x": two, "d.txt": two})
	requireProblems(t, problems, `".." leaves`, `"a/../../up" leaves`, `"/absolute" leaves`, `"n\x00l" is not a name`, `"" is not a name`,
		`"ok" is bound twice`, "d/loop: refused: it leads back", "d/self: refused: it leads back", "dangling: module 0x0001 has no object",
		"unlisted: no DII", "huge: refused: module 0x0002 claims 4294967295 bytes", "bomb: refused: module 0x0003 claims")
}

func TestTreesThatNeverEnd(t *testing.T) {
	for want, c := range map[string]struct{ levels, names int }{"64 folders deep": {100, 1}, "100000 names": {40, 2}} {
		var h handmade
		for level := range c.levels {
			var bindings []dsmcc.Binding
			for name := range c.names {
				bindings = append(bindings, bind(fmt.Sprint(name), dsmcc.KindDirectory, 1, fmt.Sprint(level+1)))
			}
			h.folder(map[bool]string{true: "/", false: fmt.Sprint(level)}[level == 0], bindings...)
		}
		h.folder(fmt.Sprint(c.levels))
		r := newRig(t, Options{Mode: Capture})
		r.options.OnChange = nil
		r.send(h.cycle()...)
		requireProblems(t, requireFiles(t, r.Finish()[0], nil), want)
	}
}

func TestModuleThatInflatesPastItsSize(t *testing.T) {
	c := dataCarousel(headend.DataOptions{Compress: true}, headend.MemoryFile("bomb", make([]byte, 1<<20)), headend.MemoryFile("ok", []byte("ok")))
	for i, module := range c.DIIs[0].Modules {
		if attributes := must(dsmcc.ParseAttributes(module.Info)); attributes.Compression != nil {
			attributes.Compression.OriginalSize = 5000
			c.DIIs[0].Modules[i].Info = must(attributes.Bytes())
		}
	}
	r := newRig(t, Options{Mode: Capture})
	r.send(on(bootPID, append(must(headend.Collect(c.DDBs())), must(c.DIIs[0].Section()))...)...)
	requireProblems(t, requireFiles(t, r.Finish()[0], fstest.MapFS{"00000001/ok": {Data: []byte("ok")}}), "past its stated size of 5000")
}

func TestModuleLargerThanTheCache(t *testing.T) {
	r := newRig(t, Options{Cache: must(cache.Open(cache.Options{MemoryBytes: 10_000}))})
	r.send(cycleOf(dataCarousel(headend.DataOptions{}, headend.MemoryFile("a", noise(1, 20_000))), bootPID)...)
	if _, err := r.open(bootPID, "00000001/a"); !IsRefusal(err) || !strings.Contains(err.Error(), "more than the whole cache") {
		t.Errorf("got %v", err)
	}
}

func TestPiecesWithoutTheirControlMessages(t *testing.T) {
	cycle := cycleOf(objects(sampleTree(1, 100), headend.ObjectOptions{}), bootPID)
	for skipped, want := range []string{1: "not its DSI", 2: "not their DII"} {
		if skipped > 0 {
			r := newRig(t, Options{Mode: Capture})
			r.send(cycle[skipped:]...)
			requireProblems(t, requireFiles(t, r.Finish()[0], nil), want)
		}
	}
}

// FuzzSections mends each section's length and CRC, so that mutations get past the demux.
func FuzzSections(f *testing.F) {
	_, _, first, second := twoVersions()
	small := headend.ObjectOptions{BlockSize: 200, ObjectsPerModule: 2, ModulesPerDII: 2, Tags: []uint8{1, 2}}
	for _, cycle := range [][]onAir{
		cycleOf(objects(sampleTree(2, 20), small), bootPID),
		on(bootPID, slices.Concat(first.Control(), second.Control())...),
		cycleOf(dataCarousel(headend.DataOptions{TwoLayers: true, ModuleSize: 20, CRC: true}, headend.MemoryFile("a", noise(1, 50))), bootPID),
		cycleOf(dataCarousel(headend.DataOptions{Compress: true}, headend.MemoryFile("a", make([]byte, 500))), bootPID),
	} {
		var w wire.Writer
		for _, s := range cycle {
			w.Uint8(uint8(s.pid))
			w.Bytes16(s.section)
		}
		f.Add(w.Data(), true)
		f.Add(w.Data(), false)
	}
	f.Fuzz(func(t *testing.T, data []byte, capture bool) {
		store := must(cache.Open(cache.Options{MemoryBytes: 1 << 20}))
		r := newRig(t, Options{Mode: map[bool]Mode{true: Capture, false: Live}[capture], Cache: store})
		for in := wire.NewReader(data); in.More(); {
			pid, section := bootPID+uint16(in.Uint8()%3), slices.Clone(in.Bytes16())
			if len(section) < 12 || len(section) > 4096 {
				continue
			}
			binary.BigEndian.PutUint16(section[1:], 0xB000|uint16(len(section)-3))
			binary.BigEndian.PutUint32(section[len(section)-4:], wire.CRC(section[:len(section)-4]))
			r.send(onAir{pid, section})
		}
		for _, c := range r.Carousels() {
			c.Status()
			if root, err := r.open(c.PID(), "."); err == nil {
				for _, entry := range root.Entries {
					if node, err := r.open(c.PID(), entry.Name); err == nil {
						contentOf(node)
					}
				}
			}
		}
		if !capture {
			return
		}
		for _, contents := range r.Finish() {
			for _, item := range contents.Items {
				if slices.Contains(strings.Split(item.Path, "/"), "..") || strings.HasPrefix(item.Path, "/") {
					t.Fatalf("the path %q leaves the root", item.Path)
				}
			}
			contents.Close()
		}
	})
}

func TestObjectsOfUnknownKinds(t *testing.T) {
	var named, gateway handmade
	named.folder("/", bind("odd", "xyz", 1, "?"))
	r := newRig(t, Options{})
	r.send(named.cycle()...)
	if _, err := r.open(bootPID, "odd"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a name gives %v", err)
	}
	dsmcc.WriteObject(&gateway.Writer, "/", "xyz", nil, nil)
	r = newRig(t, Options{Mode: Capture})
	r.send(gateway.cycle()...)
	requireProblems(t, requireFiles(t, r.Finish()[0], nil), "gateway is not a folder")
}

func TestAnObjectBehindACorruptionIsRefusedInTheEnd(t *testing.T) {
	var h handmade
	h.folder("/", bind("lost", dsmcc.KindFile, 1, "f"))
	h.Bytes([]byte("neither an object nor padding"))
	r := newRig(t, Options{})
	r.send(slices.Repeat(h.cycle(), 2)...)
	if _, err := r.open(bootPID, "lost"); !IsRefusal(err) || !strings.Contains(err.Error(), "corrupt") {
		t.Errorf("got %v", err)
	}
}

func TestOneFileUnderManyNamesCannotFillADisk(t *testing.T) {
	var h handmade
	h.folder("/", bindMany(100, "%d", dsmcc.KindDirectory, "d")...)
	h.folder("d", bindMany(100, "%d", dsmcc.KindFile, "f")...)
	h.file("f", strings.Repeat("x", 500_000))
	r := newRig(t, Options{})
	r.send(h.cycle()...)
	requireProblems(t, r.ByPID(bootPID).Status().Problems, "4 GiB")
}
