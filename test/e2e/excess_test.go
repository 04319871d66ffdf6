package e2e

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
)

const excessPID = 0x200

// excess makes broadcasts that go past a limit, which the head-end would refuse to.
type excess struct {
	t       *testing.T
	objects wire.Writer // of the module to come
	modules []dsmcc.Module
	blocks  [][]byte
}

func (x *excess) must(data []byte, err error) []byte {
	x.t.Helper()
	must(x.t, err)
	return data
}

// names binds count names to the object with this key in module 1.
func (x *excess) names(count int, format string, kind dsmcc.Kind, key string) (bindings []dsmcc.Binding) {
	for i := range count {
		location := &dsmcc.ObjectLocation{CarouselID: 1, ModuleID: 1, Key: key}
		bindings = append(bindings, dsmcc.Binding{Name: fmt.Sprintf(format, i), IOR: dsmcc.IOR{Kind: kind, Local: location}})
	}
	return bindings
}

func (x *excess) folder(key string, bindings []dsmcc.Binding) {
	dsmcc.WriteObject(&x.objects, key, dsmcc.KindDirectory, nil, x.must(dsmcc.DirectoryBody(bindings)))
}

func (x *excess) file(key string, size int) {
	dsmcc.WriteObject(&x.objects, key, dsmcc.KindFile, nil, make([]byte, size))
}

// module compresses the objects so far, and states this size for them.
func (x *excess) module(stated int) {
	var compressed bytes.Buffer
	w, err := zlib.NewWriterLevel(&compressed, zlib.BestSpeed)
	must(x.t, err)
	_, err = w.Write(x.objects.Data())
	must(x.t, err)
	must(x.t, w.Close())
	id := uint16(len(x.modules) + 1)
	info := dsmcc.ModuleInfo{Attributes: dsmcc.Attributes{Compression: &dsmcc.Compression{Method: 8, OriginalSize: uint32(stated)}}}
	x.modules = append(x.modules, dsmcc.Module{ID: id, Size: uint32(compressed.Len()), Info: x.must(info.Bytes())})
	for number, data := range slices.Collect(slices.Chunk(compressed.Bytes(), 4000)) {
		block := dsmcc.DDB{BlockID: dsmcc.BlockID{DownloadID: 1, ModuleID: id, Number: uint16(number)}, Data: data}
		x.blocks = append(x.blocks, x.must(block.Section(0)))
	}
	x.objects = wire.Writer{}
}

// carousel returns the modules as an object carousel whose gateway has the key "/".
func (x *excess) carousel() []byte {
	if x.objects.Len() > 0 {
		x.module(x.objects.Len())
	}
	gateway := dsmcc.GatewayInfo{Gateway: dsmcc.ObjectLocation{CarouselID: 1, ModuleID: 1, Key: "/"}}
	dsi := dsmcc.DSI{TransactionID: 0x80000000, PrivateData: x.must(gateway.Bytes())}
	dii := dsmcc.DII{TransactionID: 0x80000002, DownloadID: 1, BlockSize: 4000, Modules: x.modules}
	return headend.Packetize(excessPID, slices.Concat([][]byte{x.must(dsi.Section()), x.must(dii.Section())}, x.blocks)...)
}

// downloads returns count DIIs, each of this many modules of this size.
func (x *excess) downloads(pid uint16, count, modules int, size uint32) []byte {
	var sections [][]byte
	for i := range count {
		dii := dsmcc.DII{TransactionID: 0x80000002 + dsmcc.TransactionID(2*i), DownloadID: uint32(i), BlockSize: 4066}
		for id := range modules {
			dii.Modules = append(dii.Modules, dsmcc.Module{ID: uint16(id), Size: size})
		}
		sections = append(sections, x.must(dii.Section()))
	}
	return headend.Packetize(pid, sections...)
}

// excesses has what the daemon and extract must say of each; empty where one has no such limit.
var excesses = []struct {
	name, daemon, extract string
	stream                func(x *excess) []byte
}{
	{"module size", "above the limit of 268435456", "above the limit of 268435456", func(x *excess) []byte {
		return x.downloads(excessPID, 1, 400, 0xFFFFFFFF)
	}},
	{"module and cache", "more than the whole cache", "", func(x *excess) []byte { return x.downloads(excessPID, 1, 400, 200<<20) }},
	{"inflated size", "past its stated size", "past its stated size", func(x *excess) []byte {
		x.file("/", 70<<20)
		x.module(1 << 20)
		return x.carousel()
	}},
	{"carousel size", "exceeds 4 GiB", "", func(x *excess) []byte { // extract would write the 4 GiB
		x.folder("/", x.names(600, "%d", dsmcc.KindFile, "f"))
		x.file("f", 8<<20)
		return x.carousel()
	}},
	{"modules", "more than 16384 modules", "more than 16384 modules", func(x *excess) []byte { return x.downloads(excessPID, 50, 500, 1000) }},
	{"DIIs", "more than 512 DIIs", "more than 512 DIIs", func(x *excess) []byte { return x.downloads(excessPID, 5000, 1, 1000) }},
	{"PIDs", "too many carousel PIDs", "more than 256 carry carousels", func(x *excess) (stream []byte) {
		for pid := range uint16(4000) {
			stream = append(stream, x.downloads(excessPID+pid, 1, 1, 1000)...)
		}
		return stream
	}},
	{"depth", "more than 64 folders deep", "more than 64 folders deep", func(x *excess) []byte {
		for key, level := "/", 0; level < 1000; key, level = fmt.Sprint(level), level+1 {
			x.folder(key, x.names(1, "%d", dsmcc.KindDirectory, fmt.Sprint(level)))
		}
		return x.carousel()
	}},
	{"name length", "longer than 255 bytes", "longer than 255 bytes", func(x *excess) []byte {
		x.folder("/", x.names(1, strings.Repeat("\xA3", 200)+"%d", dsmcc.KindFile, "f")) // two bytes each in UTF-8
		x.file("f", 1)
		return x.carousel()
	}},
	{"names", "exceeds 100000 names", "exceeds 100000 names", func(x *excess) []byte {
		x.folder("/", x.names(1000, "%d", dsmcc.KindDirectory, "d"))
		x.folder("d", x.names(1000, "%d", dsmcc.KindFile, "absent"))
		return x.carousel()
	}},
	{"paths", "8 MiB of paths", "8 MiB of paths", func(x *excess) []byte {
		x.folder("/", x.names(1000, "%0250d", dsmcc.KindDirectory, "d"))
		x.folder("d", x.names(1000, "%0250d", dsmcc.KindFile, "absent"))
		return x.carousel()
	}},
	{"folder size", "over the limit of 4194304", "over the limit of 4194304", func(x *excess) []byte {
		x.folder("/", x.names(60_000, "%0100d", dsmcc.KindFile, "f"))
		return x.carousel()
	}},
	{"objects", "too many objects", "too many objects", func(x *excess) []byte {
		for range 3 {
			for key := range 100_000 {
				x.file(fmt.Sprint(key), 0)
			}
			x.module(x.objects.Len())
		}
		return x.carousel()
	}},
	{"pending events", "past a limit are dropped", "events past a limit", func(x *excess) []byte {
		var sections [][]byte
		for id := range uint16(10_000) {
			sections = append(sections, x.must(headend.EventSection(headend.FirstScheduledID+id, 0, 1<<32, make([]byte, 200))))
		}
		return oneService(x.t, headend.Component{PID: excessPID, StreamType: si.StreamEvents, Cycle: headend.Each(sections...)})
	}},
}
