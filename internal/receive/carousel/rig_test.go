package carousel

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/fstest"

	"example.com/stbd/cache"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/source/loop"
)

const bootPID = 0x200

// onAir is a section with its PID.
type onAir struct {
	pid     uint16
	section []byte
}

// rig is a Manager on a software demux. The test's goroutine is its loop.
type rig struct {
	*Manager
	t           testing.TB
	demux       *demux.Software
	packetizers map[uint16]*headend.Packetizer
	changes     []Change
	states      []State
	streams     []Stream
	// transportStreamID is added to that of the first multiplex.
	transportStreamID uint16
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newRig(t testing.TB, options Options) *rig {
	r := &rig{t: t, demux: demux.NewSoftware(nil), packetizers: map[uint16]*headend.Packetizer{}}
	if options.Cache == nil {
		options.Cache = must(cache.Open(cache.Options{MemoryBytes: 64 << 20}))
	}
	options.InputWaits = true
	options.OnState = func(_ *Carousel, state State) { r.states = append(r.states, state) }
	options.OnChange = func(_ *Carousel, changes []Change) { r.changes = append(r.changes, changes...) }
	options.OnStreams = func(_ *Carousel, streams []Stream) { r.streams = streams }
	r.Manager = New(r.demux, loop.New(), options)
	r.Discover(true)
	t.Cleanup(r.Close)
	return r
}

func (r *rig) send(sections ...onAir) {
	for _, s := range sections {
		if r.packetizers[s.pid] == nil {
			r.packetizers[s.pid] = &headend.Packetizer{PID: s.pid}
		}
		r.loop.Drain()
		r.demux.Feed(r.packetizers[s.pid].Sections(s.section))
	}
	r.Settle()
	r.loop.Drain()
}

// follow signals services, each with its components, and follows the first.
func (r *rig) follow(services ...headend.Service) *si.Multiplex {
	tables := si.Tables{PAT: &si.PAT{TransportStreamID: 1 + r.transportStreamID}, PMTs: map[si.Program]si.PMT{}}
	convert := func(descriptors []headend.Descriptor) (converted si.Descriptors) {
		for _, d := range descriptors {
			converted = append(converted, si.Descriptor(d))
		}
		return converted
	}
	for i, service := range services {
		program := si.Program{Number: uint16(i + 1), PID: 0x100}
		pmt := si.PMT{ServiceID: program.Number, Descriptors: convert(service.Descriptors)}
		for _, c := range service.Components {
			pmt.Streams = append(pmt.Streams, si.PMTStream{Type: c.StreamType, PID: c.PID, Descriptors: convert(c.Descriptors)})
		}
		tables.PAT.Programs, tables.PMTs[program] = append(tables.PAT.Programs, program), pmt
	}
	mux := tables.Multiplex(si.TextDecoder{})
	r.Follow(mux, 1)
	return mux
}

// readsBlocks reports whether a block filter is open on bootPID.
func (r *rig) readsBlocks() (asked bool) {
	wants := r.filters.WantsBlock
	defer func() { r.filters.WantsBlock = wants }()
	r.filters.WantsBlock = func(uint16, []byte) bool {
		asked = true
		return false
	}
	r.demux.Feed(r.packetizers[bootPID].Sections(must(dsmcc.DDB{}.Section(0))))
	return asked
}

func serviceOf(c *headend.Carousel, pid uint16) headend.Service {
	return headend.Service{Components: c.Components(pid)}
}

func on(pid uint16, sections ...[]byte) (list []onAir) {
	for _, section := range sections {
		list = append(list, onAir{pid, section})
	}
	return list
}

// cycleOf returns one cycle, with each tag on the next PID.
func cycleOf(c *headend.Carousel, pid uint16) (cycle []onAir) {
	for i, tag := range c.Tags {
		cycle = append(cycle, on(pid+uint16(i), must(c.Sections(tag))...)...)
	}
	return cycle
}

func noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(data)
	return data
}

func sampleTree(files, size int) fstest.MapFS {
	tree := fstest.MapFS{"empty": {}}
	for i := range files {
		data := noise(i, size+i)
		if i%2 == 0 {
			data = bytes.Repeat(data[:7], size/7)
		}
		tree[fmt.Sprintf("d%d/e%d/f%d", i%3, i%2, i)] = &fstest.MapFile{Data: data}
	}
	return tree
}

func objects(tree fs.FS, options headend.ObjectOptions) *headend.Carousel {
	return must(headend.ObjectCarousel(tree, options))
}

func contentOf(node *Node) []byte {
	defer node.Close()
	return must(io.ReadAll(io.NewSectionReader(node, 0, node.Size)))
}

// open never waits.
func (r *rig) open(pid uint16, path string) (*Node, error) {
	r.t.Helper()
	c := r.ByPID(pid)
	if c == nil {
		r.t.Fatalf("no carousel on PID %#x", pid)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 0)
	defer cancel()
	return c.Open(ctx, path)
}

func (r *rig) requireServed(pid uint16, want fstest.MapFS) {
	r.t.Helper()
	for name, file := range want {
		node, err := r.open(pid, name)
		if err != nil {
			r.t.Fatalf("%s: %v", name, err)
		}
		if !bytes.Equal(contentOf(node), file.Data) {
			r.t.Fatalf("%s has other content", name)
		}
	}
	if status := r.ByPID(pid).Status(); !status.Complete || status.Files != len(want) {
		r.t.Fatalf("state %s with %d of %d files: %q", status.State, status.Files, len(want), status.Problems)
	}
}

// requireFiles checks a capture's files, and returns its problems as text.
func requireFiles(t testing.TB, contents *Contents, want fstest.MapFS) (problems []string) {
	t.Helper()
	got := map[string]bool{}
	for _, item := range contents.Items {
		if item.File != nil {
			if got[item.Path] = true; want[item.Path] == nil || !bytes.Equal(contentOf(item.File), want[item.Path].Data) {
				t.Fatalf("%s is not as sent", item.Path)
			}
		}
	}
	for _, problem := range contents.Problems {
		problems = append(problems, fmt.Sprintf("%s: %v", problem.Path, problem.Err))
	}
	if len(got) != len(want) {
		t.Fatalf("got %q, want %d files; problems: %q", slices.Sorted(maps.Keys(got)), len(want), problems)
	}
	return problems
}

func (r *rig) requireCaptured(want fstest.MapFS) {
	r.t.Helper()
	all := r.Finish()
	if len(all) != 1 {
		r.t.Fatalf("%d carousels", len(all))
	}
	if problems := requireFiles(r.t, all[0], want); problems != nil {
		r.t.Fatalf("problems: %q", problems)
	}
}
