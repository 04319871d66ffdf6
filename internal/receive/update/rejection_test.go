package update_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

// countDownloads counts the files that are begun until the test ends.
func countDownloads(t *testing.T) *int {
	t.Helper()
	var count int
	t.Cleanup(durable.Intercept(func(op durable.Op, perform func() error) error {
		if op.Kind == durable.OpCreate && strings.HasSuffix(op.Path, ".part") {
			count++
		}
		return perform()
	}))
	return &count
}

// The signalling claims the same in each pair of broadcasts, versions and all.
func TestARejectionHoldsUntilTheBroadcastIsCorrected(t *testing.T) {
	for name, test := range map[string]struct {
		reason    string
		downloads int
		firmware  func(*headend.Firmware)
		group     func(*headend.DataGroup)
	}{
		"another key":  {reason: "signature", firmware: func(f *headend.Firmware) { f.Key = stranger.private }},
		"no signature": {reason: "signature", group: func(g *headend.DataGroup) { g.Files[1].Name = "other" }},
		"no manifest":  {reason: "signature", group: func(g *headend.DataGroup) { g.Files = g.Files[2:] }},
		"old version":  {reason: "downgrade", firmware: func(f *headend.Firmware) { f.Manifest.SoftwareVersion = 10 }},
		"other model":  {reason: "hardware", firmware: func(f *headend.Firmware) { f.Manifest.HardwareModel = 6 }},
		"large image": {reason: "too_large", firmware: func(f *headend.Firmware) {
			f.Images[0].Content, f.Compression = bytes.NewReader(make([]byte, slotSize+1)), "gzip"
		}},
		"long module": {reason: "hash", group: func(g *headend.DataGroup) { g.Files[2] = headend.MemoryFile("rootfs.img", imageOf(1, len(image)+1)) }},
		"padded zlib": {reason: "hash", group: func(g *headend.DataGroup) {
			g.Files[2] = headend.MemoryFile("rootfs.img", make([]byte, 100<<10))
			g.Files[2].Attributes.Compression = &dsmcc.Compression{Method: dsmcc.MethodZlib, OriginalSize: uint32(len(image))}
		}},
		"forged image": {reason: "hash", downloads: 2, group: func(g *headend.DataGroup) { g.Files[2].Content = bytes.NewReader(imageOf(9, len(image))) }},
		"module's CRC": {reason: "hash", downloads: 2, group: func(g *headend.DataGroup) { g.Files[2].Attributes.CRC = new(uint32(1)) }},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				downloads, f := countDownloads(t), firmware(11, image)
				if test.firmware != nil {
					test.firmware(&f)
				}
				group := groupOf(pack(t, f))
				if group.Compatibility = compatible(11); test.group != nil {
					test.group(&group)
				}
				bad := simpleStream(group)
				for range 2 {
					b.start()
					b.air(bad, 12)
					b.expect(ssu.Rejected, test.reason)
				}
				b.expectUntouched()
				b.expectNoDownload()
				if *downloads != test.downloads {
					t.Errorf("the image was fetched %d times, want %d", *downloads, test.downloads)
				}
				b.air(simpleStream(groupOf(pack(t, firmware(11, image)))), 30)
				b.expectInstalled(image)
			})
		})
	}
}

func TestAForgedNewerGroupDoesNotHideTheGenuineOne(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		forged := firmware(99, image)
		forged.Key = stranger.private
		b.air(simpleStream(groupOf(pack(t, forged)), groupOf(pack(t, firmware(11, image)))), 1)
		b.expect(ssu.Rejected, "signature")
		b.expectInstalled(image)
	})
}

var manual = unt.Operation{Policy: unt.Policy{Manual: true}}

func TestTheUsersRefusalIsRememberedAndCanBeTakenBack(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		stream := broadcast(notified(pack(t, firmware(11, image)), manual))
		b.feed(stream)
		id := b.expect(ssu.AwaitingApproval, "").ID
		check(t, b.Reject(id))
		b.expect(ssu.Rejected, "user")
		b.expectNoDownload()
		if !errors.Is(b.Reject(id), ssu.ErrConflict) || !errors.Is(b.Approve("other"), ssu.ErrNotFound) {
			t.Error("want a conflict, and an unknown id")
		}
		b.start()
		b.air(stream, 3)
		b.expect(ssu.Rejected, "user")
		b.expectNoDownload()

		check(t, b.Approve(id))
		b.air(stream, 3)
		b.expectUntouched()
		b.approve(b.expect(ssu.AwaitingApproval, "").ID)
		b.expectInstalled(image)
		if !errors.Is(b.Approve(id), ssu.ErrConflict) {
			t.Error("want a conflict for an installed update")
		}
	})
}

func TestAFallbackIsReportedAndNotRepeated(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		const fellBack = "BOOT_ORDER=B A\nBOOT_A_LEFT=2\nBOOT_B_LEFT=0\n"
		stream := broadcast(pack(t, firmware(11, image)))
		b.feed(stream)
		b.start()
		b.feed(stream)
		b.expectInstalled(image)

		b.stop()
		b.write("boot", fellBack)
		b.start()
		if u := b.expect(ssu.Rejected, "rolled_back"); u.SoftwareVersion != 11 {
			t.Errorf("got %+v", u)
		}
		check(t, b.ConfirmBoot(t.Context()))
		confirmed := b.read("boot")
		b.start()
		b.air(stream, 5)
		if b.expect(ssu.Rejected, "rolled_back"); !bytes.Equal(b.read("boot"), confirmed) {
			t.Errorf("the update was activated again: %q", b.read("boot"))
		}

		mended := imageOf(8, 5000)
		b.air(broadcast(pack(t, firmware(11, mended))), 2)
		b.expectInstalled(mended)
	})
}

func TestAnUnconfirmedBootHoldsTheInstallationBack(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		b.write("boot", "BOOT_ORDER=A B\nBOOT_A_LEFT=2\nBOOT_B_LEFT=3\n")
		b.feed(broadcast(pack(t, firmware(11, image))))
		b.wait(time.Hour)
		b.expect(ssu.Failed, "unconfirmed")
		if status, err := b.Boot(t.Context()); err != nil || status != (ssu.Boot{Booted: "A", Other: "B"}) {
			t.Errorf("got %+v, %v", status, err)
		}
		check(t, b.ConfirmBoot(t.Context()))
		b.wait(secondLook)
		b.expectInstalled(image)
	})
}

func TestAnImageThatUnderstatesItsVersionIsNotInstalledInALoop(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		stream := broadcast(pack(t, firmware(11, image)))
		b.feed(stream)
		b.options.Config.Boot.Booted = "B"
		b.start()
		b.air(stream, 3)
		if u := b.expectInstalled(image); !u.Running || b.read("A")[0] != 'A' {
			t.Errorf("got %+v", u)
		}
	})
}

func TestAConfirmedUpdateIsInstalledAgainAfterAFallback(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		stream := broadcast(pack(t, firmware(11, image)))
		b.feed(stream)
		b.options.Config.Boot.Booted = "B"
		b.start()
		check(t, b.ConfirmBoot(t.Context()))

		b.write("B", strings.Repeat("decayed!", slotSize/8))
		b.write("boot", "BOOT_ORDER=B A\nBOOT_A_LEFT=3\nBOOT_B_LEFT=0\n")
		b.options.Config.Boot.Booted = "A"
		b.start()
		b.feed(stream)
		b.expectInstalled(image)
	})
}
