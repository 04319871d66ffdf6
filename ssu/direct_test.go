package ssu_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/internal/durable"
	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend/chunker"
	"example.com/stbd/internal/testkit/powercut"
	"example.com/stbd/ssu"
)

func onDirectBoard(t *testing.T, test func(t *testing.T, b *board)) {
	t.Helper()
	onBoard(t, func(t *testing.T, b *board) {
		b.config.Staging = ssu.StageNever
		test(t, b)
	})
}

func (b *board) expectWritten(id string, r *release, method ssu.Method) {
	b.t.Helper()
	u := b.expect(id, "installed")
	if held, whole := b.content(otherSlot(b.config.Booted)); held != r || !whole || u.Method != method {
		b.t.Fatalf("the spare slot does not hold %s by the method %s: %+v", r.name, method, u)
	}
}

func (b *board) expectUntouched() {
	b.t.Helper()
	spare, _ := os.ReadFile(b.path("B"))
	if !bytes.Equal(spare, make([]byte, imageSize)) || !slices.Equal(b.order(), []string{"A", "B"}) {
		b.t.Fatalf("slot B or the order has changed: %v", b.variables())
	}
}

// resigned changes the index or the manifest of an offer in format 2, and signs the result.
func resigned(r *release, o ssu.Offer, change func(*manifest.Manifest, bundle.Index) bundle.Index) ssu.Offer {
	c := channelOf(o)
	m, _ := manifest.Parse(c.index.Manifest)
	index, _ := bundle.ParseIndex(m, c.files[chunker.IndexName])
	c.files[chunker.IndexName] = change(m, index).Encode()
	m.Index = manifest.DescribeFile(chunker.IndexName, c.files[chunker.IndexName])
	c.index = r.sign(m)
	return o
}

// filesOnly hides all but the methods of ssu.Source.
type filesOnly struct{ ssu.Source }

func TestEachVariantInstallsByEachMethod(t *testing.T) {
	for _, way := range []struct {
		staging         ssu.Staging
		full, filesOnly bool
		want            ssu.Method
	}{
		{staging: "", want: ssu.Staged}, {staging: ssu.StageAlways, want: ssu.Staged}, {staging: ssu.StageNever, want: ssu.Direct},
		{staging: ssu.StageIfRoom, full: true, want: ssu.Direct}, {staging: ssu.StageIfRoom, filesOnly: true, want: ssu.Staged},
	} {
		for _, key := range []*bundle.Key{nil, &boxKey} {
			for _, isDelta := range []bool{false, true} {
				t.Run(fmt.Sprint(way, key != nil, isDelta), func(t *testing.T) {
					onBoard(t, func(t *testing.T, b *board) {
						b.config.Staging = way.staging
						if way.full {
							leaveNoRoomForImages(t)
						}
						r := b.release(11, good)
						o := r.chunked("x", map[bool]*release{true: b.running}[isDelta], key)
						if way.filesOnly {
							o.Source = filesOnly{o.Source}
						}
						b.air(o)
						b.expectWritten(o.ID, r, way.want)
						if got := b.List()[0].Delivery; got.Format != 2 || got.Delta != isDelta || got.Encrypted != (key != nil) {
							t.Errorf("got %+v", got)
						}
					})
				})
			}
		}
	}
}

func leaveNoRoomForImages(t *testing.T) {
	t.Cleanup(durable.Intercept(func(op durable.Op, perform func() error) error {
		if strings.Contains(op.Path, "image0") {
			return syscall.ENOSPC
		}
		return perform()
	}))
}

func TestAlwaysStagingFailsWithoutRoom(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		b.config.Staging = ssu.StageAlways
		leaveNoRoomForImages(t)
		o := b.release(11, good).chunked("x", nil, nil)
		b.air(o)
		b.expect(o.ID, "failed no_space")
		b.expectUntouched()
	})
}

