package headend

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
)

func sampleFolder(files int) fstest.MapFS {
	folder := fstest.MapFS{"empty": {}, "large.bin": {Data: noise(70_000)}, "void": {Mode: fs.ModeDir}}
	for i := range files {
		folder[fmt.Sprintf("d%d/e/f%03d.txt", i%3, i)] = &fstest.MapFile{Data: bytes.Repeat([]byte{byte(i)}, 900)}
	}
	return folder
}

func contents(folder fstest.MapFS) map[string][]byte {
	files := map[string][]byte{}
	for name, file := range folder {
		if !file.Mode.IsDir() {
			files[name] = file.Data
		}
	}
	return files
}

// reception is a carousel put together again from its sections.
type reception struct {
	dsi     *dsmcc.DSI
	listed  map[uint16]dsmcc.Module
	listing map[uint16]dsmcc.TransactionID
	data    map[uint16][]byte
}

func receive(sections [][]byte) reception {
	r := reception{listed: map[uint16]dsmcc.Module{}, listing: map[uint16]dsmcc.TransactionID{}, data: map[uint16][]byte{}}
	for _, section := range sections {
		if section[0] == dsmcc.TableData {
			block := must(dsmcc.ParseDDB(section))
			r.data[block.ModuleID] = append(r.data[block.ModuleID], block.Data...)
			continue
		}
		switch message := must(dsmcc.ParseControl(section)).(type) {
		case *dsmcc.DSI:
			r.dsi = message
		case *dsmcc.DII:
			for _, m := range message.Modules {
				r.listed[m.ID], r.listing[m.ID] = m, message.TransactionID
			}
		}
	}
	return r
}

func (r reception) content(id uint16, compression *dsmcc.Compression) []byte {
	if compression == nil {
		return r.data[id]
	}
	return must(io.ReadAll(io.LimitReader(must(zlib.NewReader(bytes.NewReader(r.data[id]))), int64(compression.OriginalSize))))
}

// tree returns the body of every object but folders, by path.
func (r reception) tree() map[string][]byte {
	files := map[string][]byte{}
	r.visit(".", &new(must(dsmcc.ParseGatewayInfo(r.dsi.PrivateData))).Gateway, files)
	return files
}

func (r reception) visit(name string, at *dsmcc.ObjectLocation, files map[string][]byte) {
	if at == nil || !at.Delivery.TransactionID.Matches(r.listing[at.ModuleID]) {
		return
	}
	module := bytes.NewReader(r.content(at.ModuleID, must(dsmcc.ParseModuleInfo(r.listed[at.ModuleID].Info)).Attributes.Compression))
	for object, err := range dsmcc.Objects(module, module.Size()) {
		switch body := must(must(object, err).Read(module, 1<<20)); {
		case object.Key != at.Key:
		case !object.Kind.IsFolder():
			files[name] = body
		default:
			for _, binding := range must(dsmcc.ParseDirectory(body)) {
				r.visit(path.Join(name, binding.Name), binding.IOR.Local, files)
			}
		}
	}
}

// files returns a data carousel's files, with chains joined and CRCs checked.
func (r reception) files(t *testing.T) map[string][]byte {
	files := map[string][]byte{}
	for id, m := range r.listed {
		name := string(must(dsmcc.ParseAttributes(m.Info)).Name)
		for more := name != ""; more; {
			a := must(dsmcc.ParseAttributes(r.listed[id].Info))
			expectEqual(t, a.CRC, new(wire.CRC(r.data[id])))
			files[name] = append(files[name], r.content(id, a.Compression)...)
			if more = a.ModuleLink != nil && a.ModuleLink.Position != dsmcc.LinkLast; more {
				id = a.ModuleLink.Next
			}
		}
	}
	return files
}

