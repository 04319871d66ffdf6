package update_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

// lose drops a share of the carousel's packets. Unlike feed, it leaves the gaps in the counters.
func (b *box) lose(stream []byte, share float64) {
	random := rand.New(rand.NewPCG(1, 1))
	for packet := range slices.Chunk(stream, demux.PacketSize) {
		if demux.Packet(packet).PID() != carouselPID || random.Float64() >= share {
			b.source.Feed(packet)
			b.settle()
		}
	}
}

func TestAnUpdateArrivesThroughLossInOneCycle(t *testing.T) {
	content := imageOf(3, 1<<20)
	for _, test := range []struct {
		format  int
		staging ssu.Staging
	}{{1, "always"}, {2, "always"}, {2, "never"}} {
		t.Run(fmt.Sprint(test), func(t *testing.T) {
			onBox(t, func(t *testing.T, b *box) {
				f := firmware(11, content)
				f.Format = test.format
				u, m := pack(t, f), multiplexOf()
				u.Loss = 0.05
				check(t, u.AddTo(&m, carouselPID))
				check(t, os.Truncate(b.path("B"), int64(len(content))))
				b.options.Config.Update.Staging = test.staging
				b.start()
				b.lose(must(m.Cycles(1)), 0.04)
				if b.expect(ssu.Installed, ""); !bytes.Equal(b.read("B"), content) {
					t.Error("the slot does not hold the image")
				}
			})
		})
	}
}

// deltaFrom packs version 11 in format 2, as a delta if there is a base.
func deltaFrom(base, content []byte) headend.Firmware {
	f := firmware(11, content)
	f.Format, f.ChunkSize = 2, 16<<10
	if base != nil {
		f.Images[0].Base = bytes.NewReader(base)
	}
	return f
}

func TestADeltaIsTakenIfItFitsAndOtherwiseTheFullImage(t *testing.T) {
	base := imageOf(4, 200<<10)
	content := slices.Concat(base[:90<<10], image[:3000], base[90<<10:])
	for _, notify := range []bool{false, true} {
		for _, fits := range []bool{true, false} {
			t.Run(fmt.Sprint("UNT ", notify, ", fits ", fits), func(t *testing.T) {
				onBox(t, func(t *testing.T, b *box) {
					updates := []headend.Update{pack(t, firmware(11, content)), pack(t, deltaFrom(nil, content)), pack(t, deltaFrom(base, content))}
					for i := range updates {
						if notify {
							updates[i] = notified(updates[i], unt.Operation{Policy: unt.DefaultPolicy})
						}
					}
					if fits {
						b.write("A", string(base))
					}
					m := multiplexOf()
					must((&headend.Lineup{PID: carouselPID}).AddTo(&m, updates...))
					b.air(must(m.Cycles(1)), 3)
					if !bytes.HasPrefix(b.read("B"), content) || !b.bootsFirst("B") {
						t.Fatalf("got %+v", b.List())
					}
					if u := b.expect(ssu.Installed, ""); u.Format != 2 || u.Delta != fits {
						t.Errorf("got %+v", u)
					}
				})
			})
		}
	}
}

func TestChunksFromAServerGoStraightToTheSlot(t *testing.T) {
	s := newSite(t)
	onBox(t, func(t *testing.T, b *box) {
		b.options.Config.Update.Staging = "never"
		downloads, operation := countDownloads(t), unt.Operation{Policy: unt.DefaultPolicy, Server: &unt.Server{URI: s.uri}}
		b.feed(broadcast(notified(packIn(t, s.folder, deltaFrom(nil, image)), operation)))
		if b.expect(ssu.Installed, ""); !bytes.HasPrefix(b.read("B"), image) || *downloads != 0 {
			t.Errorf("the slot is wrong, or %d files were staged", *downloads)
		}
	})
}