func TestABadBundleIsRefusedByNameBeforeTheFirstWrite(t *testing.T) {
	withIndex := func(change func(bundle.Index) bundle.Index) func(*release) ssu.Offer {
		return func(r *release) ssu.Offer {
			return resigned(r, r.chunked("x", nil, nil), func(_ *manifest.Manifest, x bundle.Index) bundle.Index { return change(x) })
		}
	}
	for detail, test := range map[string]struct {
		reason string
		offer  func(*release) ssu.Offer
	}{
		"overlaps":        {"index", withIndex(func(x bundle.Index) bundle.Index { x[1].Plain.Offset--; return x })},
		"missing":         {"index", withIndex(func(x bundle.Index) bundle.Index { return x[:4] })},
		"oversized":       {"index", withIndex(func(x bundle.Index) bundle.Index { x[4].Plain.Size = 2 << 20; return x })},
		"another base":    {"base", func(r *release) ssu.Offer { return r.chunked("x", newRelease(9, good, 0), nil) }},
		"decryption_keys": {"key", func(r *release) ssu.Offer { return r.chunked("x", nil, &bundle.Key{9}) }},
		"does not decrypt": {"key", func(r *release) ssu.Offer {
			return resigned(r, r.chunked("x", nil, &bundle.Key{9}), func(m *manifest.Manifest, x bundle.Index) bundle.Index {
				m.KeyID = boxKey.ID()
				return x
			})
		}},
		"index.bin does not have": {"hash", func(r *release) ssu.Offer {
			o := r.chunked("x", nil, nil)
			channelOf(o).files[chunker.IndexName][20]++
			return o
		}},
		"corrupt": {"hash", func(r *release) ssu.Offer {
			o := r.chunked("x", nil, nil)
			clear(channelOf(o).files[chunker.ChunksName])
			return o
		}},
	} {
		for _, staging := range []ssu.Staging{ssu.StageNever, ssu.StageAlways} {
			t.Run(detail+"/"+string(staging), func(t *testing.T) {
				onBoard(t, func(t *testing.T, b *board) {
					b.config.Staging = staging
					o := test.offer(b.release(11, good))
					b.air(o)
					if u := b.expect(o.ID, "rejected "+test.reason); !strings.Contains(u.Detail, detail) {
						t.Errorf("got %q", u.Detail)
					}
					b.expectUntouched()
				})
			})
		}
	}
}

func TestWhatCannotBeTakenWithoutStagingIsRefusedByThatName(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		r := b.release(11, good)
		foreign := r.chunked("x", nil, nil)
		foreign.Source = filesOnly{foreign.Source}
		b.air(r.offer(), foreign)
		b.expect(r.name, "rejected staging")
		b.expect(foreign.ID, "rejected staging")
	})
}

func TestADirectInstallWaitsForConsentAndConfirmation(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		r := b.release(11, good)
		o := manual(r.chunked("x", nil, nil))
		b.air(o)
		b.expect(o.ID, "awaiting_approval next_restart")
		b.powerOn()
		b.start()
		b.expect(o.ID, "awaiting_approval immediate")
		check(t, b.Approve(o.ID))
		wait(time.Hour)
		b.start()
		b.expect(o.ID, "failed unconfirmed")
		b.expectUntouched()
		check(t, b.confirm())
		b.expectWritten(o.ID, r, ssu.Direct)
	})
}

func TestADirectInstallGoesOnWhereItStopped(t *testing.T) {
	for name, test := range map[string]struct {
		interrupt func(b *board, o ssu.Offer)
		remaining int
	}{
		"a reboot":    {func(b *board, _ ssu.Offer) { b.powerOn(); check(b.t, b.confirm()) }, 2},
		"tuning away": {func(b *board, _ ssu.Offer) { b.Announce(nil, "elsewhere"); wait(time.Hour) }, 2},
		"a chunk decays": {func(b *board, _ ssu.Offer) {
			b.stop()
			spare, _ := os.ReadFile(b.path("B"))
			spare[imageSize-1]++
			check(b.t, os.WriteFile(b.path("B"), spare, 0o600))
		}, 3},
		"the progress is lost": {func(b *board, _ ssu.Offer) {
			b.stop()
			check(b.t, os.Truncate(filepath.Join(b.config.Folder, "download/written"), 100))
		}, chunkCount},
	} {
		t.Run(name, func(t *testing.T) {
			onDirectBoard(t, func(t *testing.T, b *board) {
				r := b.release(11, good)
				o := r.chunked("x", nil, nil)
				channelOf(o).allowance.Store(3)
				b.air(o)
				if u := b.expect(o.ID, "downloading"); u.Progress.Done != imageSize-2*chunkSize || len(b.order()) != 1 {
					t.Errorf("got %+v and %v", u.Progress, b.variables())
				}
				test.interrupt(b, o)
				channelOf(o).allowance.Store(plenty)
				b.air(o)
				if b.expectWritten(o.ID, r, ssu.Direct); channelOf(o).delivered() != test.remaining {
					t.Errorf("%d chunks were fetched, want %d", channelOf(o).delivered(), test.remaining)
				}
			})
		})
	}
}

func TestProgressFormat1StillOpens(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		r := b.release(11, good)
		o := r.chunked("x", nil, nil)
		channelOf(o).allowance.Store(0)
		b.air(o)
		b.stop()
		m, _ := manifest.Parse(channelOf(o).index.Manifest)
		written := binary.BigEndian.AppendUint32([]byte("stbd chunks written, format 1\n"+m.Index.SHA256+"\n"), 0xab585b9c)
		check(t, os.WriteFile(filepath.Join(b.config.Folder, "download/written"), append(written, make([]byte, 16)...), 0o600))
		check(t, os.WriteFile(b.path("B"), append(r.image[:chunkSize:chunkSize], make([]byte, imageSize-chunkSize)...), 0o600))
		channelOf(o).allowance.Store(chunkCount - 1)
		b.start()
		b.expectWritten(o.ID, r, ssu.Direct)
	})
}