func TestObjectCarouselCarriesTheFolder(t *testing.T) {
	cached := func(string) *dsmcc.Caching { return &dsmcc.Caching{Priority: 1, Transparency: 2} }
	folder := sampleFolder(250)
	for _, options := range []ObjectOptions{
		{},
		{Compress: true, ObjectsPerModule: 1, Caching: cached},
		{Tags: []uint8{1, 2, 3}, BlockSize: 100, ModuleSize: 4000, ModulesPerDII: 7},
	} {
		c := must(ObjectCarousel(folder, options))
		c.ControlInterval = time.Hour
		stream, sections := must(oneService(c.Components(0x200)...).Cycles(1)), [][]byte{}
		var packets int
		for i := range uint16(len(c.Tags)) {
			sections = append(sections, sectionsOn(t, stream, 0x200+i)...)
			packets += len(timesOn(stream, 0x200+i, DefaultBitRate))
		}
		if !maps.EqualFunc(receive(sections).tree(), contents(folder), bytes.Equal) {
			t.Errorf("%+v: other files came out", options)
		}
		expectEqual(t, c.WireSize(), int64(packets*PacketSize))
		for _, m := range c.Modules {
			if len(m.Paths) > 1 && m.Size > DefaultModuleSize {
				t.Errorf("%d objects in %d bytes", len(m.Paths), m.Size)
			}
		}
	}
}

func TestRebuildBumpsOnlyWhatChanged(t *testing.T) {
	folder := sampleFolder(60)
	b := ObjectBuilder{Options: ObjectOptions{ModuleSize: 5000, ModulesPerDII: 4, Versioning: Versioning{First: 255}}}
	last := must(b.Build(folder))
	for _, step := range []struct {
		name    string
		change  func()
		modules int
	}{
		{"nothing", func() {}, 0},
		{"an edit", func() { folder["d1/e/f004.txt"].Data = []byte("shorter") }, 1},
		{"a new file", func() { folder["d0/new"] = &fstest.MapFile{Data: []byte("x")} }, 2},
		{"a removal", func() { delete(folder, "d2/e/f005.txt") }, 2},
		{"outgrowing a module", func() { folder["d0/e/f030.txt"].Data = noise(9000) }, 3},
		{"growing in place", func() { folder["d1/e/f004.txt"].Data = noise(900) }, 1},
		{"nothing again", func() {}, 0},
	} {
		step.change()
		next := must(b.Build(folder))
		if n := next.ChangedSince(last); n != step.modules || next.SameAs(last) != (n == 0) {
			t.Errorf("%s changed %d modules", step.name, n)
		}
		expectEqual(t, next.DSI, last.DSI)
		if !maps.EqualFunc(receive(must(next.Sections())).tree(), contents(folder), bytes.Equal) {
			t.Errorf("after %s, other files came out", step.name)
		}
		last = next
	}
}

func TestReusedModuleIDGetsANewVersion(t *testing.T) {
	var b ObjectBuilder
	first := must(b.Build(fstest.MapFS{"a": {Data: []byte("1")}}))
	must(b.Build(fstest.MapFS{}))
	if n := must(b.Build(fstest.MapFS{"b": {Data: []byte("2")}})).ChangedSince(first); n != 2 {
		t.Errorf("%d modules changed", n)
	}
}

func TestVersionFromContentSurvivesARestart(t *testing.T) {
	build := func(content string) *Carousel {
		return must(ObjectCarousel(fstest.MapFS{"a": {Data: []byte(content)}}, ObjectOptions{Versioning: Versioning{FromContent: true}}))
	}
	if a, b := build("1"), build("2"); !a.SameAs(build("1")) || b.ChangedSince(a) != 1 || a.DIIs[0].TransactionID == b.DIIs[0].TransactionID {
		t.Error("versions do not follow content")
	}
}

func TestStreamObjectsAndLinks(t *testing.T) {
	events := EventStream{Tag: 8, Events: []StreamEvent{{ID: 1, Name: "goal"}}}
	c := must(ObjectCarousel(fstest.MapFS{}, ObjectOptions{
		Streams: map[string]dsmcc.Stream{"live/events": events.Object()},
		Links:   map[string]dsmcc.ServiceLocation{"other": {CarouselID: 0xC0FFEE}},
	}))
	r := receive(must(c.Sections()))
	expectEqual(t, r.tree(), map[string][]byte{"live/events": fromHex("01 0000 000d 0008 00  01 0001")})
	if !bytes.Contains(r.data[1], fromHex("14 0000 00c0ffee 01 00015a")) {
		t.Error("the gateway lacks the link")
	}
}

