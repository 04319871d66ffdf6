package group

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/repair"
	"example.com/stbd/ssu"
)

var smallFile = shape{size: 40_001, chunkSize: 3000, blockSize: 100, moduleBlocks: 70, code: repair.Code{Data: 20, Repair: 6, Depth: 3}}

// planned is a file that is larger than the pool, as the head-end sends it for a loss of packets.
func planned(t testing.TB, loss float64) (s shape, blockLoss float64) {
	const size = 9 << 20
	plan, err := repair.Choose(size, loss)
	if err != nil {
		t.Fatal(err)
	}
	packets := float64(plan.BlockSize/184 + 1)
	return shape{size: size, chunkSize: 256 << 10, blockSize: plan.BlockSize, code: plan.Code}, 1 - math.Pow(1-loss, packets)
}

var modes = map[string]func(*rig){
	"staged":   (*rig).askForFile,
	"direct":   func(r *rig) { r.askForChunks(false) },
	"in order": func(r *rig) { r.askForChunks(true) },
}

func TestOneCycleIsEnoughAtThePlannedLossFromAnyPoint(t *testing.T) {
	for _, loss := range []float64{0, 0.01, 0.05} {
		s, blockLoss := planned(t, loss)
		for mode, ask := range modes {
			r, from := newRig(t, s), 0.43
			if mode == "in order" {
				from = 0
			}
			ask(r)
			if cycles, err := r.play(from, losing(blockLoss)); err != nil || cycles > 1 {
				t.Errorf("%s at %g: %.3f cycles, %v", mode, loss, cycles, err)
			}
			if r.request.pool.bytes != 0 || mode == "in order" && !slices.IsSorted(r.order) {
				t.Errorf("%s at %g: %d bytes are still held, after the chunks %v", mode, loss, r.request.pool.bytes, r.order)
			}
		}
	}
}

func TestLossBeyondTheRepairStillMakesProgressInBoundedMemory(t *testing.T) {
	for _, plannedLoss := range []float64{0, 0.01} {
		s, _ := planned(t, plannedLoss)
		for mode, ask := range modes {
			r := newRig(t, s)
			ask(r)
			cycles, err := r.play(0.43, losing(0.25))
			t.Logf("%s, planned for %g: %.1f cycles, %d bytes held", mode, plannedLoss, cycles, r.mostHeld)
			if err != nil || mode == "staged" && plannedLoss > 0 && cycles > 3 {
				t.Errorf("%s: %.1f cycles, %v", mode, cycles, err)
			}
		}
	}
}

func TestABurstIsSharedAmongTheCodewords(t *testing.T) {
	for mode, ask := range modes {
		r := newRig(t, smallFile)
		ask(r)
		burst := smallFile.code.Repair * smallFile.code.Depth
		if cycles, err := r.play(0, func(sent int, _ *dsmcc.DDB) bool { return sent < 90 || sent >= 90+burst }); err != nil || cycles > 1 {
			t.Errorf("%s: %.2f cycles, %v", mode, cycles, err)
		}
	}
}

func TestAFewMissingChunksAreRepairedWithTheBlocksOfOthers(t *testing.T) {
	r := newRig(t, smallFile)
	r.askForChunks(false, 3, 13)
	if cycles, err := r.play(0.3, losing(0.08)); err != nil || cycles > 1 || len(r.order) != 2 {
		t.Errorf("%.2f cycles for the chunks %v, %v", cycles, r.order, err)
	}
}

func spoil(block *dsmcc.DDB) { block.Data = append([]byte{^block.Data[0]}, block.Data[1:]...) }

func TestABadChunkIsCollectedAgainAndInTheEndRefused(t *testing.T) {
	for badCycles, want := range map[int]error{1: nil, 2: nil, 9: ssu.ErrCorrupt} {
		r := newRig(t, smallFile)
		r.askForChunks(false)
		_, err := r.play(0, func(sent int, block *dsmcc.DDB) bool {
			if sent%len(r.cycle) == 40 && sent/len(r.cycle) < badCycles {
				spoil(block)
			}
			return true
		})
		if !errors.Is(err, want) || want != nil && slices.Contains(r.order, 1) {
			t.Errorf("bad for %d cycles: got %v, and the chunks %v", badCycles, err, r.order)
		}
	}
}

func TestWrongRepairBlocksCannotCondemnAnUpdate(t *testing.T) {
	for _, inOrder := range []bool{false, true} {
		r, lose := newRig(t, smallFile), losing(0.1)
		r.askForChunks(inOrder)
		_, err := r.play(0, func(sent int, block *dsmcc.DDB) bool {
			if r.modules[block.ModuleID].Name != fileName {
				spoil(block)
			}
			return lose(sent, block)
		})
		r.check(err)
	}
}

func TestAStagedFileIsCollectedAgainWithoutRepairBlocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, lose := newRig(t, smallFile), losing(0.1)
		g := r.newGroup()
		for _, wantWhole := range []bool{false, true} {
			file, done := ssu.File{Name: fileName, Path: filepath.Join(t.TempDir(), "image"), MaxSize: int64(len(r.content))}, make(chan error, 1)
			go func() {
				_, err := g.Fetch(t.Context(), []ssu.File{file}, func(ssu.Progress) {})
				done <- err
			}()
			for sent := 0; len(done) == 0; sent++ {
				block := r.cycle[sent%len(r.cycle)]
				if r.modules[block.ModuleID].Name != fileName {
					spoil(&block)
				}
				if lose(sent, &block) {
					g.queue.put(0, block)
				}
				synctest.Wait()
			}
			got, err := os.ReadFile(file.Path)
			r.check(errors.Join(<-done, err))
			if whole := slices.Equal(got, r.content); whole != wantWhole {
				t.Fatalf("the file is whole: %v", whole)
			}
		}
	})
}

