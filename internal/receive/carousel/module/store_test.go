package module

import (
	"bytes"
	"compress/zlib"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/receive/carousel/refused"
)

func compressed(content []byte) sent {
	var onAir bytes.Buffer
	w := zlib.NewWriter(&onAir)
	must(w.Write(content))
	w.Close()
	return sent{onAir: onAir.Bytes(), attributes: dsmcc.Attributes{Compression: &dsmcc.Compression{Method: 8, OriginalSize: uint32(len(content))}}}
}

func TestTheCRCOfACompressedModuleIsThatOfEitherForm(t *testing.T) {
	content := bytes.Repeat(noise(1, 100), 30)
	s := compressed(content)
	for crc, want := range map[uint32][]byte{wire.CRC(s.onAir): content, wire.CRC(content): content, wire.CRC(content) + 1: nil} {
		r := newRig(t, Options{})
		s.attributes.CRC = &crc
		m := r.list(s)
		r.send(s.blocks()...)
		r.require(m, want)
	}
}

func TestACorruptModuleIsRefusedAndThenLeftAloneForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, s := newRig(t, Options{}), sent{onAir: noise(1, 500), attributes: dsmcc.Attributes{CRC: new(wire.CRC(noise(1, 500)))}}
		m, corrupt := r.list(s), sent{onAir: noise(2, 500)}.blocks()
		r.send(corrupt...)
		if AsMissing(m.Lack()) == nil {
			t.Errorf("once corrupt: %v", m.Lack())
		}
		if wanted := r.send(slices.Repeat(corrupt, 9)...); wanted != faultsBeforePause-1 || !refused.Is(m.Lack()) {
			t.Errorf("collected %d times more: %v", wanted, m.Lack())
		}
		time.Sleep(retryPause)
		r.send(s.blocks()...)
		r.require(m, s.onAir)
	})
}

func TestAModuleThatIsOvertakenLeavesItsSuccessorInTheCache(t *testing.T) {
	r := newRig(t, Options{})
	old, current := sent{onAir: noise(1, 500)}, sent{version: 1, onAir: noise(2, 500)}
	m := r.list(old)
	late := &job{module: m, blocks: r.newAssembly(m)}
	late.blocks.add(0, 0, old.onAir, 0)
	m.job = late
	m = r.list(current)
	r.send(current.blocks()...)
	r.workers.submit(late, false)
	r.require(m, current.onAir)
}

func TestThePlanFillsTheCacheByPriorityAndAClaimFetchesTheRest(t *testing.T) {
	r := newRig(t, Options{Cache: must(cache.Open(cache.Options{MemoryBytes: 3000}))})
	first, second := sent{id: 1, onAir: noise(1, 2000)}, sent{id: 2, onAir: noise(2, 2000)}
	second.attributes.Caching = &dsmcc.Caching{Priority: 200}
	unplanned, planned := r.list(first), r.list(second)
	r.send(slices.Concat(second.blocks(), first.blocks())...)
	if !planned.Held() || unplanned.Begun() {
		t.Fatalf("got %+v and %+v", planned.Status(), unplanned.Status())
	}
	if !new(Claim).Set(unplanned) {
		t.Error("the claim asks for nothing")
	}
	r.send(first.blocks()...)
	r.require(unplanned, first.onAir)
	if planned.Held() || planned.Wanted() || !refused.Is(r.CheckRoom([]*Module{planned, unplanned})) {
		t.Errorf("the evicted module is %+v", planned.Status())
	}
}

func TestModulesAreBoundedInNumber(t *testing.T) {
	r := newRig(t, Options{})
	adopt := func(id, leaving int) *Module {
		return r.Adopt(Identity{Key: Key{ID: uint16(id)}}, Details{}, "", leaving)
	}
	for id := range MaxModules {
		adopt(id, 0)
	}
	if adopt(MaxModules, 0) != nil || adopt(0, 0) == nil || adopt(MaxModules, 1) == nil {
		t.Error("one more was let in, or a known one or a replacement was not")
	}
}

func TestAModuleStaysWhileAnyDIIListsIt(t *testing.T) {
	r, s := newRig(t, Options{}), sent{onAir: noise(1, 2000)}
	m := r.list(s)
	r.send(s.blocks()[0])
	r.list(s)
	r.send(s.blocks()[1])
	r.require(m, s.onAir)
}

func TestAModuleThatNoDIIListsIsEvictedFirst(t *testing.T) {
	r := newRig(t, Options{Cache: must(cache.Open(cache.Options{MemoryBytes: 5000}))})
	module := func(id int) sent { return sent{id: uint16(id), onAir: noise(id, 2000)} }
	oldest := r.list(module(1))
	r.send(module(1).blocks()...)
	r.list(module(2))
	r.send(module(2).blocks()...)
	r.listed[2].Drop()
	delete(r.listed, 2)
	r.list(module(3))
	r.send(module(3).blocks()...)
	r.require(oldest, module(1).onAir)
}

func TestANewVersionOfAModuleThatWasReadIsFetchedPastThePlan(t *testing.T) {
	r := newRig(t, Options{Cache: must(cache.Open(cache.Options{MemoryBytes: 3000}))})
	read := sent{id: 2, onAir: noise(2, 2000)}
	r.list(sent{id: 1, onAir: noise(1, 2000)})
	var claim Claim
	claim.Set(r.list(read))
	r.send(read.blocks()...)
	claim.Set()
	read.version++
	if !r.list(read).Wanted() {
		t.Error("its changes would go untold")
	}
}

func TestAModuleThatReadersCrowdOutIsNoFault(t *testing.T) {
	r := newRig(t, Options{Cache: must(cache.Open(cache.Options{MemoryBytes: 3000}))})
	defer must(r.Cache.Put("open", "", 0, 2000, bytes.NewReader(noise(1, 2000)))).Close()
	s := sent{onAir: noise(2, 2000)}
	m := r.list(s)
	if wanted := r.send(slices.Repeat(s.blocks(), 3)...); wanted != 2 || AsMissing(m.Lack()) == nil {
		t.Errorf("%d blocks were wanted: %v", wanted, m.Lack())
	}
}

func TestACancelLeavesAModuleThatAnotherDIIListsToo(t *testing.T) {
	r := newRig(t, Options{})
	shared, own := r.list(sent{id: 1, onAir: noise(1, 10)}), r.list(sent{id: 2, onAir: noise(2, 10)})
	r.Adopt(shared.Identity, shared.Details, "", 0)
	shared.Cancel()
	own.Cancel()
	if !shared.Wanted() || own.Wanted() {
		t.Errorf("wanted: the shared one %t, the other %t", shared.Wanted(), own.Wanted())
	}
}

func TestContentIsWithheldWhileAWorkerReplacesIt(t *testing.T) {
	r, s := newRig(t, Options{}), sent{onAir: noise(1, 10)}
	m := r.list(s)
	new(Claim).Set(m)
	r.send(s.blocks()...)
	m.decode(nil)
	if m.Readable() {
		t.Error("it could be read with an index that is not its own")
	}
	r.require(m, s.onAir)
}