func TestAPowerCutCostsADirectInstallLittle(t *testing.T) {
	cuts := 0
	for _, isDelta := range []bool{false, true} {
		for i, damage := range powercut.Damages() {
			step := map[bool]int{false: 1, true: len(powercut.Damages())}[testing.Short()]
			for at, more := 1+i%step, true; more && !t.Failed(); at += step {
				onDirectBoard(t, func(t *testing.T, b *board) {
					b.flash("B", b.running)
					r := b.release(11, good)
					o := r.chunked("x", map[bool]*release{true: b.running}[isDelta], &boxKey)
					run := powercut.Start(powercut.Plan{At: at, Damage: damage})
					b.air(o)
					b.stop()
					ops, err := run.Finish()
					check(t, err)
					more, cuts = len(ops) == at, cuts+1
					for _, slot := range b.order() {
						if _, whole := b.content(slot); !whole {
							t.Fatalf("after %v, slot %s is in the order and not whole", ops, slot)
						}
					}
					b.reboot()
					b.reboot()
					if b.expectRunning(r); channelOf(o).delivered() > chunkCount+maxCutCost {
						t.Errorf("after %v with the damage %q, %d chunks were fetched", ops, damage, channelOf(o).delivered())
					}
				})
			}
		}
	}
	t.Logf("%d power cuts", cuts)
}

// maxCutCost allows for the chunk whose record is cut, and the next, which the
// simulated box still receives before a failed write tells it that the power is gone.
const maxCutCost = 2

func TestAChunkThatIsLostBeforeTheReadBackIsFetchedAgain(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		r, writes := b.release(11, good), 0
		onSlotWrite(t, b.config, func(perform func() error) error {
			writes++
			if writes == 3 { // as when a NAND block goes bad, and what lay after it moves
				check(t, os.WriteFile(b.path("B"), make([]byte, imageSize), 0o600))
			}
			return perform()
		})
		o := r.chunked("x", nil, nil)
		b.air(o)
		if b.expectWritten(o.ID, r, ssu.Direct); channelOf(o).delivered() != chunkCount+2 {
			t.Errorf("%d chunks were fetched", channelOf(o).delivered())
		}
	})
}

func TestASlotThatKeepsNothingIsNotWrittenWithoutEnd(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		onSlotWrite(t, b.config, func(func() error) error { return nil })
		o := b.release(11, good).chunked("x", nil, nil)
		b.air(o)
		if b.expect(o.ID, "failed install"); channelOf(o).delivered() != 4*chunkCount || len(b.order()) != 1 {
			t.Errorf("%d chunks were fetched, and the variables are %v", channelOf(o).delivered(), b.variables())
		}
	})
}

func TestChunksThatDoNotGiveTheImageAreNeverActivated(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		r := b.release(11, good)
		o := resigned(r, r.chunked("x", nil, nil), func(m *manifest.Manifest, x bundle.Index) bundle.Index {
			m.Images[0].SHA256 = strings.Repeat("ab", 32)
			return x
		})
		b.air(o)
		b.reboot()
		wait(3 * time.Hour)
		if b.expect(o.ID, "rejected hash"); channelOf(o).delivered() != 2*chunkCount || len(b.order()) != 1 {
			t.Errorf("%d chunks were fetched, and the variables are %v", channelOf(o).delivered(), b.variables())
		}
	})
}

func TestABadChunkAloneIsCollectedAgain(t *testing.T) {
	for staging, method := range map[ssu.Staging]ssu.Method{ssu.StageAlways: ssu.Staged, ssu.StageNever: ssu.Direct} {
		onBoard(t, func(t *testing.T, b *board) {
			b.config.Staging = staging
			r := b.release(11, good)
			o := r.chunked("x", nil, nil)
			c := channelOf(o)
			sound := slices.Clone(c.files[chunker.ChunksName])
			c.files[chunker.ChunksName][0]++
			if method == ssu.Direct {
				b.air(o)
				b.expect(o.ID, "rejected hash")
				c.allowance.Store(plenty - chunkCount)
			}
			c.repeat = sound
			b.air(o)
			wait(time.Minute)
			if b.expectWritten(o.ID, r, method); c.delivered() != chunkCount+1 {
				t.Errorf("%s: %d chunks were fetched", method, c.delivered())
			}
		})
	}
}

func TestADirectInstallHoldsBackTheRebootIntoTheSlotThatItOverwrites(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		first, second := b.release(11, good).chunked("x", nil, nil), b.release(12, good).chunked("x", nil, nil)
		first.Timing = ssu.WhenIdle
		b.air(first)
		channelOf(second).allowance.Store(1)
		b.air(second)
		b.SetIdle(true)
		check(t, b.Reject(second.ID))
		if expect(t, b.Updater, second.ID+" rejected user"); b.reboots() != 0 {
			t.Error("the box rebooted")
		}
	})
}