func TestARepairFileThatDoesNotFitIsIgnored(t *testing.T) {
	for name, alter := range map[string]func(*Module){
		"another code":       func(m *Module) { m.Name = fileName + ".rs-20-7-3" },
		"an impossible code": func(m *Module) { m.Name = fileName + ".rs-0-6-3" },
		"another block size": func(m *Module) { m.BlockSize = 50 },
		"a data module's id": func(m *Module) { m.ID = 0 },
	} {
		s := smallFile
		s.moduleBlocks = 0
		r := newRig(t, s)
		alter(r.modules[1])
		r.askForChunks(false)
		if _, err := r.play(0, losing(0.1)); err != nil || r.request.targets[0].code != noRepair {
			t.Errorf("%s: got %v, with the code %v", name, err, r.request.targets[0].code)
		}
	}
}

func TestFilesFromWhichNoChunkCanBeTaken(t *testing.T) {
	for want, alter := range map[string]func(*Module){
		"compressed modules": func(m *Module) { m.Compressed = true },
		"its index has":      func(m *Module) { m.Size, m.PlainSize = 9, 9 },
		"can be held":        func(m *Module) { m.BlockSize = 1 },
	} {
		r := newRig(t, shape{size: 60_000, chunkSize: 60_000, blockSize: 100})
		alter(r.modules[0])
		if err := r.newGroup().FetchChunks(t.Context(), r.chunks(false)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTheLatestBlocksBeforeARequestAreKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, shape{size: 3 << 20, chunkSize: 256 << 10, blockSize: 4066})
		g, done := r.newGroup(), make(chan error, 1)
		for _, block := range r.cycle {
			g.queue.put(0, block)
		}
		go func() { done <- g.FetchChunks(t.Context(), r.chunks(false)) }()
		if synctest.Wait(); !slices.Equal(r.order, []int{5, 6, 7, 8, 9, 10, 11}) {
			t.Errorf("got the chunks %v", r.order)
		}
		for _, block := range r.cycle[:len(r.cycle)/2] {
			g.queue.put(0, block)
		}
		r.check(<-done)
	})
}

// FuzzRepair plays any order of blocks, of which some are lost, repeated,
// misnumbered or wrong, and then the true broadcast.
func FuzzRepair(f *testing.F) {
	f.Add(uint8(20), uint8(6), uint8(3), uint8(100), uint16(3000), uint8(0), []byte{0, 40, 1, 3, 2, 9, 0, 200, 3, 77, 4, 1, 5, 0})
	f.Add(uint8(0), uint8(254), uint8(63), uint8(0), uint16(0), uint8(1), []byte{1, 1, 0, 255, 3, 3})
	f.Add(uint8(250), uint8(0), uint8(0), uint8(255), uint16(17), uint8(2), []byte{1, 9, 0, 255})
	f.Fuzz(func(t *testing.T, data, repairs, depth, blockSize uint8, chunkSize uint16, mode uint8, script []byte) {
		s := shape{size: 5003, chunkSize: 7 + int(chunkSize), blockSize: 8 + int(blockSize), moduleBlocks: 40}
		s.code = repair.Code{Data: 1 + int(data), Repair: 1 + int(repairs)%16, Depth: 1 + int(depth)%8}
		if s.code.Check(s.blockSize) != nil {
			return
		}
		r, isStaged := newRig(t, s), mode%3 == 2
		if isStaged {
			r.askForFile()
		} else {
			r.askForChunks(mode%3 == 1)
		}
		spoiled, err := r.follow(script, !isStaged)
		if err == nil {
			_, err = r.play(0, losing(0.1))
		}
		if err != nil && (!spoiled || !errors.Is(err, ssu.ErrCorrupt)) {
			t.Fatal(err)
		}
	})
}

// follow reads a script as pairs of a step and its argument. Only chunks have
// hashes, so only they may be spoiled.
func (r *rig) follow(script []byte, maySpoil bool) (spoiled bool, err error) {
	for at := 0; len(script) >= 2 && err == nil; script = script[2:] {
		argument := int(script[1])
		block := r.cycle[at%len(r.cycle)]
		switch step := script[0] % 6; {
		case step == 0:
			for ; argument > 0 && err == nil; argument, at = argument-1, at+1 {
				err = r.send(r.cycle[at%len(r.cycle)])
			}
		case step == 1:
			at += argument
		case step == 2:
			at = argument * len(r.cycle) / 256
		case step == 3:
			block.Data = block.Data[:argument%len(block.Data)]
			err = r.send(block)
		case step == 4 && maySpoil:
			spoil(&block)
			spoiled, err = true, r.send(block)
		case maySpoil:
			block.ModuleID, block.Number = uint16(argument>>6), uint16(argument&63)
			spoiled, err = true, r.send(block)
		}
	}
	return spoiled, err
}
