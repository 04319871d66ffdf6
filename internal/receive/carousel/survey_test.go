package carousel

import (
	"fmt"
	"slices"
	"testing"
	"testing/fstest"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/testkit/airtest"
)

func TestACarouselsSizeHasTheModulesThatItBorrows(t *testing.T) {
	const libraryPID = bootPID + 0x10
	files := fstest.MapFS{"lib/a": {Data: noise(1, 9000)}, "lib/b": {Data: noise(2, 9000)}, "unused": {Data: noise(3, 50_000)}}
	library := objects(files, headend.ObjectOptions{CarouselID: 7, ObjectsPerModule: 1})
	link := dsmcc.ServiceLocation{CarouselID: 7, ServiceID: 2, Path: []dsmcc.NameComponent{{Name: "lib", Kind: dsmcc.KindDirectory}}}
	user := objects(fstest.MapFS{}, headend.ObjectOptions{Links: map[string]dsmcc.ServiceLocation{"here": link}})
	for _, mode := range []Mode{Survey, Capture} {
		held := must(cache.Open(cache.Options{MemoryBytes: 1 << 20}))
		r := newRig(t, Options{Mode: mode, Cache: held})
		second := serviceOf(library, libraryPID)
		second.ID = 2
		r.follow(serviceOf(user, bootPID), second)
		r.send(slices.Concat(cycleOf(user, bootPID), cycleOf(library, libraryPID))...)
		r.Settle()
		if status := r.ByPID(bootPID).Status(); status.Borrowed != 3 || status.Size < 18_000 || status.Size > 19_000 {
			t.Errorf("mode %d: %d bytes, with %d borrowed modules", mode, status.Size, status.Borrowed)
		}
		if mode == Survey && held.Stats().MemoryBytes > 0 {
			t.Errorf("a survey holds %d bytes", held.Stats().MemoryBytes)
		}
	}
}

func TestUnusableBlocksAndMessagesAreCounted(t *testing.T) {
	block := func(version byte, data string) []byte {
		return airtest.Section(0x3C, airtest.Hex("0001 c1 00 00 1103 1003 00000001 ff 00 %04x 0001 %02x ff 0000 %s", 6+len(data)/2, version, data))
	}
	dii := airtest.Section(0x3B, airtest.Hex("0000 c1 00 00 1103 1002 80000000 ff 00 001e 00000001 0100 00 00 00000000 00000000 0000 0001 0001 00000002 00 00 0000"))
	for _, mode := range []Mode{Survey, Capture} {
		r := newRig(t, Options{Mode: mode})
		r.send(on(bootPID, dii, block(0, "aa"), block(5, "aabb"),
			airtest.Section(0x3C, airtest.Hex("0001 c1 00 00 1103")),
			airtest.Section(0x3B, airtest.Hex("0000 c1 00 00 1103 1001 80000000 ff 00 0000")))...)
		var got []string
		for _, count := range r.Skipped() {
			got = append(got, fmt.Sprint(count.Count, " ", count.Reason))
		}
		want := []string{
			"1 DSM-CC messages that are no part of a carousel", "1 blocks that do not fit their DII", "1 blocks that no DII lists", "1 malformed blocks",
		}
		if !slices.Equal(got, want) {
			t.Errorf("mode %d: skipped %q, want %q", mode, got, want)
		}
	}
}
