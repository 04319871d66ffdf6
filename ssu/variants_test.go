package ssu_test

import (
	"fmt"
	"testing"
	"time"

	"example.com/stbd/internal/headend/chunker"
	"example.com/stbd/ssu"
)

// asServers makes offers wait for each other's manifests, so that their order does not matter.
func asServers(offers ...ssu.Offer) []ssu.Offer {
	for i := range offers {
		offers[i].Polling, offers[i].SoftwareVersion = &ssu.Polling{}, 11
	}
	return offers
}

func TestTheVariantWithLeastToFetchIsTaken(t *testing.T) {
	for name, test := range map[string]struct {
		delta     func(b *board, r *release) ssu.Offer
		wantDelta bool
	}{
		"a delta that fits": {func(b *board, r *release) ssu.Offer { return r.chunked("delta", b.running, nil) }, true},
		"another base":      {func(_ *board, r *release) ssu.Offer { return r.chunked("delta", newRelease(9, good, 0), nil) }, false},
		"a corrupt delta": {func(b *board, r *release) ssu.Offer {
			o := r.chunked("delta", b.running, nil)
			channelOf(o).files[chunker.ChunksName][0]++
			return o
		}, false},
	} {
		for _, staging := range []ssu.Staging{ssu.StageIfRoom, ssu.StageNever} {
			t.Run(name+"/"+string(staging), func(t *testing.T) {
				onBoard(t, func(t *testing.T, b *board) {
					b.config.Staging = staging
					r := b.release(11, good)
					format1, full := r.offer(), r.chunked("full", nil, nil)
					b.air(asServers(format1, full, test.delta(b, r))...)
					u := b.expect(full.ID, "installed")
					if u.Format != 2 || u.Delta != test.wantDelta || channelOf(format1).delivered() > 0 || b.installs() != 1 {
						t.Errorf("got %+v after %d installations", u, b.installs())
					}
				})
			})
		}
	}
}

func TestALaterVariantTakesOverOnlyWithLessLeftToFetch(t *testing.T) {
	for arrived, wantDelta := range map[int64]bool{0: true, 4: false} {
		onDirectBoard(t, func(t *testing.T, b *board) {
			r := b.release(11, good)
			full, delta := r.chunked("full", nil, nil), r.chunked("delta", b.running, nil)
			channelOf(full).allowance.Store(arrived)
			b.air(full)
			b.air(full, delta)
			b.start()
			if taken := channelOf(delta).delivered() > 0; taken != wantDelta {
				t.Errorf("with %d chunks in the slot, the delta is taken: %v", arrived, taken)
			}
		})
	}
}

func TestAFailingUpdateDoesNotKeepEmptyingTheFolderOfAnother(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		r := b.release(11, good)
		full, delta := r.chunked("full", nil, nil), r.chunked("delta", b.running, nil)
		clear(channelOf(delta).files[chunker.ChunksName])
		channelOf(full).allowance.Store(1)
		b.air(asServers(full, delta)...)
		wait(3 * time.Hour)
		b.reboot()
		wait(3 * time.Hour)
		b.stop()
		channelOf(full).allowance.Store(chunkCount - 1)
		b.start()
		b.expectWritten(full.ID, r, ssu.Direct)
	})
}

func TestAReleaseIsOneWhateverVariantCarriesIt(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		bad := b.release(11, neverBoots)
		b.air(bad.offer())
		b.reboot()
		again := bad.chunked("full", nil, nil)
		b.air(again)
		b.expect(again.ID, "rejected rolled_back")

		r := b.release(12, good)
		first, second := manual(r.offer()), manual(r.chunked("full", nil, nil))
		b.air(first)
		check(t, b.Reject(first.ID))
		b.air(first, second)
		b.expect(second.ID, "rejected user")
		check(t, b.Approve(second.ID))
		b.air(first, second)
		check(t, b.Approve(first.ID))
		b.expect(second.ID, "installed")
	})
}

func TestAnUrgentUpdateAndANewerDirectOneDoNotOverwriteEachOther(t *testing.T) {
	for _, k := range []kind{good, corrupt} {
		onDirectBoard(t, func(t *testing.T, b *board) {
			urgent, newer := b.release(11, good).chunked("x", nil, nil), b.release(12, k).chunked("x", nil, nil)
			newer.Priority = 3
			b.air(urgent)
			b.air(urgent, newer)
			wait(24 * time.Hour)
			b.expect(map[kind]string{good: newer.ID, corrupt: urgent.ID}[k], "installed")
			if b.installs() != 2 {
				t.Errorf("%d installations", b.installs())
			}
		})
	}
}

func TestADownloadOutlastsOffersThatComeBeforeItsOwn(t *testing.T) {
	for name, first := range map[string]func(b *board, r *release) ssu.Offer{
		"another variant": func(_ *board, r *release) ssu.Offer { return r.chunked("encrypted", nil, &boxKey) },
		"an older update": func(b *board, _ *release) ssu.Offer { return b.release(11, good).chunked("full", nil, nil) },
	} {
		for _, returns := range []bool{true, false} {
			t.Run(fmt.Sprint(name, ", returns: ", returns), func(t *testing.T) {
				onDirectBoard(t, func(t *testing.T, b *board) {
					r := b.release(12, good)
					begun, other := r.chunked("full", nil, nil), first(b, r)
					channelOf(begun).allowance.Store(chunkCount - 1)
					b.air(begun)
					b.offers = nil
					b.start()

					b.Announce([]ssu.Offer{other}, "")
					wait(30 * time.Second)
					withoutDII := begun
					withoutDII.Source = nil
					b.air(other, withoutDII)
					wait(5 * time.Second)
					if channelOf(other).delivered() > 0 {
						t.Fatal("the download was given up")
					}
					if !returns {
						wait(time.Minute)
						b.expect(other.ID, "installed")
						return
					}
					channelOf(begun).allowance.Store(1)
					b.air(other, begun)
					b.expectWritten(begun.ID, r, ssu.Direct)
				})
			})
		}
	}
}
