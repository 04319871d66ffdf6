package update_test

import (
	"testing"
	"time"

	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

// repeat delivers a stream at intervals, for a span.
func (b *box) repeat(stream []byte, interval, span time.Duration) {
	for range span / interval {
		b.feed(stream)
		b.wait(interval)
	}
}

func (b *box) expectNoOffer() {
	b.t.Helper()
	if b.settle(); len(b.List()) != 0 {
		b.t.Fatalf("got %+v", b.List())
	}
}

func TestAUNTThatLeavesTheAirIsWithdrawnOnlyWhileSomethingIsReceived(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		components := must(notified(pack(t, firmware(11, image)), manual).Components(carouselPID))
		whole, silent := streamOf(multiplexOf(components...)), streamOf(multiplexOf(components[0].Listing(), components[1]))
		b.air(whole, 3)
		b.wait(24 * time.Hour)
		b.repeat(silent, 5*time.Second, time.Minute)
		b.expect(ssu.AwaitingApproval, "")
		b.repeat(silent, 5*time.Second, 20*time.Second)
		b.expectNoOffer()
		b.air(whole, 2)
		b.expect(ssu.AwaitingApproval, "")

		b.start() // the download is stored, and the UNT never comes
		b.repeat(silent, 5*time.Second, 4*time.Minute)
		b.expect(ssu.AwaitingApproval, "")
		b.repeat(silent, 5*time.Second, 2*time.Minute)
		b.expectNoOffer()
	})
}

func TestADSIOrDIIThatLeavesTheAirEndsTheDownload(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		a := takeApart(headend.DataOptions{SSU: true}, groupOf(pack(t, firmware(11, image))))
		with := func(sections ...[]byte) []byte {
			return append(headend.Packetize(carouselPID, sections...), a.tables...)
		}
		b.air(with(a.control...), 4)
		b.expect(ssu.Downloading, "")
		b.repeat(with(a.control[0]), 5*time.Second, 40*time.Second)
		b.expect(ssu.Scheduled, "")
		b.repeat(a.tables, 5*time.Second, 40*time.Second)
		b.expectNoOffer()
		b.feed(with(append(a.control, a.blocks...)...))
		b.expectInstalled(image)
	})
}

func TestSignallingThatComesOnceInALongCycleStays(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		a := takeApart(headend.DataOptions{}, groupOf(pack(t, firmware(11, image))))
		b.feed(a.tables)
		for range 3 {
			b.send(a.control...)
			b.repeat(a.tables, 5*time.Second, 10*time.Minute)
			b.expect(ssu.Downloading, "")
		}
		b.repeat(a.tables, 5*time.Second, 45*time.Minute)
		b.expectNoOffer()
	})
}

func TestAChangedTimingReachesTheSameUpdate(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		u := pack(t, firmware(11, image))
		b.feed(broadcast(notified(u, manual)))
		before := b.expect(ssu.AwaitingApproval, "")
		b.feed(broadcast(notified(u, unt.Operation{Policy: unt.Policy{Manual: true, Method: unt.MethodWhenIdle}})))
		if after := b.expect(ssu.AwaitingApproval, ""); after.ID != before.ID || after.Timing != ssu.WhenIdle || before.Timing == after.Timing {
			t.Errorf("got %+v after %+v", after, before)
		}
		b.air(broadcast(notified(u, unt.Operation{})), 7)
		b.expectInstalled(image)
	})
}
