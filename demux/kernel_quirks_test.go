package demux

import (
	"testing"
	"testing/synctest"
	"time"
)

// The clock rides on the video PID, which some hardware gives to the decoder alone.
const videoPID = 0x101

func TestARefusedPIDCostsNoOtherFilter(t *testing.T) {
	for _, quirks := range []fakeAdapter{{decoded: videoPID, noWholeStream: true}, {decoded: videoPID, wholeStreamBusy: true}} {
		synctest.Test(t, func(t *testing.T) {
			r, k, adapter := quirks.start(t, KernelOptions{})
			r.listen(Table(0, 0))
			blocks := r.listen(Table(0x200, 0x3C))
			r.listenPackets(videoPID)
			r.listenPackets(0x300)
			time.Sleep(time.Minute + time.Second)
			if got := r.status(k); got != (KernelStatus{State: "ok", SectionFilters: 2, SoftwarePIDs: 1, Waiting: 1}) {
				t.Fatalf("%+v", got)
			}
			r.sendSections(0x200, airSection(0x3C, 1, 0, 4000))
			r.expect(blocks, airSection(0x3C, 1, 0, 4000))

			_ = adapter.locked(func() error { adapter.decoded = 0; return nil })
			time.Sleep(checksPerRelearn * checkInterval)
			r.expectUse(k, 2, 2)
		})
	}
}

func TestARefusedPIDComesWithTheWholeStreamAndStays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, k, adapter := fakeAdapter{decoded: videoPID}.start(t, KernelOptions{})
		r.listen(Table(0, 0))
		video := r.startPackets(videoPID)
		time.Sleep(time.Second)
		opens := adapter.count(&adapter.opens)
		time.Sleep(time.Minute)
		if more := adapter.count(&adapter.opens) - opens; more > 0 || !r.status(k).WholeStream {
			t.Errorf("%d filters were opened with nothing changed: %+v", more, r.status(k))
		}
		r.do(video.filter.Close)
		r.expectUse(k, 1, 0)
	})
}

func TestAFalsePollDoesNotSpin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, adapter := fakeAdapter{alwaysReady: true}.start(t, KernelOptions{})
		pat := r.listen(Table(0, 0))
		time.Sleep(10 * idlePause)
		if waits := adapter.count(&adapter.waits); waits > 20 {
			t.Errorf("polled %d times", waits)
		}
		r.sendSections(0, airSection(0, 1, 0, 20))
		time.Sleep(2 * idlePause)
		r.expect(pat, airSection(0, 1, 0, 20))
	})
}

func (a *fakeAdapter) count(counter *int) (n int) {
	_ = a.locked(func() error { n = *counter; return nil })
	return n
}
