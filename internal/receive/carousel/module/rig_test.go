package module

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"go.uber.org/zap"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
)

const (
	pid       = 0x200
	blockSize = 1000
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func noise(seed, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(data)
	return data
}

// sent is a module as a head-end has it.
type sent struct {
	id         uint16
	version    uint8
	onAir      []byte
	attributes dsmcc.Attributes
}

func (s sent) blocks() (sections [][]byte) {
	for data := range slices.Chunk(s.onAir, blockSize) {
		id := dsmcc.BlockID{DownloadID: 1, ModuleID: s.id, Version: s.version, Number: uint16(len(sections))}
		sections = append(sections, must(dsmcc.DDB{BlockID: id, Data: data}.Section(0)))
	}
	return sections
}

// rig is a Store, with the part of a catalog that lists modules.
type rig struct {
	*Store
	t      *testing.T
	listed map[uint16]*Module
}

func newRig(t *testing.T, options Options) *rig {
	if options.Cache == nil {
		options.Cache = must(cache.Open(cache.Options{MemoryBytes: 64 << 20}))
	}
	options.Log, options.WaitForWorkers = zap.NewNop(), true
	options.HasDSI = func(other uint16) bool { return other == pid+2 }
	options.OnFinished, options.OnChange = func() {}, func() {}
	r := &rig{NewStore(options), t, map[uint16]*Module{}}
	r.Related, r.BeforeDiscard = func(*Module) []*Module { return slices.Collect(r.All()) }, func(*Module) {}
	t.Cleanup(r.Close)
	return r
}

// list adopts a module in place of the one with its id.
func (r *rig) list(s sent) *Module {
	entry := dsmcc.Module{ID: s.id, Version: s.version, Size: uint32(len(s.onAir)), Info: must(s.attributes.Bytes())}
	identity, details := Describe(pid, &dsmcc.DII{DownloadID: 1, BlockSize: blockSize}, entry, false, false)
	m, before := r.Adopt(identity, details, fmt.Sprint(s.id), 0), r.listed[s.id]
	m.Replaces(before)
	if before != nil {
		before.Drop()
	}
	r.listed[s.id] = m
	r.plan()
	return m
}

func (r *rig) plan() {
	eligible := map[*Module]bool{}
	for _, m := range r.listed {
		eligible[m] = true
	}
	r.Plan(eligible, nil)
}

// sendOn returns how many of the blocks were wanted.
func (r *rig) sendOn(pid uint16, sections ...[]byte) (wanted int) {
	for _, section := range sections {
		if r.WantsBlock(pid, section[:min(len(section), 32)]) {
			r.AddBlock(pid, section)
			wanted++
		}
	}
	r.Settle()
	return wanted
}

func (r *rig) send(sections ...[]byte) (wanted int) { return r.sendOn(pid, sections...) }

// content returns nil if the module cannot be read.
func (r *rig) content(m *Module) []byte {
	r.Settle()
	var claim Claim
	defer claim.Set()
	claim.Set(m)
	if !m.Readable() {
		return nil
	}
	content := m.Content()
	defer content.Close()
	return must(io.ReadAll(io.NewSectionReader(content, 0, m.Length)))
}

func (r *rig) require(m *Module, want []byte) {
	r.t.Helper()
	if got := r.content(m); !bytes.Equal(got, want) {
		r.t.Fatalf("%v has %d bytes that are not the %d sent: %v", m, len(got), len(want), m.Lack())
	}
}
