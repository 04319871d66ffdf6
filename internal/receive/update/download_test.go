package update_test

import (
	"bytes"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

func TestEveryLayoutInstallsInOneCycle(t *testing.T) {
	content := bytes.Repeat(imageOf(2, 500), 50)
	for name, test := range map[string]struct {
		options     headend.DataOptions
		compression manifest.Compression
	}{
		"plain":                  {options: headend.DataOptions{SSU: true}},
		"gzip":                   {options: headend.DataOptions{SSU: true}, compression: manifest.Gzip},
		"zstd":                   {options: headend.DataOptions{SSU: true}, compression: manifest.Zstd},
		"chain":                  {options: headend.DataOptions{SSU: true, ModuleSize: 7001, CRC: true}},
		"compressed chain":       {options: headend.DataOptions{SSU: true, ModuleSize: 7001, CRC: true, Compress: true}},
		"section numbers wrap":   {options: headend.DataOptions{SSU: true, BlockSize: 60}},
		"download id of its own": {options: headend.DataOptions{TwoLayers: true, DownloadID: 77, Layout: dsmcc.PrivateAfterGroups}},
		"one layer":              {},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				f := firmware(11, content)
				f.Compression = test.compression
				b.feed(streamOf(multiplexOf(simple(test.options, groupOf(pack(t, f))))))
				if u := b.expectInstalled(content); u.SoftwareVersion != 11 || u.Slot != "B" || b.source.blockFilters != 0 {
					t.Errorf("got %+v, with %d block filters open", u, b.source.blockFilters)
				}
			})
		})
	}
}

func TestTheNewestGroupForThisBoxIsTaken(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		newest := imageOf(3, 9000)
		groups := []headend.DataGroup{
			groupOf(pack(t, firmware(13, imageOf(4, 9000)))), groupOf(pack(t, firmware(11, image))), groupOf(pack(t, firmware(12, newest))),
		}
		groups[0].Compatibility[0].Version = 3
		for i := range groups {
			groups[i].DownloadID = uint32(i + 1) // the module ids repeat
		}
		b.air(streamOf(multiplexOf(simple(headend.DataOptions{TwoLayers: true}, groups...))), 2)
		b.expectInstalled(newest)
		b.expect(ssu.Rejected, "superseded")
		for _, event := range b.events {
			if event.State == ssu.Installing && event.SoftwareVersion != 12 {
				t.Errorf("version %d was installed on the way", event.SoftwareVersion)
			}
		}
	})
}

func TestAnEmptyGroupHoldsUpNoOther(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		c := must(headend.DataCarousel(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))), groupOf(pack(t, firmware(12, image)))))
		c.DIIs[1].Modules = nil
		component := signalled(c)
		component.Cycle = c.DDBs()
		component.Tables[0].Sections = [][]byte{must(c.DSI.Section()), must(c.DIIs[0].Section()), must(c.DIIs[1].Section())}
		b.air(streamOf(multiplexOf(component)), 7)
		if u := b.expectInstalled(image); u.SoftwareVersion != 11 || b.expect(ssu.Scheduled, "").SoftwareVersion != 12 {
			t.Errorf("got %+v", b.List())
		}
	})
}

func TestADownloadResumesAfterARestart(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		content := imageOf(5, 40*dsmcc.MaxBlockSize)
		stream := broadcast(pack(t, firmware(11, content)))
		b.feed(stream[:len(stream)/188*3/4*188])
		before := b.expect(ssu.Downloading, "").Progress
		b.start()
		b.feed(stream)
		b.expectInstalled(content)
		// The manifest and its signature pass too, as nobody has asked for anything yet.
		if missing := int(before.Total-before.Done) / dsmcc.MaxBlockSize; missing > 12 || b.source.blocks > missing+2 {
			t.Errorf("%d blocks were received where %d were missing", b.source.blocks, missing)
		}
	})
}

func TestANewVersionOfTheCarouselAbandonsTheDownload(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		first := broadcast(pack(t, firmware(11, imageOf(6, len(image)))))
		b.feed(first[:len(first)-30*188])
		b.expect(ssu.Downloading, "")
		second := pack(t, firmware(11, image))
		second.Carousel.Versioning.First = 2
		b.feed(broadcast(second))
		b.expectInstalled(image)
		if b.logs.FilterMessageSnippet("corrupt").Len() > 0 {
			t.Error("blocks of the two versions were mixed")
		}
	})
}

func TestAWithdrawnDownloadIsKeptButNotCollected(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		stream := broadcast(pack(t, firmware(11, image)))
		b.feed(stream[:len(stream)-30*188])
		b.expect(ssu.Downloading, "")
		b.feed(streamOf(multiplexOf()))
		if len(b.read("state/update/download/image0.img.part")) == 0 {
			t.Error("the download is gone")
		}
		if len(b.List()) != 0 || b.source.blockFilters != 0 {
			t.Errorf("%+v remain, with %d block filters", b.List(), b.source.blockFilters)
		}
	})
}

func TestADamagedStagingFileIsCollectedAgain(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		const part = "state/update/download/image0.img.part"
		stream := simpleStream(groupOf(pack(t, firmware(11, image))))
		b.feed(stream[:len(stream)-30*188])
		b.stop()
		b.write(part, "damage"+string(b.read(part)[6:]))
		b.air(stream, 3)
		b.expectInstalled(image)
		for _, event := range b.events {
			if event.State == ssu.Rejected {
				t.Errorf("the broadcast was blamed: %+v", event)
			}
		}
	})
}

func TestAFullDiskFailsAndIsTriedAgain(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		stream, attempts := broadcast(pack(t, firmware(11, image))), 0
		restore := durable.Intercept(func(op durable.Op, perform func() error) error {
			if op.Kind == durable.OpWrite && strings.HasSuffix(op.Path, ".part") {
				attempts++
				return syscall.ENOSPC
			}
			return perform()
		})
		b.air(stream, 60)
		restore()
		if u := b.expect(ssu.Failed, "no_space"); !strings.Contains(u.Detail, "no space left") || attempts != 3 {
			t.Errorf("got %+v after %d attempts, want 3: at 0, 10 and 30 s", u, attempts)
		}
		b.expectUntouched()
		b.expectNoDownload()
		b.wait(time.Minute)
		b.air(stream, 2)
		b.expectInstalled(image)
	})
}

func TestABrokenChainFails(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		group := groupOf(pack(t, firmware(11, image)))
		group.Files[2].Attributes.ModuleLink = &dsmcc.ModuleLink{Position: dsmcc.LinkFirst, Next: 0x0102} // itself
		b.feed(simpleStream(group))
		if u := b.expect(ssu.Failed, "download"); !strings.Contains(u.Detail, "chain") {
			t.Errorf("got %+v", u)
		}
	})
}

func TestRoomIsMadeForADownloadBeforeItBegins(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		var asked int64
		downloads := countDownloads(t)
		b.options.MakeRoom = func(folder string, bytes int64) {
			if strings.HasPrefix(folder, b.path("state")) && len(b.read("state/update/download/image0.img.part")) == 0 {
				asked = bytes
			}
		}
		b.feed(broadcast(pack(t, firmware(11, image))))
		if b.expectInstalled(image); asked < int64(len(image)) || *downloads != 1 {
			t.Errorf("room for %d bytes was asked for", asked)
		}
	})
}
