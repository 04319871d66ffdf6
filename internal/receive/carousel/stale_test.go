package carousel

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
)

// edition is what a head-end sends after a restart. All editions have the same
// module ids, versions and sizes, and differ in the content of some files.
type edition struct {
	files fstest.MapFS
	*headend.Carousel
}

// newEdition fills each file from its seed. Only the last block of "c" depends on it.
func newEdition(a, b, c int) edition {
	files := fstest.MapFS{
		"a": {Data: noise(a, 1000)}, "d/b": {Data: noise(100+b, 1000)}, "d/c": {Data: append(noise(0, 990), noise(c, 10)...)},
	}
	return edition{files, objects(files, headend.ObjectOptions{BlockSize: 300, ObjectsPerModule: 1})}
}

// announced gives the DII another version of its transaction id, and changes nothing else.
func (e edition) announced(version int) edition {
	dii := *e.DIIs[0]
	dii.TransactionID = dii.TransactionID&0x8000FFFE | dsmcc.TransactionID(version)<<16
	return edition{e.files, withDII(e.Carousel, &dii)}
}

func withDII(c *headend.Carousel, dii *dsmcc.DII) *headend.Carousel {
	changed := *c
	changed.DIIs = []*dsmcc.DII{dii}
	return &changed
}

func (e edition) control() []onAir {
	return on(bootPID, must(e.DSI.Section()), must(e.DIIs[0].Section()))
}

func (e edition) cycles(n int) []onAir {
	return slices.Repeat(append(e.control(), on(bootPID, must(headend.Collect(e.DDBs()))...)...), n)
}

func (r *rig) read(path string) []byte {
	node, err := r.open(bootPID, path)
	if err != nil {
		return nil
	}
	return contentOf(node)
}

func TestADIIThatChangesWithoutSayingWhyHasTheCarouselChecked(t *testing.T) {
	old, current := newEdition(1, 1, 1), newEdition(2, 1, 2).announced(1)
	store := diskCache(t, t.TempDir(), 1<<20)
	r := newRig(t, Options{Cache: store})
	r.send(old.cycles(1)...)
	writes := store.Stats().DiskWrites
	r.send(current.control()...)
	r.requireServed(bootPID, old.files)
	r.send(current.cycles(1)...)
	r.requireServed(bootPID, current.files)
	if got := store.Stats().DiskWrites - writes; got != 2 || len(r.changes) != 2 {
		t.Errorf("%d modules were written, and the changes are %v", got, r.changes)
	}
	requireBothWays(t, slices.Concat(old.cycles(1), current.cycles(1)), current.files)
}

func TestOnceOneModuleHasProvedChangedTheOthersAreWithheld(t *testing.T) {
	old, current := newEdition(1, 1, 1), newEdition(2, 2, 2).announced(1)
	r := newRig(t, Options{})
	r.send(old.cycles(1)...)
	changed := false
	for _, section := range current.cycles(1) {
		r.send(section)
		changed = changed || !bytes.Equal(r.read("a"), old.files["a"].Data)
		if changed && bytes.Equal(r.read("d/c"), old.files["d/c"].Data) {
			t.Fatal("a file of the old edition is served beside the new")
		}
	}
	r.requireServed(bootPID, current.files)
}

func TestTheCacheIsServedAtOnceAndCheckedAfterARestart(t *testing.T) {
	// Texts of one letter compress to the same size.
	text := func(letter string) edition {
		files := fstest.MapFS{"same": {Data: bytes.Repeat([]byte("s"), 5000)}, "text": {Data: bytes.Repeat([]byte(letter), 5000)}}
		return edition{files, objects(files, headend.ObjectOptions{Compress: true, ObjectsPerModule: 1})}
	}
	for name, editions := range map[string][2]edition{"plain": {newEdition(1, 1, 1), newEdition(1, 1, 2)}, "compressed": {text("x"), text("y")}} {
		t.Run(name, func(t *testing.T) {
			dir, old := t.TempDir(), editions[0]
			newRig(t, Options{Cache: diskCache(t, dir, 1<<20)}).send(old.cycles(1)...)
			for wantWrites, current := range editions {
				store := diskCache(t, dir, 1<<20)
				r := newRig(t, Options{Cache: store, Quiet: true})
				r.send(current.control()...)
				r.requireServed(bootPID, old.files)
				r.send(current.cycles(1)...)
				r.requireServed(bootPID, current.files)
				r.locked(r.adjustFilters)
				if writes := store.Stats().DiskWrites; writes != uint64(wantWrites) || r.readsBlocks() {
					t.Errorf("%d modules were written, or the check goes on", writes)
				}
			}
		})
	}
}

