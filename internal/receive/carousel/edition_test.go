package carousel

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/fstest"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
)

// part is a module of a data carousel: three blocks, which are filled from the seed.
type part struct {
	id      uint16
	version uint8
	seed    int
}

func (p part) blocks() []onAir { return plainDownload(0, 1, p.id, p.version, noise(p.seed, 30))[1:] }

func listing(transaction dsmcc.TransactionID, parts ...part) []onAir {
	dii := dsmcc.DII{TransactionID: transaction, DownloadID: 1, BlockSize: 10}
	for _, p := range parts {
		dii.Modules = append(dii.Modules, dsmcc.Module{ID: p.id, Size: 30, Version: p.version})
	}
	return on(bootPID, must(dii.Section()))
}

func filesOf(seeds ...int) fstest.MapFS {
	files := fstest.MapFS{}
	for i, seed := range seeds {
		files[fmt.Sprintf("00000001/%04x", i+1)] = &fstest.MapFile{Data: noise(seed, 30)}
	}
	return files
}

func TestARestartInMidModuleIsNeverServedSpliced(t *testing.T) {
	old, current := part{1, 0, 1}, part{1, 0, 2}
	r := newRig(t, Options{})
	r.send(slices.Concat(listing(0, old), old.blocks()[:2], current.blocks())...)
	r.requireServed(bootPID, filesOf(2))

	// Here the first block stays the same, and the DII only gains a module.
	content, added := append(noise(1, 10), noise(2, 20)...), part{2, 0, 3}
	r = newRig(t, Options{})
	r.send(slices.Concat(listing(0, old), old.blocks()[:2], listing(1<<16, old, added))...)
	for _, block := range slices.Repeat(plainDownload(0, 1, 1, 0, content)[1:], 2) {
		r.send(block)
		if got := r.read("00000001/0001"); got != nil && !bytes.Equal(got, content) {
			t.Fatal("the file is of neither edition")
		}
	}
	if r.read("00000001/0001") == nil {
		t.Error("the file has not come")
	}
}

func TestACaptureDoesNotFallBackOnAModuleThatProvedSpliced(t *testing.T) {
	old, current := part{1, 0, 1}, part{1, 0, 2}
	r := newRig(t, Options{Mode: Capture})
	r.send(slices.Concat(old.blocks()[2:], listing(0, current), current.blocks())...)
	requireProblems(t, requireFiles(t, r.Finish()[0], nil), "1 of its 3 blocks")

	// What came round the end of a cycle, and was the same again, is a whole version.
	r = newRig(t, Options{Mode: Capture})
	r.send(slices.Concat(old.blocks()[2:], listing(0, old), old.blocks(), current.blocks()[:1])...)
	r.requireCaptured(filesOf(1))
}

func TestARestartThatLooksLikeAnUpdateGivesOneEdition(t *testing.T) {
	a, b, nextA, nextB := part{1, 0, 1}, part{2, 0, 2}, part{1, 1, 3}, part{2, 0, 4}
	sections := slices.Concat(listing(0, a, b), a.blocks(), b.blocks(), listing(1<<16, nextA, nextB), nextA.blocks(), nextB.blocks())
	requireBothWays(t, sections, filesOf(3, 4))

	r := newRig(t, Options{Mode: Capture})
	r.send(sections[:len(sections)-1]...)
	r.requireCaptured(filesOf(1, 2))
}

func TestEarlyBlocksOfTheOldEditionDoNotFillTheNew(t *testing.T) {
	old, current := part{1, 0, 1}, part{1, 0, 2}
	for _, transaction := range []dsmcc.TransactionID{0, 1 << 16} {
		r := newRig(t, Options{})
		r.send(slices.Concat(listing(0, old), old.blocks())...)
		r = newRig(t, Options{Cache: r.options.Cache})
		r.send(slices.Concat(old.blocks()[1:], listing(0, old))...) // the cache has the module, so they go on waiting
		r.send(slices.Concat(listing(transaction, current), current.blocks()[:1])...)
		if got := r.read("00000001/0001"); got != nil {
			t.Fatal("one new block makes a module")
		}
		r.send()
		r.send(current.blocks()[1:]...)
		r.requireServed(bootPID, filesOf(2))
	}
}

