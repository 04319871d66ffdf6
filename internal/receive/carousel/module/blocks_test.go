package module

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestEachBlockIsWantedOnceInAnyOrder(t *testing.T) {
	r, s := newRig(t, Options{}), sent{id: 1, onAir: noise(1, 3500)}
	blocks := s.blocks()
	early := r.send(blocks[3], blocks[3])
	m := r.list(s)
	later := r.send(slices.Concat(blocks[1:3], blocks[2:3], blocks[:1])...)
	r.require(m, s.onAir)
	if early != 1 || later != 3 {
		t.Errorf("%d blocks were wanted before the DII, and %d after it", early, later)
	}
	if checked := r.send(slices.Repeat(blocks, 3)...); checked != len(blocks) {
		t.Errorf("%d blocks were wanted for the one check that an early block calls for", checked)
	}
}

func TestAModuleThatTookMoreThanOneCycleIsChecked(t *testing.T) {
	r, old, current := newRig(t, Options{}), sent{onAir: noise(1, 3000)}, sent{onAir: noise(2, 3000)}
	m := r.list(old)
	r.send(old.blocks()[0])
	r.send(slices.Repeat(current.blocks(), 2)...)
	r.require(m, current.onAir)
}

func TestBlocksOfAnotherVersionOrPIDStayOut(t *testing.T) {
	r, s := newRig(t, Options{}), sent{id: 1, onAir: noise(1, 2000)}
	m := r.list(s)
	r.send(sent{id: 1, version: 1, onAir: noise(2, 2000)}.blocks()...)
	r.sendOn(pid+1, s.blocks()...)
	if m.Begun() {
		t.Error("they were taken")
	}
}

func TestAModuleWithoutAPlaceTakesOnePIDThatHasNoDSI(t *testing.T) {
	r, s := newRig(t, Options{}), sent{id: 1, onAir: noise(1, 2000)}
	other := sent{id: 1, onAir: noise(2, 2000)}.blocks()
	m := r.list(s)
	m.Unlocated = true
	r.sendOn(pid+2, other...)
	r.sendOn(pid+1, s.blocks()[0])
	r.sendOn(pid+3, other...)
	r.sendOn(pid+1, s.blocks()[1])
	r.require(m, s.onAir)
}

func TestAModuleThatMovesStartsAfresh(t *testing.T) {
	r, s := newRig(t, Options{}), sent{id: 1, onAir: noise(1, 2000)}
	m := r.list(s)
	r.send(sent{id: 1, onAir: noise(2, 2000)}.blocks()[0])
	m.MoveTo(pid + 1)
	r.sendOn(pid+1, s.blocks()...)
	r.require(m, s.onAir)
}

func TestBlocksThatTrailANewDIIDoNotServeWhenTheirNumberReturns(t *testing.T) {
	first, second, third := sent{onAir: noise(1, 2000)}, sent{version: 1, onAir: noise(2, 2000)}, sent{onAir: noise(3, 2000)}
	for _, secondComes := range []bool{false, true} {
		r := newRig(t, Options{})
		r.list(first)
		r.list(second)
		r.send(first.blocks()[1])
		if secondComes {
			r.send(second.blocks()...)
			r.send(third.blocks()[0])
		}
		m := r.list(third)
		if got := m.Status().BlocksReceived; (got == 1) != secondComes {
			t.Errorf("%d early blocks were used", got)
		}
		r.send(third.blocks()...)
		r.require(m, third.onAir)
	}
}

func TestEarlyBlocksExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, s := newRig(t, Options{}), sent{onAir: noise(1, 3000)}
		r.send(s.blocks()[0])
		time.Sleep(earlyLifetime)
		r.send(s.blocks()[1])
		time.Sleep(time.Second)
		r.ExpireEarlyBlocks()
		if got := r.list(s).Status().Bitmap; got != "40" {
			t.Errorf("the bitmap is %q", got)
		}
	})
}

func TestEarlyBlocksAreBoundedWithoutAFile(t *testing.T) {
	r, s := newRig(t, Options{ScratchDir: t.TempDir()}), sent{onAir: noise(1, earlyMemory+blockSize)}
	if wanted := r.send(s.blocks()...); wanted*blockSize > earlyMemory {
		t.Errorf("%d blocks were kept", wanted)
	}
}

func TestLargeModulesAndEarlyBlocksGoThroughFiles(t *testing.T) {
	r := newRig(t, Options{Policy: Policy{KeepAll: true}, ScratchDir: t.TempDir()})
	s := sent{onAir: noise(1, assemblyBudget+100_000)}
	r.send(s.blocks()[1:]...)
	if r.early.fileEnd == 0 || r.early.memory > earlyMemory+earlyMemory/8 {
		t.Errorf("%d bytes of early blocks are in memory", r.early.memory)
	}
	m := r.list(s)
	if r.assembling.memory.Load() != 0 {
		t.Error("the module is assembled in memory")
	}
	r.send(s.blocks()[0])
	r.require(m, s.onAir)
	if use := &r.assembling; use.memory.Load()+use.disk.Load()+use.files.Load() != 0 || r.early.file.file != nil {
		t.Error("room was not given back")
	}
}

func TestAReaderGetsRoomToAssemble(t *testing.T) {
	r := newRig(t, Options{})
	unasked, asked := sent{id: 1, onAir: noise(1, assemblyBudget)}, sent{id: 2, onAir: noise(2, 2000)}
	r.list(unasked)
	m := r.list(asked)
	r.send(unasked.blocks()[0])
	r.send(asked.blocks()...)
	if m.Begun() {
		t.Fatal("the budget was exceeded")
	}
	new(Claim).Set(m)
	r.send(asked.blocks()...)
	r.require(m, asked.onAir)
}

func TestScratchFilesOfACrashAreRemoved(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{scratchPrefix + "1", "other"} {
		must(os.Create(filepath.Join(dir, name))).Close()
	}
	newRig(t, Options{ScratchDir: dir})
	if left := must(os.ReadDir(dir)); len(left) != 1 || left[0].Name() != "other" {
		t.Errorf("left: %v", left)
	}
}
