package carousel

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
)

func dataCarousel(options headend.DataOptions, files ...headend.DataFile) *headend.Carousel {
	return must(headend.DataCarousel(options, headend.DataGroup{Files: files}))
}

func TestDataCarouselLayouts(t *testing.T) {
	long, text := noise(1, 5000), bytes.Repeat([]byte("text "), 900)
	for name, options := range map[string]headend.DataOptions{
		"one layer":          {},
		"two layers":         {TwoLayers: true, Layout: dsmcc.PrivateAfterGroups},
		"chained":            {ModuleSize: 700, BlockSize: 300, CRC: true, Compress: true},
		"linked groups":      {TwoLayers: true, ModuleSize: 12},
		"located":            {TwoLayers: true, ModuleSize: 700, Tags: []uint8{1, 2, 3}},
		"ISDB's compression": {ISDB: true, Compress: true},
	} {
		for _, signalled := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				c := dataCarousel(options, headend.MemoryFile("long", long), headend.MemoryFile("sub/text", text), headend.MemoryFile("empty", nil))
				r := newRig(t, Options{Mode: Capture})
				if signalled {
					r.follow(serviceOf(c, bootPID))
				}
				cycle := cycleOf(c, bootPID)
				slices.Reverse(cycle)
				r.send(cycle...)
				r.requireCaptured(fstest.MapFS{"00000001/long": {Data: long}, "00000001/sub/text": {Data: text}, "00000001/empty": {}})
			})
		}
	}
}

func TestCorruptModuleIsCollectedAgain(t *testing.T) {
	content := bytes.Repeat(noise(1, 300), 10)
	for _, options := range []headend.DataOptions{{CRC: true}, {Compress: true}} {
		for _, mode := range []Mode{Live, Capture} {
			good := cycleOf(dataCarousel(options, headend.MemoryFile("a", content)), bootPID)
			block := must(dsmcc.ParseDDB(bytes.Clone(good[1].section)))
			block.Data[100] ^= 0x55
			bad := []onAir{good[0], {bootPID, must(block.Section(0))}}
			r := newRig(t, Options{Mode: mode})
			r.send(slices.Concat(bad, bad)...)
			if _, err := r.open(bootPID, "00000001/a"); !IsRefusal(err) || !strings.Contains(err.Error(), "corrupt") {
				t.Fatalf("got %v", err)
			}
			r.send(good...)
			if got := contentOf(must(r.open(bootPID, "00000001/a"))); !bytes.Equal(got, content) {
				t.Error("other content")
			}
		}
	}
}

func TestDownloadCancel(t *testing.T) {
	old := cycleOf(dataCarousel(headend.DataOptions{BlockSize: 100}, headend.MemoryFile("a", noise(1, 300))), bootPID)
	again := cycleOf(dataCarousel(headend.DataOptions{BlockSize: 100}, headend.MemoryFile("a", noise(2, 300))), bootPID)
	cancel := on(bootPID, must((&dsmcc.Cancel{TransactionID: 0x80000000, DownloadID: 1}).Section()))

	r := newRig(t, Options{Mode: Capture})
	r.send(slices.Concat(old[:3], cancel, again)...)
	r.requireCaptured(fstest.MapFS{"00000001/a": {Data: noise(2, 300)}})

	r = newRig(t, Options{Mode: Capture})
	r.send(slices.Concat(old[:3], cancel, old[3:])...)
	if problems := requireFiles(t, r.Finish()[0], nil); len(problems) != 1 || !strings.Contains(problems[0], "cancelled") {
		t.Errorf("problems: %q", problems)
	}

	r = newRig(t, Options{})
	r.send(old...)
	r.send(cancel...)
	if want := []State{StateComplete, StateGone}; !slices.Equal(r.states[len(r.states)-2:], want) || r.ByPID(bootPID) != nil {
		t.Errorf("states: %v", r.states)
	}
}

func TestNewDownloadIDIsANewCarousel(t *testing.T) {
	cycle := func(id uint32) []onAir {
		return cycleOf(dataCarousel(headend.DataOptions{ISDB: true, DownloadID: id}, headend.MemoryFile("a", noise(int(id), 99))), bootPID)
	}
	both := fstest.MapFS{"00000001/a": {Data: noise(1, 99)}, "00000002/a": {Data: noise(2, 99)}}
	r := newRig(t, Options{Mode: Capture})
	r.send(slices.Concat(cycle(1), cycle(2), cycle(2), cycle(2))...)
	r.requireCaptured(both)

	r = newRig(t, Options{})
	r.send(slices.Repeat(slices.Concat(cycle(1), cycle(2)), 4)...)
	r.requireServed(bootPID, both)
	r.send(slices.Repeat(cycle(2), 3)...)
	if _, err := r.open(bootPID, "00000001/a"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the download that has stopped gives %v", err)
	}
}

func TestSoftwareUpdatesAreNotCachedUnasked(t *testing.T) {
	c := dataCarousel(headend.DataOptions{SSU: true}, headend.MemoryFile("image", noise(1, 9000)))
	r := newRig(t, Options{})
	r.follow(serviceOf(c, bootPID))
	r.send(slices.Repeat(cycleOf(c, bootPID), 2)...)
	if status := r.ByPID(bootPID).Status(); status.State != StatePartial || status.BlocksReceived != 0 {
		t.Errorf("got %+v", status)
	}
}