func TestACachedFolderDoesNotLeadIntoAModuleThatCameSince(t *testing.T) {
	// The two names trade their objects, and the files' module grows.
	build := func(first, second, padding string) []onAir {
		var folder, files handmade
		folder.folder("/", bind("a", dsmcc.KindFile, 2, first), bind("b", dsmcc.KindFile, 2, second))
		files.file(first, "a"+padding)
		files.file(second, "b"+padding)
		block := dsmcc.DDB{BlockID: dsmcc.BlockID{DownloadID: 1, ModuleID: 2}, Data: files.Data()}
		return slices.Insert(folder.cycle(dsmcc.Module{ID: 2, Size: uint32(files.Len())}), 2, onAir{bootPID, must(block.Section(0))})
	}
	for _, restarts := range []bool{false, true} {
		r, current := newRig(t, Options{}), build("2", "1", "!")
		r.send(build("1", "2", "")...)
		if restarts {
			r = newRig(t, Options{Cache: r.options.Cache})
		}
		r.send(current[:3]...)
		if got := r.read("a"); got != nil {
			t.Errorf("before the folder has come again, a gives %q", got)
		}
		r.send(current[3:]...)
		r.requireServed(bootPID, fstest.MapFS{"a": {Data: []byte("a!")}, "b": {Data: []byte("b!")}})
	}
}

func TestAMissingKeyHasTheCarouselCheckedOnce(t *testing.T) {
	build := func(named, present string) []onAir {
		var h handmade
		h.folder("/", bind("a", dsmcc.KindFile, 1, named))
		h.file(present, "content")
		return h.cycle()
	}
	r := newRig(t, Options{})
	r.send(build("1", "2")...)
	r.send(build("1", "1")...)
	r.requireServed(bootPID, fstest.MapFS{"a": {Data: []byte("content")}})

	r = newRig(t, Options{Quiet: true})
	for range 3 {
		r.send(build("1", "2")...)
	}
	r.locked(r.adjustFilters)
	if r.readsBlocks() {
		t.Error("a name that leads nowhere keeps the blocks coming")
	}
}

func TestAModuleThatLeavesItsDIILeavesTheCache(t *testing.T) {
	r := newRig(t, Options{})
	r.send(plainDownload(0x80000002, 1, 1, 0, noise(1, 30))...)
	r.send(plainDownload(0x80010002, 1, 2, 0, noise(2, 30))...)
	r.send(plainDownload(0x80020002, 1, 1, 0, noise(3, 30))[0])
	if got := r.read("00000001/0001"); got != nil {
		t.Error("the id's earlier content is served")
	}
}

func TestAnOrdinaryUpdateHasTheOtherModulesCheckedToo(t *testing.T) {
	old, current := newEdition(1, 1, 1), newEdition(2, 1, 1).announced(1)
	current.DIIs[0].Modules = append(slices.Clone(current.DIIs[0].Modules), dsmcc.Module{ID: 999})
	r := newRig(t, Options{})
	r.send(slices.Concat(old.cycles(1), current.cycles(2))...)
	r.requireServed(bootPID, current.files)
}

func TestTheAuditFindsWhatNothingAnnounces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		old, current := newEdition(1, 1, 1), newEdition(1, 2, 2)
		r := newRig(t, Options{Quiet: true})
		requireNoBlocks := func() {
			t.Helper()
			r.pass(defaultAuditInterval - time.Minute)
			if r.readsBlocks() {
				t.Fatal("blocks are read between audits")
			}
			r.pass(time.Minute + idleTick)
		}
		r.send(old.cycles(1)...)
		requireNoBlocks()
		r.send(old.cycles(1)...)
		requireNoBlocks()
		r.send(current.cycles(2)...)
		r.requireServed(bootPID, current.files)
		requireNoBlocks()
	})
}

func TestAHeadEndThatChangesItsDIIEveryTimeIsReceived(t *testing.T) {
	e := newEdition(1, 1, 1)
	var sections []onAir
	for i, block := range slices.DeleteFunc(e.cycles(2), func(s onAir) bool { return s.section[0] != dsmcc.TableData }) {
		sections = append(append(sections, e.announced(i).control()...), block)
	}
	requireBothWays(t, sections, e.files)
}

