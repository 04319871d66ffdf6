//go:build vm

package install

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"example.com/stbd/internal/testkit/powercut"
)

// deltaFor returns a delta of six chunks against base.
func deltaFor(t *testing.T, seed byte, base []byte) *chunked {
	image := slices.Concat(noise(seed, 100_000), base[:5*eraseBlock])
	return newChunked(t, map[string][]byte{"rootfs": image}, map[string][]byte{"rootfs": base}, eraseBlock)
}

func (b *box) wantDump(dump string, c *chunked) {
	b.Helper()
	if !bytes.HasPrefix(sh(b.T, dump), c.images["rootfs"]) {
		b.Fatalf("%s gives other bytes than the image", dump)
	}
}

func TestADirectDeltaOnNANDWhoseBlocksGoBad(t *testing.T) {
	// Block 1 of the running slot is bad from the factory. In the spare one, block 1 fails to erase and block 4 to program.
	setUp(t, nandsim+fmt.Sprintf("parts=10,10 badblocks=1 weakblocks=11:0 weakpages=%d:0", 14*64+9), "rmmod nandsim")
	base := sh(t, fmt.Sprintf("head -c %d /dev/urandom | tee base; nandwrite -q /dev/mtd0 base", 5*eraseBlock))
	b, c := onDevices(t, "/dev/mtd0", "/dev/mtd1"), deltaFor(t, 1, base)
	must(t, b.start().InstallDirect(t.Context(), c.direct(filepath.Join(t.TempDir(), "written"))))
	b.wantDump("nanddump -q --bb=skipbad /dev/mtd1", c)
	if bad := sysfs(t, "mtd/mtd1/bad_blocks"); bad != "2" || len(c.delivered) <= len(c.index) {
		t.Errorf("%s blocks are marked bad, and the chunks %v were fetched", bad, c.delivered)
	}
}

func TestPowerCutsInADirectDelta(t *testing.T) {
	setUp(t, nandsim+"parts=8,8,64 badblocks=10; modprobe ubi; ubiattach -m 2 -d 0", "ubidetach -d 0; rmmod nandsim")
	sh(t, "ubimkvol /dev/ubi0 -N dynamic -S 7; ubimkvol /dev/ubi0 -N static -S 7 -t static")
	base := sh(t, fmt.Sprintf("head -c %d /dev/urandom | tee base; nandwrite -q /dev/mtd0 base", 5*eraseBlock))
	for _, slot := range []struct {
		device, dump string
		cost         int // in chunks
	}{
		{"/dev/mtd1", "nanddump -q --bb=skipbad /dev/mtd1", 2},
		{"/dev/ubi0_0", "dd bs=64k if=/dev/ubi0_0", 2},
		{"/dev/ubi0_1", "dd bs=64k if=/dev/ubi0_1", 6},
	} {
		deltas := []*chunked{deltaFor(t, 1, base), deltaFor(t, 2, base)}
		for at, cut := 1, true; cut; at += 7 {
			b, c := onDevices(t, "/dev/mtd0", slot.device), deltas[at%2]
			c.delivered = nil
			update := c.direct(filepath.Join(t.TempDir(), "written"))
			run := powercut.Start(powercut.Plan{At: at, Damage: powercut.LoseData})
			cut = b.start().InstallDirect(t.Context(), update) != nil
			ops, err := run.Finish()
			must(t, err)
			must(t, b.start().InstallDirect(t.Context(), update))
			if b.wantDump(slot.dump, c); len(c.delivered) > len(c.index)+slot.cost {
				t.Errorf("%s: after %v, the chunks %v were fetched", slot.device, ops, c.delivered)
			}
		}
	}
}
