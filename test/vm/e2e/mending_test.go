//go:build vm

package e2e

import (
	"bytes"
	"testing"

	"example.com/stbd/internal/testkit/airtest"
	"example.com/stbd/test/vm/box"
	"example.com/stbd/test/vm/guest"
)

// At this loss one block in ten comes whole, so twelve cycles lack many.
func TestWeakSignalTakesThePacketFilterWhileACarouselLoads(t *testing.T) {
	dummy, studio := guest.LoadDummy(t), &box.Studio{}
	d := startDaemon(t, box.Channels, "")
	d.AwaitLock()
	cycles := bytes.Repeat(studio.Cycle(t, box.Site(1)), 12)
	defer dummy.Play(airtest.Loss{Rate: 0.1}.Apply(cycles, 1), box.BitRate)()

	d.AwaitStatus("the move to the packet filter", func(s box.Status) bool { return s.Reception.Packets > 0 })
	d.AwaitFiles(box.CarouselID, box.Site(1))
	d.AwaitComplete()
	status := d.AwaitStatus("the move back", func(s box.Status) bool { return s.Demux.SoftwarePIDs == 0 })
	t.Logf("%+v, %+v", status.Reception, status.Demux)
	if status.Reception.Mended == 0 || status.Demux.Waiting > 0 {
		t.Errorf("status %+v", status)
	}
}
