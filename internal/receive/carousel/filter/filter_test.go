package filter

import (
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/testkit/airtest"
)

const pid = 0x200

// rig counts what a Bank delivers.
type rig struct {
	Bank
	air       *airtest.Air
	delivered int
}

func newRig() *rig {
	source := demux.NewSoftware(nil)
	r := &rig{air: airtest.New(source.Feed)}
	count := func(uint16, []byte) { r.delivered++ }
	r.Bank = Bank{Source: source, OnControl: count, OnBlock: count, WantsBlock: func(uint16, []byte) bool { return true }}
	return r
}

func (r *rig) passes(section []byte, err error) bool {
	before := r.delivered
	r.air.Sections(pid, section)
	return err == nil && r.delivered > before
}

func (r *rig) passesDII(id dsmcc.TransactionID) bool {
	return r.passes((&dsmcc.DII{TransactionID: id}).Section())
}

func (r *rig) passesBlock() bool { return r.passes(dsmcc.DDB{}.Section(0)) }

// narrow repeats the messages, and has their repeats kept out.
func (r *rig) narrow(known ...dsmcc.TransactionID) map[uint16]Need {
	needs := map[uint16]Need{pid: {Known: known}}
	r.Adjust(needs)
	for range repeatsToNarrow {
		for _, id := range known {
			r.passesDII(id)
		}
	}
	r.Adjust(needs)
	return needs
}

func TestOnlyWhatIsNeededIsOpen(t *testing.T) {
	r := newRig()
	for _, step := range []struct {
		needs           map[uint16]Need
		control, blocks bool
	}{
		{map[uint16]Need{pid: {Blocks: true}}, true, true},
		{map[uint16]Need{pid: {}}, true, false},
		{map[uint16]Need{pid: {Blocks: true}}, true, true},
		{map[uint16]Need{pid + 1: {Blocks: true}}, false, false},
	} {
		r.Adjust(step.needs)
		if control, blocks := r.passesDII(2), r.passesBlock(); control != step.control || blocks != step.blocks {
			t.Errorf("with %v, control messages pass: %t, blocks: %t", step.needs, control, blocks)
		}
	}
}

func TestRepeatsAreKeptOutOnlyOnceEachMessageHasRepeated(t *testing.T) {
	r, needs := newRig(), map[uint16]Need{pid: {Known: []dsmcc.TransactionID{2, 4}}}
	for _, id := range []dsmcc.TransactionID{2, 2, 2, 4, 4} {
		if !r.Adjust(needs) || !r.passesDII(id) {
			t.Fatalf("DII %d was kept out too soon", id)
		}
	}
	if r.Adjust(needs) || r.passesDII(2) || r.passesDII(4) || r.passesDII(6) {
		t.Error("a repeat, or a DII of another identification, passes")
	}
	if !r.passesDII(0x10002) || !r.passesDII(5) {
		t.Error("a new version is kept out")
	}
}

func TestAMessageThatIsAloneMayChangeInAnyBit(t *testing.T) {
	r := newRig()
	r.narrow(2)
	if r.passesDII(2) || !r.passesDII(4) {
		t.Error("the repeat passes, or the next number does not")
	}
}

func TestTooManyMessagesAreAllRead(t *testing.T) {
	r := newRig()
	r.narrow(2, 4, 6, 8, 10, 12, 14, 16, 18)
	if !r.passesDII(2) {
		t.Errorf("more than %d filters were taken", maxNarrowFilters)
	}
}

func TestEveryMessageIsReadAgain(t *testing.T) {
	for name, cause := range map[string]func(r *rig, needs map[uint16]Need){
		"after a while":       func(*rig, map[uint16]Need) { time.Sleep(NarrowPeriod) },
		"after a change":      func(r *rig, _ map[uint16]Need) { r.Changed(pid) },
		"when one is missing": func(_ *rig, needs map[uint16]Need) { needs[pid] = Need{AllControl: true, Known: needs[pid].Known} },
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig()
			needs := r.narrow(2)
			cause(r, needs)
			r.Adjust(needs)
			if !r.passesDII(2) {
				t.Errorf("not %s", name)
			}
		})
	}
}

func TestSilenceEndsWithABlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		r.Adjust(map[uint16]Need{pid: {Blocks: true}})
		time.Sleep(time.Minute)
		before := r.Silence(pid)
		r.passesBlock()
		if after := r.Silence(pid); before != time.Minute || after != 0 {
			t.Errorf("%v, then %v", before, after)
		}
	})
}

func TestDiscoveryTellsOfAPIDAndDeliversItsSection(t *testing.T) {
	r, found := newRig(), uint16(0)
	r.Discover(func(pid uint16) bool { return pid != found }, func(pid uint16) { found = pid })
	if r.passes(airtest.Section(0x3E, make([]byte, 20)), nil) || !r.passesBlock() || found != pid || r.passesBlock() {
		t.Errorf("found %#x, delivered %d", found, r.delivered)
	}
	found = 0
	r.EndDiscovery()
	if r.passesBlock() {
		t.Error("the search goes on")
	}
}
