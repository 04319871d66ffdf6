package carousel

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"example.com/stbd/cache"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/carousel/filter"
)

// twoVersions wraps the module version from 255 to 0.
func twoVersions() (old, current fstest.MapFS, first, second *headend.Carousel) {
	old = sampleTree(8, 3000)
	current = maps.Clone(old)
	current["d1/e1/f1"], current["new/file"] = &fstest.MapFile{Data: noise(50, 3001)}, &fstest.MapFile{Data: []byte("new")}
	delete(current, "d2/e0/f2")
	builder := headend.ObjectBuilder{Options: headend.ObjectOptions{ObjectsPerModule: 2, Versioning: headend.Versioning{First: 255}}}
	return old, current, must(builder.Build(old)), must(builder.Build(current))
}

func diskCache(t *testing.T, dir string, size int64) *cache.Cache {
	return must(cache.Open(cache.Options{DiskBytes: size, Dir: dir, OnDiskError: func(err error) { t.Error(err) }}))
}

func TestNewVersionFetchesOnlyWhatChanged(t *testing.T) {
	old, current, first, second := twoVersions()
	store := diskCache(t, t.TempDir(), 1<<20)
	r := newRig(t, Options{Cache: store})
	r.send(slices.Repeat(cycleOf(first, bootPID), 3)...)
	held := must(r.open(bootPID, "d1/e1/f1"))
	unchanged := must(r.open(bootPID, "d0/e0/f0"))
	defer unchanged.Close()
	if writes := int(store.Stats().DiskWrites); writes != len(first.Modules) || r.changes != nil {
		t.Fatalf("%d writes for %d modules; changes %v", writes, len(first.Modules), r.changes)
	}

	r.send(on(bootPID, second.Control()...)...)
	if _, err := r.open(bootPID, "d1/e1/f1"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("an outdated file gives %v", err)
	}
	for _, section := range slices.Repeat(cycleOf(second, bootPID), 2) {
		r.send(section) // with a review after each
	}
	r.requireServed(bootPID, current)
	if writes := int(store.Stats().DiskWrites) - len(first.Modules); writes != second.ChangedSince(first) {
		t.Errorf("%d writes for %d changed modules", writes, second.ChangedSince(first))
	}
	slices.SortFunc(r.changes, func(a, b Change) int { return strings.Compare(a.Path, b.Path) })
	want := []Change{
		{Path: "d1/e1/f1", Change: "modified", Kind: KindFile},
		{Path: "d2/e0", Change: "removed", Kind: KindFolder},
		{Path: "d2/e0/f2", Change: "removed", Kind: KindFile},
		{Path: "new", Change: "added", Kind: KindFolder},
		{Path: "new/file", Change: "added", Kind: KindFile},
	}
	if !slices.Equal(r.changes, want) {
		t.Errorf("changes: %v", r.changes)
	}
	if _, err := r.open(bootPID, "d2/e0/f2"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a removed file gives %v", err)
	}
	if !bytes.Equal(contentOf(held), old["d1/e1/f1"].Data) || must(r.open(bootPID, "d0/e0/f0")).ETag != unchanged.ETag {
		t.Error("an open file, or an unchanged file's tag, changed")
	}
}

func TestCaptureKeepsTheLastCompleteVersion(t *testing.T) {
	old, current, first, second := twoVersions()
	next := cycleOf(second, bootPID)
	blocksFirst := slices.Concat(next[len(second.Control()):], on(bootPID, second.Control()...))
	for name, c := range map[string]struct {
		after []onAir
		want  fstest.MapFS
	}{"whole": {next, current}, "blocks first": {blocksFirst, current}, "cut short": {on(bootPID, second.Control()...), old}} {
		r := newRig(t, Options{Mode: Capture})
		r.send(slices.Concat(cycleOf(first, bootPID), c.after)...)
		contents := r.Finish()[0]
		if problems := requireFiles(t, contents, c.want); problems != nil || contents.Outdated != (name == "cut short") {
			t.Errorf("%s: outdated %v, problems %q", name, contents.Outdated, problems)
		}
	}
}

func TestRestartServesFromTheCacheOnceTheDIIConfirms(t *testing.T) {
	old, _, first, second := twoVersions()
	dir := t.TempDir()
	before := newRig(t, Options{Cache: diskCache(t, dir, 1<<20)})
	before.send(cycleOf(first, bootPID)...)
	before.Close()

	store := diskCache(t, dir, 1<<20)
	r := newRig(t, Options{Cache: store})
	r.send(on(bootPID, first.Control()...)...)
	r.requireServed(bootPID, old)
	if store.Stats().DiskWrites != 0 {
		t.Error("modules were written again")
	}

	r = newRig(t, Options{Cache: diskCache(t, dir, 1<<20)})
	r.send(on(bootPID, second.Control()...)...)
	if _, err := r.open(bootPID, "d1/e1/f1"); err == nil {
		t.Error("a file that changed meanwhile was served")
	}
	r.Reset("another multiplex")
	r.send(on(bootPID, first.Control()...)...)
	if _, err := r.open(bootPID, "empty"); err == nil {
		t.Error("another multiplex's file was served")
	}
}

func TestCarouselFourTimesTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const budget = 128 << 10
		tree := fstest.MapFS{}
		for i := range 32 {
			tree[fmt.Sprintf("d%d/f%d", i%4, i)] = &fstest.MapFile{Data: noise(i, budget/8)}
		}
		important := func(path string) *dsmcc.Caching {
			return map[string]*dsmcc.Caching{"d3/f31": {Priority: 255, Transparency: 1}}[path]
		}
		cycle := cycleOf(objects(tree, headend.ObjectOptions{ObjectsPerModule: 1, Caching: important}), bootPID)
		store := must(cache.Open(cache.Options{MemoryBytes: budget}))
		r := newRig(t, Options{Cache: store, Quiet: true})
		r.send(slices.Repeat(cycle, 3)...)
		if state := r.ByPID(bootPID).Status().State; state != StatePartial || store.Stats().Evictions != 0 || r.readsBlocks() {
			t.Fatalf("state %s, %+v", state, store.Stats())
		}
		for name, file := range tree {
			var node *Node
			go func() { node = must(r.ByPID(bootPID).Open(t.Context(), name)) }()
			synctest.Wait()
			for cycles := 0; node == nil; cycles++ { // a folder, then the file
				if cycles == 2 || name == "d3/f31" && r.ByPID(bootPID).Status().Files == 32 {
					t.Fatalf("%s is still missing after %d cycles", name, cycles)
				}
				r.send(cycle...)
				synctest.Wait()
			}
			if !bytes.Equal(contentOf(node), file.Data) || store.Stats().MemoryBytes > budget {
				t.Fatalf("%s differs, or the cache is over budget: %+v", name, store.Stats())
			}
		}
		if _, err := r.open(bootPID, "d3/f31"); err != nil {
			t.Errorf("the module of the highest priority was evicted: %v", err)
		}
	})
}

func (r *rig) pass(duration time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), duration)
	defer cancel()
	r.loop.Run(ctx)
}

func TestTimeoutsStallAndRecover(t *testing.T) {
	tree := fstest.MapFS{"a": {Data: noise(1, 20_000)}}
	for name, c := range map[string]struct {
		options headend.ObjectOptions
		sent    int
	}{
		"DII":    {headend.ObjectOptions{DIITimeout: 3 * time.Second}, 1},
		"module": {headend.ObjectOptions{ModuleTimeout: 3 * time.Second}, 2},
		"block":  {headend.ObjectOptions{BlockTimeout: 3 * time.Second}, 5},
	} {
		synctest.Test(t, func(t *testing.T) {
			c.options.ModuleTimeout = map[bool]time.Duration{true: 3 * time.Second, false: time.Hour}[name == "module"]
			cycle := cycleOf(objects(tree, c.options), bootPID)
			r := newRig(t, Options{})
			r.send(cycle[:c.sent]...)
			r.pass(2 * time.Second)
			early := len(r.states)
			r.pass(2 * time.Second)
			r.send(cycle...)
			if early != 1 || r.states[1] != StateStalled || r.states[len(r.states)-1] != StateComplete {
				t.Errorf("%s timeout: states %v, of which %d early", name, r.states, early)
			}
		})
	}
}

func TestQuietCarouselDeliversNothingUntilItChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, current, first, second := twoVersions()
		r := newRig(t, Options{Quiet: true})
		r.follow(serviceOf(first, bootPID))
		r.Discover(false)
		r.send(slices.Repeat(cycleOf(first, bootPID), 3)...)
		r.pass(time.Second)
		before := r.demux.Stats().Sections
		r.send(slices.Repeat(cycleOf(first, bootPID), 3)...)
		if delivered := r.demux.Stats().Sections - before; delivered != 0 || r.readsBlocks() {
			t.Fatalf("%d sections were delivered", delivered)
		}
		r.send(cycleOf(second, bootPID)...)
		r.requireServed(bootPID, current)

		// A head-end that forgets to change the transaction id is noticed later.
		r.send(slices.Repeat(cycleOf(second, bootPID), 3)...)
		r.pass(filter.NarrowPeriod + 2*idleTick)
		first.DIIs[0].TransactionID = second.DIIs[0].TransactionID
		r.send(on(bootPID, must(first.DIIs[0].Section()))...)
		if r.ByPID(bootPID).Status().Complete {
			t.Error("the change went unnoticed")
		}
	})
}

func TestNamesAreChargedToTheCacheUntilTheyGo(t *testing.T) {
	const files = 2000
	r := newRig(t, Options{})
	c := objects(sampleTree(files, 7), headend.ObjectOptions{})
	r.send(cycleOf(c, bootPID)...)
	with := r.options.Cache.Stats().MemoryBytes
	r.Reset("")
	r.Settle()
	if charged := with - r.options.Cache.Stats().MemoryBytes; charged < 200*files {
		t.Errorf("%d bytes were charged", charged)
	}
}

func TestACapturesModulesLeaveTheDiskWithTheirLastFile(t *testing.T) {
	store := diskCache(t, t.TempDir(), 1<<20)
	r := newRig(t, Options{Mode: Capture, Cache: store})
	r.send(cycleOf(objects(sampleTree(4, 100), headend.ObjectOptions{ObjectsPerModule: 1}), bootPID)...)
	contents := r.Finish()[0]
	r.Close()
	for _, item := range contents.Items {
		if before := store.Stats().DiskBytes; item.File != nil && contentOf(item.File) != nil && store.Stats().DiskBytes >= before {
			t.Errorf("the module of %s stays", item.Path)
		}
	}
}
