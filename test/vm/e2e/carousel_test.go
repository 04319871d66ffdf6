//go:build vm

package e2e

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

// receive puts an edition on air until the daemon serves it, and returns its cycle.
func (d *daemon) receive(dummy *guest.Dummy, studio *box.Studio, edition int) []byte {
	d.t.Helper()
	cycle := studio.Cycle(d.t, box.Site(edition))
	defer dummy.Play(cycle, box.BitRate)()
	d.AwaitFiles(box.CarouselID, box.Site(edition))
	d.AwaitComplete()
	return cycle
}

func TestCarouselAndItsNextVersion(t *testing.T) {
	for _, filters := range []string{"filters=32", "filters=4"} {
		t.Run(filters, func(t *testing.T) {
			dummy, studio := guest.LoadDummy(t, filters), &box.Studio{}
			d := startDaemon(t, box.Channels, "")
			d.AwaitLock()
			d.receive(dummy, studio, 1)
			d.receive(dummy, studio, 2)
			if status := d.Status(); status.Demux.Waiting > 0 || status.Error != "" {
				t.Errorf("status %+v", status)
			}
		})
	}
}

func TestCarouselAfterAnOverflow(t *testing.T) {
	dummy, studio := guest.LoadDummy(t), &box.Studio{}
	d := startDaemon(t, box.Channels, "buffer_kib = 16")
	d.AwaitLock()
	cycle := studio.Cycle(t, box.Site(1))
	guest.Eventually(t, "an overflow", func() bool {
		d.signal(syscall.SIGSTOP)
		dummy.Feed(cycle)
		d.signal(syscall.SIGCONT)
		return d.Status().Reception.Overflows > 0
	})
	d.receive(dummy, studio, 1)
	d.receive(dummy, studio, 2)
}

func TestCarouselAcrossALossOfSignal(t *testing.T) {
	dummy, studio := guest.LoadDummy(t), &box.Studio{}
	d := startDaemon(t, box.Channels, "")
	d.receive(dummy, studio, 1)
	dummy.SetSignal(false)
	d.AwaitStatus("the loss of lock", func(s box.Status) bool { return !s.Locked })
	d.AwaitFiles(box.CarouselID, box.Site(1))
	dummy.SetSignal(true)
	d.receive(dummy, studio, 2)
}

func TestAdapterThatComesAfterTheDaemon(t *testing.T) {
	d := startDaemon(t, box.Channels, "")
	d.AwaitStatus("the missing device", func(s box.Status) bool { return s.State == "no device" })
	dummy := guest.LoadDummy(t)
	defer d.stop() // before the module goes
	d.receive(dummy, &box.Studio{}, 1)
}

func TestUnchangedCarouselSendsTheDaemonNoBlock(t *testing.T) {
	dummy, studio := guest.LoadDummy(t), &box.Studio{}
	d := startDaemon(t, box.Channels, "")
	cycle := d.receive(dummy, studio, 1)
	play := func(cycles int) (guest.Counts, int) {
		for range cycles {
			dummy.Feed(cycle)
			time.Sleep(300 * time.Millisecond)
		}
		return dummy.Delivered(), d.Status().Demux.Reads
	}

	const cycles = 10
	before, readsBefore := play(3)
	after, readsAfter := play(cycles)
	t.Logf("in %d cycles of %d packets: %d sections passed a filter, in %d reads",
		cycles, len(cycle)/188, after.Sections-before.Sections, readsAfter-readsBefore)
	if before.Blocks == 0 {
		t.Error("the carousel did not come through section filters")
	}
	if after.Blocks != before.Blocks || after.Packets != before.Packets {
		t.Errorf("the kernel had delivered %+v, and then %+v", before, after)
	}
	if reads := readsAfter - readsBefore; reads > cycles {
		t.Errorf("%d reads in %d cycles", reads, cycles)
	}
	d.receive(dummy, studio, 2)
}

func TestTheAuditFindsAChangeThatNothingAnnounces(t *testing.T) {
	dummy := guest.LoadDummy(t)
	d := startDaemon(t, box.Channels, "[cache]\naudit_interval = '2s'")
	d.receive(dummy, &box.Studio{}, 1)
	// A new studio starts at the same versions, and the editions have the same sizes.
	d.receive(dummy, &box.Studio{}, 2)
	d.stop()
	if !strings.Contains(d.log.String(), "a module has changed under the same version") {
		t.Error("the second edition did not come by way of a check")
	}
}

// The capture has one PID, and no PAT or PMT.
func TestOffAirCarousel(t *testing.T) {
	capture, err := os.ReadFile(filepath.Join(os.Getenv("STBD_CASES"), "carousel/real-076a/in.ts"))
	if err != nil {
		t.Skip("the off-air capture is not here:", err)
	}
	for _, filters := range []string{"filters=32", "filters=4"} {
		t.Run(filters, func(t *testing.T) {
			dummy := guest.LoadDummy(t, filters)
			d := startDaemon(t, box.Channels, "")
			dummy.Play(capture, 2*box.BitRate)
			d.AwaitComplete()
			for name, want := range map[string]string{
				"deja.ttf":   "ca99b2cf461feebc1551ad87cd8dce21c46f81ba56d1e986c8faefa56bf35a79",
				"index.html": "9799d659ee548357ad6b2b5ea59debfab39474581c4b49e548399bc60efeb48b",
				"rj45.gif":   "8ed878aa62945fc467c6f7df0ab1152cefc7f525b49dd82b854d091e7d32a039",
			} {
				body, err := d.Get("/v1/carousels/076a/files/" + name)
				if got := fmt.Sprintf("%x", sha256.Sum256(body)); err != nil || got != want {
					t.Errorf("%s: SHA-256 %s, %v", name, got, err)
				}
			}
		})
	}
}