// captured returns which of the editions a capture of the sections holds, or -1
// if it reports a problem. Any other outcome fails the test.
func captured(t *testing.T, sections []onAir, editions ...edition) int {
	t.Helper()
	r := newRig(t, Options{Mode: Capture})
	r.send(sections...)
	contents, got := r.Finish()[0], map[string][]byte{}
	for _, item := range contents.Items {
		if item.File != nil {
			got[item.Path] = contentOf(item.File)
		}
	}
	for i, e := range slices.Backward(editions) {
		differs := func(item Item) bool { return item.File != nil && !bytes.Equal(got[item.Path], e.files[item.Path].Data) }
		switch {
		case slices.ContainsFunc(contents.Items, differs):
		case len(contents.Problems) > 0:
			return -1
		default:
			return i
		}
	}
	t.Fatalf("the files are of no one edition; problems: %v", contents.Problems)
	return 0
}

// A head-end restarts at any point of a cycle, and the capture ends at any point after that.
func TestACaptureHoldsOneEditionWhereverTheRestartFalls(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	for range 600 {
		old, current := newEdition(1, 1, 1), newEdition(1+random.IntN(2), 1+random.IntN(2), 1+random.IntN(2))
		cycle, announced := len(old.cycles(1)), random.IntN(2)
		before, after := 2+random.IntN(2*cycle-2), 2+random.IntN(3*cycle-2)
		// Without an announcement, only blocks that come again can be compared.
		if announced == 0 {
			before = max(before, cycle)
		}
		sections := slices.Concat(old.cycles(2)[:before], current.announced(announced).cycles(3)[:after])
		t.Run(fmt.Sprint(before, after, announced), func(t *testing.T) {
			got := captured(t, sections, old, current)
			if got < 1 && after >= (2-announced)*cycle || got < 0 && before >= cycle {
				t.Errorf("got edition %d", got)
			}
		})
	}
}

func TestBlocksFromBothSidesOfARestartAreNeverJoined(t *testing.T) {
	old, current := newEdition(1, 1, 1), newEdition(2, 2, 2).announced(1)
	cycle := len(old.cycles(1))
	for cut := 2; cut < cycle; cut++ {
		r := newRig(t, Options{})
		r.send(slices.Concat(old.cycles(1)[:cut], current.control(), current.cycles(1)[cut:])...)
		for name := range old.files {
			if got := r.read(name); got != nil && !bytes.Equal(got, old.files[name].Data) && !bytes.Equal(got, current.files[name].Data) {
				t.Fatalf("cut at %d: %s is of neither edition", cut, name)
			}
		}
		r.send(current.cycles(1)...)
		r.requireServed(bootPID, current.files)
		if captured(t, slices.Concat(old.cycles(1)[:cut], current.announced(0).cycles(2)), old, current) != 1 {
			t.Errorf("cut at %d: a capture misses a restart that nothing announces", cut)
		}
	}
}

func TestOneCycleOfAnUnannouncedEditionIsCaptured(t *testing.T) {
	old, current := newEdition(1, 1, 1), newEdition(2, 2, 1)
	if captured(t, slices.Concat(old.cycles(1), current.cycles(1)), old, current) != 1 {
		t.Error("the capture has the edition before")
	}
}

func TestModulesOfTinyBlocksAreCheckedWhole(t *testing.T) {
	tiny := func(seed int) []onAir {
		return cycleOf(dataCarousel(headend.DataOptions{BlockSize: 2}, headend.MemoryFile("a", noise(seed, 200))), bootPID)
	}
	r := newRig(t, Options{Mode: Capture})
	r.send(slices.Concat(tiny(1), tiny(2), tiny(2))...)
	r.requireCaptured(fstest.MapFS{"00000001/a": {Data: noise(2, 200)}})
}

func TestRetiredDIIsDoNotCountAgainstTheLimit(t *testing.T) {
	const editions = 520
	var objectSections, dataSections []onAir
	for i := range editions {
		id := dsmcc.TransactionID(0x80000002 + 2*i)
		var h handmade
		h.folder("/", bind("a", dsmcc.KindFile, uint16(i), "f"))
		h.file("f", fmt.Sprint(i))
		gateway := dsmcc.GatewayInfo{Gateway: *bind("", "", uint16(i), "/").IOR.Local}
		dii := dsmcc.DII{TransactionID: id, DownloadID: 1, BlockSize: 4000, Modules: []dsmcc.Module{{ID: uint16(i), Size: uint32(h.Len())}}}
		block := dsmcc.DDB{BlockID: dsmcc.BlockID{DownloadID: 1, ModuleID: uint16(i)}, Data: h.Data()}
		dsi := dsmcc.DSI{PrivateData: must(gateway.Bytes())}
		objectSections = append(objectSections, on(bootPID, must(dsi.Section()), must(dii.Section()), must(block.Section(0)))...)

		groups := dsmcc.GroupList{Groups: []dsmcc.Group{{ID: id, Size: 30}}}
		dsi = dsmcc.DSI{PrivateData: must(groups.Bytes())}
		dataSections = slices.Concat(dataSections, on(bootPID, must(dsi.Section())), plainDownload(id, 1, 1, uint8(i), noise(i, 30)))
	}
	requireBothWays(t, objectSections, fstest.MapFS{"a": {Data: fmt.Append(nil, editions-1)}})
	requireBothWays(t, dataSections, fstest.MapFS{"00000001/0001": {Data: noise(editions-1, 30)}})
}