func TestDataCarouselCarriesTheFolder(t *testing.T) {
	for files, options := range map[int]DataOptions{
		5:   {CRC: true, ModuleSize: 30_000},
		400: {CRC: true, TwoLayers: true, Compress: true, Tags: []uint8{1, 2}},
	} {
		folder := sampleFolder(files)
		b := DataBuilder{Options: options}
		c := must(b.Build(DataGroup{Files: must(ReadFiles(folder))}))
		if !maps.EqualFunc(receive(must(c.Sections())).files(t), contents(folder), bytes.Equal) {
			t.Errorf("%+v: other files came out", options)
		}
		expectEqual(t, c.DIIs[0].TransactionID.Identification() != 0, options.TwoLayers)
		folder["a first name"], folder["empty"].Data = &fstest.MapFile{}, []byte("no more")
		expectEqual(t, must(b.Build(DataGroup{Files: must(ReadFiles(folder))})).ChangedSince(c), 2)
		if options.TwoLayers {
			groups := must(dsmcc.ParseGroupList(c.DSI.PrivateData)).Groups
			expectEqual(t, groups[0].Attributes.GroupLink, &dsmcc.GroupLink{Position: dsmcc.LinkFirst, Next: c.DIIs[1].TransactionID})
		}
	}
}

type zeros struct{}

func (zeros) ReadAt(p []byte, _ int64) (int, error) { clear(p); return len(p), nil }

func TestLargeUpdateIsChainedInConstantMemory(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	image := DataFile{Name: "rootfs.img", Content: zeros{}, Size: 17 << 20}
	c := must(DataCarousel(DataOptions{SSU: true, BlockSize: 256, Versioning: Versioning{First: 3}}, DataGroup{}, DataGroup{Files: []DataFile{image}}))
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 4<<20 {
		t.Errorf("%d bytes were allocated", after.TotalAlloc-before.TotalAlloc)
	}
	dii := c.DIIs[1]
	expectEqual(t, []uint32{uint32(dii.TransactionID), dii.DownloadID}, []uint32{0x80030005, 0x80030005})
	expectEqual(t, dii.Modules, []dsmcc.Module{
		{ID: 0x0500, Size: 16 << 20, Version: 3, Info: slices.Concat([]byte("\x02\x0arootfs.img"), fromHex("0403 00 0501"))},
		{ID: 0x0501, Size: 1 << 20, Version: 3, Info: fromHex("0403 02 0000")},
	})
}

func TestBadCarouselsAreRefused(t *testing.T) {
	object := func(folder fstest.MapFS, o ObjectOptions) error { _, err := ObjectCarousel(folder, o); return err }
	data := func(o DataOptions, files ...DataFile) error {
		_, err := DataCarousel(o, DataGroup{Files: files})
		return err
	}
	for cause, err := range map[string]error{
		"use a data carousel": object(sampleFolder(0), ObjectOptions{BlockSize: 1}),
		"name is over":        object(fstest.MapFS{strings.Repeat("n", 255): {}}, ObjectOptions{}),
		"nested":              object(fstest.MapFS{strings.Repeat("d/", 40) + "f": {}}, ObjectOptions{}),
		"neither a file":      object(fstest.MapFS{"fifo": {Mode: fs.ModeNamedPipe}}, ObjectOptions{}),
		"twice":               object(sampleFolder(0), ObjectOptions{Streams: map[string]dsmcc.Stream{"empty": {}}}),
		"not a path":          object(nil, ObjectOptions{Streams: map[string]dsmcc.Stream{"../x": {}}}),
		"fit one DII":         data(DataOptions{}, must(ReadFiles(sampleFolder(400)))...),
		"at most 256":         data(DataOptions{SSU: true, ModuleSize: 1}, MemoryFile("a", noise(257))),
		"read 1 of 2":         data(DataOptions{}, DataFile{Content: strings.NewReader("x"), Size: 2}),
		"255 allowed":         data(DataOptions{CRC: true}, MemoryFile(strings.Repeat("n", 250), nil)),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
}