func TestBlocksThatTrailAModuleDoNotPassForItsIdsNextUse(t *testing.T) {
	stays, old, current := part{1, 0, 1}, part{2, 0, 2}, part{2, 0, 3}
	requireBothWays(t, slices.Concat(
		listing(0, stays, old), stays.blocks(), old.blocks(),
		listing(1<<16, stays), old.blocks(),
		listing(2<<16, stays, current), slices.Repeat(slices.Concat(stays.blocks(), current.blocks()), 2),
	), filesOf(1, 3))
}

func TestAModuleThatAnotherDIITakesOverIsChecked(t *testing.T) {
	named := func(transaction dsmcc.TransactionID, name string) []onAir {
		info := must((&dsmcc.Attributes{Name: []byte(name)}).Bytes())
		dii := dsmcc.DII{TransactionID: transaction, DownloadID: 1, BlockSize: 10, Modules: []dsmcc.Module{{ID: 1, Size: 30, Info: info}}}
		return on(bootPID, must(dii.Section()))
	}
	r := newRig(t, Options{})
	r.send(slices.Concat(named(2, "monday"), part{1, 0, 1}.blocks())...)
	r.send(slices.Concat(named(4, "friday"), part{1, 0, 2}.blocks())...)
	if !bytes.Equal(r.read("00000001/friday"), noise(2, 30)) {
		t.Error("the new name has the old content")
	}
}

func TestAFolderDoesNotLeadIntoTheRestartedModuleOfAnotherDII(t *testing.T) {
	build := func(first, second, padding string) (folders, files []onAir) {
		var folder, content handmade
		folder.folder("/", bind("a", dsmcc.KindFile, 2, first), bind("b", dsmcc.KindFile, 2, second))
		content.file(first, "a"+padding)
		content.file(second, "b"+padding)
		info := must(new(dsmcc.ModuleInfo).Bytes())
		dii := dsmcc.DII{TransactionID: 0x80000010, DownloadID: 1, BlockSize: 4000, Modules: []dsmcc.Module{{ID: 2, Size: uint32(content.Len()), Info: info}}}
		block := dsmcc.DDB{BlockID: dsmcc.BlockID{DownloadID: 1, ModuleID: 2}, Data: content.Data()}
		return folder.cycle(), on(bootPID, must(dii.Section()), must(block.Section(0)))
	}
	r := newRig(t, Options{})
	oldFolders, oldFiles := build("1", "2", "")
	folders, files := build("2", "1", "!")
	r.send(slices.Concat(oldFolders, oldFiles, oldFolders, oldFiles)...)
	r.send(files...)
	if got := r.read("a"); got != nil {
		t.Errorf("before the folder has come again, a gives %q", got)
	}
	r.send(folders...)
	r.requireServed(bootPID, fstest.MapFS{"a": {Data: []byte("a!")}, "b": {Data: []byte("b!")}})
}

// The head-end restarts at any point, while sections are being mended.
func TestARestartOnAWeakSignalEndsInTheNewEdition(t *testing.T) {
	const lossPercent = 10
	build := func(a, b, c int) edition {
		files := newEdition(a, b, c).files
		return edition{files, objects(files, headend.ObjectOptions{BlockSize: 700, ObjectsPerModule: 1})}
	}
	random, mended := rand.New(rand.NewPCG(1, 3)), uint64(0)
	for i := range 200 {
		old, current := build(1, 1, 1), build(1+random.IntN(2), 2, 1+random.IntN(2))
		mode, announced := []Mode{Capture, Live}[i%2], max(i%2, random.IntN(2))
		before := old.cycles(3)[:random.IntN(3*len(old.cycles(1)))]
		r, packetizer := newRig(t, Options{Mode: mode}), headend.Packetizer{PID: bootPID}
		for _, s := range slices.Concat(before, current.announced(announced).cycles(20)) {
			for packet := range slices.Chunk(packetizer.Sections(s.section), demux.PacketSize) {
				if random.IntN(100) >= lossPercent {
					r.demux.Feed(packet)
				}
			}
			r.send()
		}
		mended += r.demux.Stats().Mended
		if mode == Capture {
			r.requireCaptured(current.files)
		} else {
			r.requireServed(bootPID, current.files)
		}
	}
	if mended == 0 {
		t.Error("nothing was mended")
	}
}