func TestACaptureKeepsTheDownloadsThatMakeRoomForOthers(t *testing.T) {
	r, want := newRig(t, Options{Mode: Capture}), fstest.MapFS{}
	var sections []onAir
	for i := range 520 {
		sections = append(sections, slices.Repeat(plainDownload(0x80000000, uint32(i), 1, 0, noise(i, 30)), 3)...)
		want[fmt.Sprintf("%08x/0001", i)] = &fstest.MapFile{Data: noise(i, 30)}
	}
	r.send(sections...)
	r.requireCaptured(want)
}

func TestATagThatAPMTGivesTwice(t *testing.T) {
	tree := sampleTree(4, 500)
	c := objects(tree, headend.ObjectOptions{ObjectsPerModule: 1, Tags: []uint8{1, 2}})
	twin := func(pid uint16, streamType, tag uint8) headend.Component {
		return headend.Component{PID: pid, StreamType: streamType, Descriptors: []headend.Descriptor{headend.StreamIdentifier(tag)}}
	}
	const audio, carousel = 0x04, 0x0B
	r := newRig(t, Options{})
	r.follow(headend.Service{Components: append([]headend.Component{twin(0x1F0, carousel, 1), twin(0x1F1, audio, 2)}, c.Components(bootPID)...)})
	r.send(cycleOf(c, bootPID)...)
	r.requireServed(bootPID, tree)
}

func TestJoinedRecordingsKeepTheirOwnCarousels(t *testing.T) {
	first, second, third := newEdition(1, 1, 1), newEdition(2, 2, 2), newEdition(3, 3, 3)
	r := newRig(t, Options{Mode: Capture})
	play := func(e edition, pid uint16, leadIn int) {
		cycle := cycleOf(e.Carousel, pid)
		r.send(cycle[:leadIn]...)
		r.transportStreamID++
		r.follow(serviceOf(e.Carousel, pid))
		r.send(cycle[leadIn:]...)
	}
	play(first, bootPID, 0)
	play(second, bootPID, 0)
	play(third, 0x300, 3) // which starts before its PAT
	var ids []string
	for i, contents := range r.Finish() {
		ids = append(ids, contents.ID)
		requireProblems(t, requireFiles(t, contents, []edition{first, second, third}[i].files))
	}
	if got := strings.Join(ids, " "); got != "0200~1 0200 0300" {
		t.Errorf("got %s", got)
	}
}

func TestACaptureWritesNoModuleThatIsStillInDoubt(t *testing.T) {
	// Module 1 is never sent again, and module 2 takes the second of these versions.
	for versions, inDoubt := range map[[2]uint8]bool{{0, 1}: false, {255, 0}: false, {5, 0}: true, {0, 0}: true} {
		var sections []onAir
		for i, version := range versions {
			modules := []dsmcc.Module{{ID: 1, Size: 30}, {ID: 2, Size: 30, Version: version}}
			dii := dsmcc.DII{TransactionID: dsmcc.TransactionID(i << 16), DownloadID: 1, BlockSize: 10, Modules: modules}
			sections = append(sections, onAir{bootPID, must(dii.Section())})
			sections = append(sections, plainDownload(0, 1, uint16(i+1), uint8(i)*version, noise(i, 30))[1:]...)
		}
		want := fstest.MapFS{"00000001/0001": {Data: noise(0, 30)}, "00000001/0002": {Data: noise(1, 30)}}
		var problems []string
		if inDoubt {
			delete(want, "00000001/0001")
			problems = []string{"has not come again"}
		}
		r := newRig(t, Options{Mode: Capture})
		r.send(sections...)
		requireProblems(t, requireFiles(t, r.Finish()[0], want), problems...)
	}
}
