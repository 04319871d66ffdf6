package carousel

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel/tree"
	"example.com/stbd/internal/testkit/airtest"
)

func TestOneCycleIsEnoughFromEveryStart(t *testing.T) {
	tree := sampleTree(9, 900)
	c := objects(tree, headend.ObjectOptions{Compress: true, BlockSize: 400, ModuleSize: 2000, ModulesPerDII: 2, Tags: []uint8{1, 2, 3}})
	cycle := cycleOf(c, bootPID)
	for _, signalled := range []bool{true, false} {
		for _, mode := range []Mode{Live, Capture} {
			for start := range cycle {
				t.Run(fmt.Sprint(signalled, mode, start), func(t *testing.T) {
					r := newRig(t, Options{Mode: mode})
					if signalled {
						r.follow(serviceOf(c, bootPID))
					}
					if r.send(slices.Concat(cycle[start:], cycle[:start])...); mode == Live {
						r.requireServed(bootPID, tree)
					} else {
						r.requireCaptured(tree)
					}
				})
			}
		}
	}
}

func TestUnsignalledNamesakesNeverMix(t *testing.T) {
	trees := []fstest.MapFS{{"a": {Data: noise(1, 3000)}}, {"a": {Data: noise(2, 3000)}}}
	options := headend.ObjectOptions{BlockSize: 500, ObjectsPerModule: 1, ModulesPerDII: 1}
	sections := slices.Concat(cycleOf(objects(trees[0], options), 0x200), cycleOf(objects(trees[1], options), 0x300))
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		random.Shuffle(len(sections), func(i, j int) { sections[i], sections[j] = sections[j], sections[i] })
		r := newRig(t, Options{Mode: Capture})
		r.send(sections...)
		for i, contents := range r.Finish() {
			requireFiles(t, contents, trees[i])
		}
	}
}

func TestTagsResolveInTheServicesOwnPMT(t *testing.T) {
	trees := []fstest.MapFS{sampleTree(4, 500), sampleTree(4, 500)}
	trees[1]["d0/e0/f0"].Data = noise(77, len(trees[0]["d0/e0/f0"].Data))
	options := headend.ObjectOptions{ObjectsPerModule: 1, ModulesPerDII: 3, Tags: []uint8{1, 2}}
	first, second := objects(trees[0], options), objects(trees[1], options)
	r := newRig(t, Options{})
	mux := r.follow(serviceOf(first, 0x200), serviceOf(second, 0x300))
	both := slices.Concat(cycleOf(second, 0x300), cycleOf(first, 0x200))
	r.send(both...)
	r.requireServed(0x200, trees[0])
	left := r.ByPID(0x200)

	r.Follow(mux, 2)
	r.send(both...)
	r.requireServed(0x300, trees[1])
	if _, err := left.Open(t.Context(), "empty"); !errors.Is(err, ErrGone) || len(r.Carousels()) != 1 {
		t.Errorf("the first service's carousel gives %v, and %d are listed", err, len(r.Carousels()))
	}
}

func TestDeferredTagsLeadToAnotherService(t *testing.T) {
	tree := sampleTree(4, 500)
	c := objects(tree, headend.ObjectOptions{ObjectsPerModule: 1, ModulesPerDII: 3, Tags: []uint8{1, 2}})
	components := c.Components(bootPID)
	r := newRig(t, Options{})
	r.follow(
		headend.Service{Components: components[:1], Descriptors: []headend.Descriptor{airtest.DeferredAssociationTags(1, 2, 1, 2)}},
		headend.Service{Components: components[1:]})
	r.send(cycleOf(c, bootPID)...)
	r.requireServed(bootPID, tree)
}

