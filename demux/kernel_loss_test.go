package demux

import (
	"slices"
	"testing"

	"example.com/stbd/internal/format/dsmcc"
)

// sendDamaged sends a cycle in which each block but the intact ones loses a packet.
func (r *rig) sendDamaged(blocks [][]byte, lost int, intact ...int) {
	for i, block := range blocks {
		packets := r.sectionPackets(blockPID, block)
		if !slices.Contains(intact, i) {
			packets = slices.Delete(packets, lost, lost+1)
		}
		r.send(packets...)
	}
}

func behaveWeakSignal(r *rig, k *Kernel) {
	blocks := airBlocks(5)
	r.listen(Table(blockPID, tableDownloadControl))
	in := r.listen(Table(blockPID, tableDownloadData))
	r.sendSections(blockPID, slices.Concat(blocks, blocks)...)
	r.expect(in, slices.Concat(blocks, blocks)...)
	r.expectUse(k, 1, 0)

	r.sendDamaged(blocks, 5, 0, 2, 4)
	r.expect(in, blocks[0], blocks[2], blocks[4])
	r.expectUse(k, 0, 1)
	r.sendDamaged(blocks, 5)
	r.sendDamaged(blocks, 6)
	r.expect(in, blocks...)

	r.do(in.filter.Close)
	r.expectUse(k, 1, 0)
	if stats := r.stats(); stats.Mended != 5 {
		r.Errorf("%+v", stats)
	}
}

func TestWeakSignalOnAPIDThatThePacketFilterCannotHave(t *testing.T) {
	r, k, _ := fakeAdapter{decoded: blockPID}.start(t, KernelOptions{})
	blocks, in := airBlocks(5), r.listen(Table(blockPID, tableDownloadData))
	for range 2 {
		r.sendDamaged(blocks, 5, 0, 2, 4)
		r.expect(in, blocks[0], blocks[2], blocks[4])
		r.expectUse(k, 1, 0)
	}
}

func TestWrongCRCsShowAWeakSignal(t *testing.T) {
	r, k, _ := fakeAdapter{}.start(t, KernelOptions{})
	block := airBlocks(1)[0]
	block[100]++
	r.listen(Table(blockPID, tableDownloadData))
	for errors := range 2 {
		r.expectUse(k, 1, 0)
		r.sendSections(blockPID, block)
		r.until("a CRC error", func() bool { return k.Stats().CRCErrors > uint64(errors) })
	}
	r.expectUse(k, 0, 1)
}

func TestSignsOfLoss(t *testing.T) {
	// Each pair is a module and a block number.
	tenModules := []uint16{1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0, 7, 0, 8, 0, 9, 0, 10, 0}
	for name, c := range map[string]struct {
		blocks []uint16
		signs  int
	}{
		"tuned in halfway":         {[]uint16{1, 7, 1, 8, 2, 0, 1, 0, 1, 1}, 0},
		"interleaved modules":      {[]uint16{1, 0, 2, 0, 1, 1, 2, 1, 1, 2}, 0},
		"one module is repeated":   {[]uint16{1, 0, 2, 0, 1, 0, 3, 0, 1, 0, 4, 0}, 0},
		"two whole cycles":         {slices.Concat(tenModules, tenModules), 0},
		"a block is skipped":       {[]uint16{1, 0, 1, 2}, 1},
		"a module was passed over": {slices.Concat(tenModules[:18], tenModules), 1},
	} {
		var d lossDetector
		signs := 0
		for pair := range slices.Chunk(c.blocks, 2) {
			if d.missedBefore(dsmcc.BlockID{ModuleID: pair[0], Number: pair[1]}) {
				signs++
			}
		}
		if signs != c.signs {
			t.Errorf("%s: %d signs", name, signs)
		}
	}
}
