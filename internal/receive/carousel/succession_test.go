package carousel

import (
	"slices"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
)

// plainDownload returns a DII and then the three blocks of its one module, which has no name.
func plainDownload(transaction dsmcc.TransactionID, id uint32, module uint16, version uint8, content []byte) []onAir {
	dii := dsmcc.DII{
		TransactionID: transaction, DownloadID: id, BlockSize: uint16(len(content) / 3),
		Modules: []dsmcc.Module{{ID: module, Version: version, Size: uint32(len(content))}},
	}
	cycle := on(bootPID, must(dii.Section()))
	for number, data := range slices.Collect(slices.Chunk(content, len(content)/3)) {
		block := dsmcc.DDB{BlockID: dsmcc.BlockID{DownloadID: id, ModuleID: module, Version: version, Number: uint16(number)}, Data: data}
		cycle = append(cycle, onAir{bootPID, must(block.Section(2))})
	}
	return cycle
}

// requireBothWays checks a capture, and a live receiver, of the same sections.
func requireBothWays(t *testing.T, sections []onAir, want fstest.MapFS) {
	t.Helper()
	capture, live := newRig(t, Options{Mode: Capture}), newRig(t, Options{})
	capture.send(sections...)
	capture.requireCaptured(want)
	live.send(sections...)
	live.requireServed(bootPID, want)
}

func TestAVersionNumberThatComesRoundAgain(t *testing.T) {
	first := plainDownload(0x80000000, 1, 1, 0, noise(1, 30))
	second := plainDownload(0x80010001, 1, 1, 1, noise(2, 30))
	third := plainDownload(0x80020000, 1, 1, 0, noise(3, 30))
	for name, sections := range map[string][]onAir{
		"the cache holds its first use":      slices.Concat(first, second[:1], third),
		"blocks of its first use still wait": slices.Concat(first[2:], second, third),
	} {
		t.Run(name, func(t *testing.T) { requireBothWays(t, sections, fstest.MapFS{"00000001/0001": {Data: noise(3, 30)}}) })
	}
}

// ISDB counts a DII's versions in the low bits of the transactionId.
func TestTransactionIDThatCountsVersions(t *testing.T) {
	var sections []onAir
	for version := range 4 {
		sections = append(sections, plainDownload(0x80000002+dsmcc.TransactionID(version), 1, 0, uint8(version), noise(version, 30))...)
	}
	requireBothWays(t, sections, fstest.MapFS{"00000001/0000": {Data: noise(3, 30)}})
}

func TestTransactionIDThatCountsGroups(t *testing.T) {
	var groups dsmcc.GroupList
	var cycle []onAir
	want := fstest.MapFS{}
	for i, name := range []string{"0000", "0001", "0002"} {
		id := 0x80000002 + dsmcc.TransactionID(i)
		groups.Groups = append(groups.Groups, dsmcc.Group{ID: id, Size: 30})
		cycle = append(cycle, plainDownload(id, 1, uint16(i), 0, noise(i, 30))...)
		want["00000001/"+name] = &fstest.MapFile{Data: noise(i, 30)}
	}
	dsi := on(bootPID, must((&dsmcc.DSI{TransactionID: 0x80000000, PrivateData: must(groups.Bytes())}).Section()))
	requireBothWays(t, slices.Concat(dsi, cycle), want)
	requireBothWays(t, slices.Concat(cycle, dsi), want)
}

func TestManyDownloadsTakeTurnsUnderOneTransactionID(t *testing.T) {
	var cycle []onAir
	want := fstest.MapFS{}
	for i := range 6 {
		cycle = append(cycle, plainDownload(0x80000000, uint32(i), 1, 0, noise(i, 30))...)
		want["0000000"+string(rune('0'+i))+"/0001"] = &fstest.MapFile{Data: noise(i, 30)}
	}
	requireBothWays(t, slices.Repeat(cycle, 4), want)
}

func TestBlocksDoNotOutlastAChangeOfService(t *testing.T) {
	service := serviceOf(dataCarousel(headend.DataOptions{}, headend.MemoryFile("a", nil)), bootPID)
	r := newRig(t, Options{})
	mux := r.follow(service, headend.Service{})
	r.send(plainDownload(0x80000000, 1, 1, 0, noise(1, 30))[2:]...)
	r.Follow(mux, 2)
	r.Follow(mux, 1)
	r.send(plainDownload(0x80000000, 1, 1, 0, noise(2, 30))...)
	r.requireServed(bootPID, fstest.MapFS{"00000001/0001": {Data: noise(2, 30)}})
}

func TestAnInputThatWaitsKeepsBlocksThatPrecedeANewDII(t *testing.T) {
	r := newRig(t, Options{})
	r.send(plainDownload(0x80000000, 1, 1, 0, noise(1, 30))...)
	next := plainDownload(0x80010001, 1, 1, 1, noise(2, 30))
	r.send(slices.Concat(next[1:], next[:1])...)
	r.requireServed(bootPID, fstest.MapFS{"00000001/0001": {Data: noise(2, 30)}})
}

func TestARefusedDSIDoesNotDisturbAWholeCarousel(t *testing.T) {
	c := objects(sampleTree(2, 100), headend.ObjectOptions{})
	r := newRig(t, Options{})
	r.send(cycleOf(c, bootPID)...)
	cut := dsmcc.DSI{TransactionID: 0x80010001, PrivateData: c.DSI.PrivateData[:20]}
	r.demux.Feed(r.packetizers[bootPID].Sections(must(cut.Section())))
	if status := r.ByPID(bootPID).Status(); !status.Complete || len(status.Problems) != 1 {
		t.Errorf("state %s, problems %q", status.State, status.Problems)
	}
}

func TestBlocksThatNoDIICameForAreForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Options{})
		r.send(plainDownload(0x80000000, 1, 1, 0, noise(1, 30))[1:]...)
		r.pass(2 * time.Minute)
		r.send(plainDownload(0x80000000, 1, 1, 0, noise(2, 30))[0])
		if status := r.ByPID(bootPID).Status(); status.BlocksReceived != 0 {
			t.Errorf("%d stale blocks were used", status.BlocksReceived)
		}
	})
}

func TestADIIThatNoFolderLeadsToIsNotAwaited(t *testing.T) {
	tree := sampleTree(2, 100)
	c := objects(tree, headend.ObjectOptions{})
	stray := dsmcc.DII{TransactionID: 0x80000100, DownloadID: c.ID, BlockSize: 100, Modules: []dsmcc.Module{{ID: 999, Size: 100}}}
	r := newRig(t, Options{})
	r.send(append(cycleOf(c, bootPID), onAir{bootPID, must(stray.Section())})...)
	r.requireServed(bootPID, tree)
}