func TestLiteOptions(t *testing.T) {
	link := func(stream uint16, name string) dsmcc.ServiceLocation {
		return dsmcc.ServiceLocation{CarouselID: 7, TransportStreamID: stream, ServiceID: 2, Path: []dsmcc.NameComponent{{Name: name, Kind: dsmcc.KindDirectory}}}
	}
	target := objects(fstest.MapFS{"lib/a.js": {Data: []byte("shared")}}, headend.ObjectOptions{CarouselID: 7})
	source := objects(fstest.MapFS{}, headend.ObjectOptions{Links: map[string]dsmcc.ServiceLocation{"here": link(1, "lib"), "away": link(9, "lib")}})
	r := newRig(t, Options{})
	r.follow(serviceOf(source, 0x200), serviceOf(target, 0x300))
	r.send(cycleOf(source, 0x200)...)
	r.send(cycleOf(target, 0x300)...)
	r.requireServed(0x200, fstest.MapFS{"here/a.js": {Data: []byte("shared")}})
	if _, err := r.open(0x200, "away/a.js"); !errors.Is(err, ErrElsewhere) || !strings.Contains(err.Error(), "dvb://0.9.2") {
		t.Errorf("got %v", err)
	}
	if listed := r.Carousels(); len(listed) != 1 || len(listed[0].Status().Problems) != 1 {
		t.Errorf("%d carousels are listed", len(listed))
	}
}

func TestFormatID1BootsWithoutDSIOrDII(t *testing.T) {
	tree := fstest.MapFS{"index.html": {Data: []byte("hello")}}
	c := objects(tree, headend.ObjectOptions{ModuleSize: 1 << 16, ObjectsPerModule: 1})
	gateway := must(dsmcc.ParseGatewayInfo(c.DSI.PrivateData)).Gateway
	module := c.Modules[slices.IndexFunc(c.Modules, func(m headend.Module) bool { return m.ID == gateway.ModuleID })]
	service := serviceOf(c, bootPID)
	service.Components[0].Descriptors = []headend.Descriptor{headend.NewDescriptor(0x13, func(w *wire.Writer) {
		w.Uint32(c.ID)
		w.Uint8(1) // FormatId
		w.Uint8(module.Version)
		w.Uint16(module.ID)
		w.Uint16(module.BlockSize)
		w.Uint32(module.Size)
		w.Uint8(0) // not compressed
		w.Uint32(module.Size)
		w.Uint8(5)
		w.Bytes8([]byte(gateway.Key))
	})}
	r := newRig(t, Options{})
	r.follow(service)
	r.send(on(bootPID, must(headend.Collect(c.DDBs()))...)...)
	if root, err := r.open(bootPID, "."); err != nil || len(root.Entries) != 1 || root.Entries[0].Name != "index.html" {
		t.Fatalf("got %+v, %v", root, err)
	}
	r.send(on(bootPID, c.Control()...)...)
	r.requireServed(bootPID, tree)
}

func TestHeldBlocksAreNotDeliveredAgain(t *testing.T) {
	blocks := cycleOf(objects(fstest.MapFS{"a": {Data: noise(1, 50_000)}}, headend.ObjectOptions{}), bootPID)
	r := newRig(t, Options{})
	r.send(blocks[:len(blocks)-1]...)
	before := r.demux.Stats().Sections
	repeat := r.packetizers[bootPID].Sections(blocks[len(blocks)-3].section, blocks[len(blocks)-2].section)
	if allocations := testing.AllocsPerRun(5, func() { r.demux.Feed(repeat) }); allocations != 0 || r.demux.Stats().Sections != before {
		t.Errorf("%v allocations, %d sections", allocations, r.demux.Stats().Sections-before)
	}
}

func TestStreamObjectsAreDescribed(t *testing.T) {
	stream := dsmcc.Stream{Events: []dsmcc.Event{{ID: 5, Name: "goal"}}, Taps: dsmcc.Taps{{Use: dsmcc.UseEvent, AssociationTag: 0x33}}}
	c := objects(fstest.MapFS{}, headend.ObjectOptions{Streams: map[string]dsmcc.Stream{"events": stream}})
	service := serviceOf(c, bootPID)
	service.Components = append(service.Components, headend.Component{PID: 0x333, StreamType: 0x0C, Descriptors: []headend.Descriptor{headend.StreamIdentifier(0x33)}})
	r := newRig(t, Options{})
	r.follow(service)
	r.send(cycleOf(c, bootPID)...)
	node := must(r.open(bootPID, "events"))
	if node.Kind != KindStreamEvent || node.Stream.Taps[0].PID != 0x333 || len(r.streams) != 1 || r.streams[0].Events[0] != (tree.Event{ID: 5, Name: "goal"}) {
		t.Errorf("got %+v and %+v", node, r.streams)
	}
	if _, err := r.open(bootPID, "events/below"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
