//go:build released

package released

import (
	"bytes"
	"encoding/binary"
	"path/filepath"
	"slices"
	"testing"
)

// thinned copies a capture of stbcast's, which starts each section in a packet of
// its own, without the DDBs whose block number is not wanted.
func (b *box) thinned(from, to string, wanted func(block uint16) bool) {
	const tableDDB, blockNumberAt = 0x3C, 24
	var kept []byte
	dropping := map[uint16]bool{}
	for packet := range slices.Chunk(b.read(from), 188) {
		pid := binary.BigEndian.Uint16(packet[1:]) & 0x1FFF
		startsSection := packet[1]&0x40 != 0
		if startsSection {
			section := packet[5:]
			dropping[pid] = section[0] == tableDDB && !wanted(binary.BigEndian.Uint16(section[blockNumberAt:]))
		}
		if !dropping[pid] {
			kept = append(kept, packet...)
		}
	}
	b.write(to, kept)
}

// eachWay runs a test with the release first and this tree second, as in an
// update, and the other way round, as in a fallback.
func eachWay(t *testing.T, test func(b *box, first, second programs)) {
	t.Run("update", func(t *testing.T) { test(newBox(t), release, current) })
	t.Run("fallback", func(t *testing.T) { test(newBox(t), current, release) })
}

func TestTheCacheIsServedWithoutABlockOnAir(t *testing.T) {
	b := newBox(t)
	content := randomBytes(40 << 10)
	b.write("site/file", content)
	b.run(release, "stbcast carousel site -o whole.ts")
	b.thinned("whole.ts", "blockless.ts", func(uint16) bool { return false })
	const route = "/v1/carousels/0200/files/file?wait=2"
	play := func(from programs, capture string) { // the cache is kept under the input's name
		b.stop()
		b.write("in.ts", b.read(capture))
		b.start(from, "in.ts")
	}

	play(current, "blockless.ts")
	if b.get(route) != nil {
		t.Fatal("the file is served before any block was sent")
	}
	play(release, "whole.ts")
	b.eventually(func() string {
		entries, _ := filepath.Glob(b.path("state/cache/*.entry"))
		if len(entries) < 2 {
			return "the release does not store the folder and the file"
		}
		return ""
	})
	play(current, "blockless.ts")
	b.await("/v1/carousels", `"complete": ?true`)
	if !bytes.Equal(b.get(route), content) {
		t.Error("the release's cache is not served")
	}
}

func TestTheReleaseServesACarouselOnThisCache(t *testing.T) {
	b := newBox(t)
	b.write("site/file", []byte("the content"))
	b.run(current, "stbcast carousel site -o whole.ts")
	for _, from := range []programs{current, release} {
		b.start(from, "whole.ts")
		b.await("/v1/carousels/0200/files/file?wait=2", "^the content$")
	}
}

func TestAHalfDownloadIsFinishedWithTheOtherHalf(t *testing.T) {
	eachWay(t, func(b *box, first, second programs) {
		const half = 38 // of 76 blocks
		image := b.broadcastUpdate(release, "whole.ts", firstVersion+1, "--compression none")
		b.thinned("whole.ts", "first.ts", func(block uint16) bool { return block < half })
		b.thinned("whole.ts", "second.ts", func(block uint16) bool { return block >= half || block == 0 })
		b.start(first, "first.ts")
		b.await("/v1/updates", `"done": ?154\d\d\d\b`)
		b.start(second, "second.ts")
		b.awaitInstalled("B", image)
	})
}

func TestEachHeadEndUpdatesTheOthersBoxes(t *testing.T) {
	for _, flags := range []string{"", "--when restart --compression zstd"} {
		eachWay(t, func(b *box, headEnd, receiver programs) {
			image := b.broadcastUpdate(headEnd, "update.ts", firstVersion+1, flags)
			b.start(receiver, "update.ts")
			b.awaitInstalled("B", image)
		})
	}
}

func TestABundlePackedByTheReleaseIsStillSent(t *testing.T) {
	b := newBox(t)
	image := b.broadcastUpdate(release, "bundle", firstVersion+1, "--pack")
	b.run(current, "stbcast update bundle --software-model 1 --public-key vendor.pem -o update.ts")
	b.start(current, "update.ts")
	b.awaitInstalled("B", image)
}

func TestTheOldSlotSeesThatTheBoxFellBack(t *testing.T) {
	eachWay(t, func(b *box, inOldSlot, inNewSlot programs) {
		image := b.broadcastUpdate(release, "update.ts", firstVersion+1, "")
		b.start(inOldSlot, "update.ts")
		b.awaitInstalled("B", image)
		for range 3 {
			b.reboot("B", firstVersion+1)
			b.start(inNewSlot, "update.ts")
			b.await("/v1/updates", `"running": ?true`)
		}
		b.reboot("A", firstVersion)
		b.start(inOldSlot, "update.ts")
		b.run(inOldSlot, "stbd boot confirm")
		b.await("/v1/updates", `"reason": ?"rolled_back"`)
	})
}

func TestAConfirmedUpdateIsFollowedByTheNext(t *testing.T) {
	b := newBox(t)
	image := b.broadcastUpdate(release, "update.ts", firstVersion+1, "")
	b.start(release, "update.ts")
	b.awaitInstalled("B", image)
	b.reboot("B", firstVersion+1)
	image = b.broadcastUpdate(current, "next.ts", firstVersion+2, "")
	b.start(current, "next.ts")
	b.run(release, "stbd boot confirm")
	b.awaitInstalled("A", image)
}
