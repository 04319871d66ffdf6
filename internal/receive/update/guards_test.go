package update_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

// onAir is a carousel whose sections a test sends one by one.
type onAir struct {
	*headend.Carousel
	tables          []byte
	control, blocks [][]byte
}

func takeApart(options headend.DataOptions, groups ...headend.DataGroup) onAir {
	c := must(headend.DataCarousel(options, groups...))
	component := signalled(c)
	return onAir{c, streamOf(multiplexOf(component.Listing())), component.Tables[0].Sections, must(headend.Collect(c.DDBs()))}
}

func (b *box) send(sections ...[]byte) { b.feed(headend.Packetize(carouselPID, sections...)) }

func (b *box) expectInstalledAtOnce(image []byte) {
	b.t.Helper()
	b.expectInstalled(image)
	if b.logs.FilterMessageSnippet("corrupt").Len() > 0 {
		b.t.Error("a download was corrupt on the way")
	}
}

func TestBlocksThatOnlyLookAlikeAreKeptOut(t *testing.T) {
	for name, alter := range map[string]func(*dsmcc.DDB){
		"another version":      func(d *dsmcc.DDB) { d.Version++ },
		"another download":     func(d *dsmcc.DDB) { d.DownloadID++ },
		"past the end":         func(d *dsmcc.DDB) { d.Number += 800 },
		"a shorter block":      func(d *dsmcc.DDB) { d.Data = d.Data[1:] },
		"a longer first block": func(d *dsmcc.DDB) { d.Number, d.Data = 0, make([]byte, 101) },
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				a := takeApart(headend.DataOptions{SSU: true, BlockSize: 100}, groupOf(pack(t, firmware(11, image))))
				b.feed(a.tables)
				b.send(a.control...)
				for _, section := range a.blocks {
					block := must(dsmcc.ParseDDB(section))
					if block.ModuleID == a.DIIs[0].Modules[2].ID {
						block.Data = make([]byte, len(block.Data))
						alter(&block)
						b.send(must(block.Section(0)))
					}
					b.send(section)
				}
				b.expectInstalledAtOnce(image)
			})
		})
	}
}

func TestADownloadCancelStopsAGroupUntilItsDIIComesAgain(t *testing.T) {
	for name, test := range map[string]struct {
		id    func(onAir) uint32
		stops bool
	}{
		"the group":       {func(a onAir) uint32 { return a.DIIs[0].DownloadID }, true},
		"the super group": {func(a onAir) uint32 { return uint32(a.DSI.TransactionID) }, true},
		"another group":   {func(onAir) uint32 { return 0x1234 }, false},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				a := takeApart(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))))
				b.feed(a.tables)
				b.send(slices.Concat(a.control, a.blocks[:4])...)
				b.expect(ssu.Downloading, "")
				b.send(must((&dsmcc.Cancel{DownloadID: test.id(a)}).Section()))
				b.send(a.blocks...)
				if test.stops {
					b.expect(ssu.Scheduled, "")
					b.expectUntouched()
					b.send(slices.Concat(a.control, a.blocks)...)
				}
				b.expectInstalled(image)
			})
		})
	}
}

func TestAModulesCRCMayBeThatOfTheInflatedBytes(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		content := bytes.Repeat(image[:500], 40)
		group := groupOf(pack(t, firmware(11, content)))
		group.Files[2].Attributes.CRC = new(wire.CRC(content))
		a := takeApart(headend.DataOptions{SSU: true, Compress: true}, group)
		if sent := must(dsmcc.ParseAttributes(a.DIIs[0].Modules[2].Info)); sent.Compression == nil || *sent.CRC != wire.CRC(content) {
			t.Fatalf("the module has %+v", sent)
		}
		b.feed(a.tables)
		b.send(slices.Concat(a.control, a.blocks)...)
		b.expectInstalledAtOnce(content)
	})
}

func TestBlocksOnAnotherPIDOfTheGroupAreKeptOut(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		options := headend.DataOptions{TwoLayers: true, ModuleSize: 3000, Tags: []uint8{1, 2, 3}}
		components := componentsOf(must(headend.DataCarousel(options, groupOf(pack(t, firmware(11, image))))))
		b.feed(streamOf(multiplexOf(components[0].Listing(), components[1].Listing(), components[2].Listing())))
		b.send(components[0].Tables[0].Sections...)
		for _, section := range must(headend.Collect(components[1].Cycle)) {
			block := must(dsmcc.ParseDDB(section))
			block.Data = make([]byte, len(block.Data))
			b.send(must(block.Section(0)))
		}
		b.feed(streamOf(multiplexOf(components...)))
		b.expectInstalledAtOnce(image)
	})
}

func TestTwoFilesWithOneModuleIDFail(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		a := takeApart(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))))
		a.DIIs[0].Modules[2].ID = a.DIIs[0].Modules[1].ID
		b.feed(a.tables)
		b.send(append([][]byte{a.control[0], must(a.DIIs[0].Section())}, a.blocks...)...)
		if u := b.expect(ssu.Failed, "download"); !strings.Contains(u.Detail, "share a module id") {
			t.Errorf("got %+v", u)
		}
	})
}

func TestAGroupThatIsListedAgainWaitsForItsNewDII(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		a := takeApart(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))))
		empty := &dsmcc.DSI{PrivateData: must(dsmcc.GroupList{}.Bytes())}
		b.feed(a.tables)
		b.send(a.control...)
		b.send(must(empty.Section()), a.control[0])
		b.send(a.blocks...)
		b.expect(ssu.Scheduled, "")
		b.expectUntouched()
	})
}

func TestWhatOneMultiplexListedIsNotSoughtOnTheNext(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		a := takeApart(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))))
		b.feed(a.tables)
		b.send(a.control...)
		next := *b.follower.Multiplex()
		next.TransportStreamID++
		b.Follow(&next)
		b.send(a.blocks...)
		b.expectUntouched()
	})
}

func TestBlocksThatPrecedeTheirDIIAreKeptForAWhile(t *testing.T) {
	for wait, kept := range map[time.Duration]bool{5 * time.Second: true, 9 * time.Second: false} {
		onBox(t, func(t *testing.T, b *box) {
			a := takeApart(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))))
			b.feed(a.tables)
			b.send(a.blocks...)
			if b.wait(wait); (b.source.blockFilters == 1) != kept {
				t.Errorf("after %v, %d block filters are open", wait, b.source.blockFilters)
			}
			b.send(a.control...)
			if kept {
				b.expectOnlyInstalled()
			} else {
				b.expectUntouched()
			}
		})
	}
}
