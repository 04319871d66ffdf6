package group

import (
	"bytes"
	"crypto/sha256"
	"math/rand/v2"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/repair"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/ssu"
)

const fileName = "chunks.bin"

// shape is a file on air.
type shape struct {
	size, chunkSize, blockSize int
	// moduleBlocks, if set, cuts files into chains.
	moduleBlocks int
	code         repair.Code
}

// rig plays a file to one request, on the test's goroutine.
type rig struct {
	testing.TB
	content []byte
	index   bundle.Index
	modules []*Module
	// cycle has each stripe's data blocks, and then its repair blocks.
	cycle []dsmcc.DDB

	request  *request
	got      memory
	order    []int
	mostHeld int
}

func newRig(t testing.TB, s shape) *rig {
	r := &rig{TB: t, content: make([]byte, s.size), got: make(memory, s.size)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(r.content)
	for at := 0; at < s.size; at += s.chunkSize {
		sent := r.content[at:min(at+s.chunkSize, s.size)]
		r.index = append(r.index, bundle.Chunk{Sent: bundle.Range{Offset: int64(at), Size: int64(len(sent))}, SHA256: sha256.Sum256(sent)})
	}
	r.cycle = r.addFile(fileName, r.content, s)
	if s.code.Repair == 0 {
		return r
	}
	var encoded bytes.Buffer
	r.check(s.code.Encode(&encoded, bytes.NewReader(r.content), int64(s.size), s.blockSize))
	data, repairs := r.cycle, r.addFile(s.code.FileName(fileName), encoded.Bytes(), s)
	r.cycle = nil
	for stripe := range s.code.Stripes(len(data)) {
		first, end := s.code.StripeData(stripe, len(data))
		r.cycle = append(r.cycle, data[first:end]...)
		first, end = s.code.StripeRepair(stripe)
		r.cycle = append(r.cycle, repairs[first:end]...)
	}
	return r
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) addFile(name string, content []byte, s shape) (blocks []dsmcc.DDB) {
	moduleSize := len(content)
	if s.moduleBlocks > 0 {
		moduleSize = s.moduleBlocks * s.blockSize
	}
	for at := 0; at < len(content); at += moduleSize {
		part, id := content[at:min(at+moduleSize, len(content))], uint16(len(r.modules))
		link := &dsmcc.ModuleLink{Position: dsmcc.LinkMiddle, Next: id + 1}
		switch {
		case len(part) == len(content):
			link = nil
		case at == 0:
			link.Position = dsmcc.LinkFirst
		case at+len(part) == len(content):
			link.Position = dsmcc.LinkLast
		}
		dii, entry := &dsmcc.DII{BlockSize: uint16(s.blockSize)}, dsmcc.Module{ID: id, Size: uint32(len(part))}
		r.modules = append(r.modules, NewModule(dii, entry, &dsmcc.Attributes{Name: []byte(name), ModuleLink: link}, 0))
		for n := 0; n*s.blockSize < len(part); n++ {
			data := part[n*s.blockSize : min((n+1)*s.blockSize, len(part))]
			blocks = append(blocks, dsmcc.DDB{BlockID: dsmcc.BlockID{ModuleID: id, Number: uint16(n)}, Data: data})
		}
	}
	return blocks
}

func (r *rig) newGroup() *Group {
	g := New(&Reception{Source: demux.NewSoftware(nil), Loop: loop.New()}, r.modules)
	r.Cleanup(g.Close)
	return g
}

func (r *rig) begin(add func(layout) error) {
	g := r.newGroup()
	l, err := g.layoutOf(ssu.File{Name: fileName, MaxSize: int64(len(r.content))})
	r.check(err)
	r.request = g.newRequest()
	r.check(add(l))
	r.request.begin(true)
}

func (r *rig) askForFile() {
	r.begin(func(l layout) error {
		_, err := r.request.addFile(l, r.got, nil, new(tally))
		return err
	})
}

// chunks asks for these chunks, or for all. The others count as stored.
func (r *rig) chunks(inOrder bool, missing ...int) bundle.Request {
	if missing == nil {
		for number := range r.index {
			missing = append(missing, number)
		}
	}
	copy(r.got, r.content)
	for _, number := range missing {
		sent := r.index[number].Sent
		clear(r.got[sent.Offset:sent.End()])
	}
	stored := map[int]bool{}
	return bundle.Request{File: fileName, Index: r.index, Missing: missing, InOrder: inOrder, Store: func(number int, sent []byte) error {
		if stored[number] || r.index[number].Verify(sent) != nil {
			r.Fatalf("chunk %d is wrong, or came twice", number)
		}
		stored[number], r.order = true, append(r.order, number)
		copy(r.got[r.index[number].Sent.Offset:], sent)
		return nil
	}}
}

func (r *rig) askForChunks(inOrder bool, missing ...int) {
	r.begin(func(l layout) error { return r.request.addChunks(l, r.chunks(inOrder, missing...)) })
}

func (r *rig) send(ddb dsmcc.DDB) error {
	queue := &r.request.group.queue
	queue.put(0, ddb)
	for _, b := range queue.takeQueued(make([]block, 0, 1)) {
		if err := r.request.receive(b); err != nil {
			return err
		}
	}
	r.mostHeld = max(r.mostHeld, r.request.pool.bytes)
	return nil
}

// play sends the cycle from a share of its length on, until the request is done,
// and returns how many cycles that took. alter returns false to lose a block.
func (r *rig) play(from float64, alter func(sent int, block *dsmcc.DDB) bool) (cycles float64, err error) {
	r.Helper()
	start, sent := int(from*float64(len(r.cycle))), 0
	for ; !r.request.isWhole() && err == nil; sent++ {
		if sent > 60*len(r.cycle) {
			r.Fatal("the request makes no progress")
		}
		if block := r.cycle[(start+sent)%len(r.cycle)]; alter(sent, &block) {
			err = r.send(block)
		}
	}
	if err == nil && !bytes.Equal(r.got, r.content) {
		r.Fatal("the file is wrong")
	}
	if r.mostHeld > poolBudget+8<<10 {
		r.Fatalf("%d bytes were held", r.mostHeld)
	}
	return float64(sent) / float64(len(r.cycle)), err
}

func losing(share float64) func(int, *dsmcc.DDB) bool {
	random := rand.New(rand.NewPCG(1, 2))
	return func(int, *dsmcc.DDB) bool { return random.Float64() >= share }
}
