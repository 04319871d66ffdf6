package ssu_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu"
)

func manual(o ssu.Offer) ssu.Offer {
	o.Manual = true
	return o
}

func wantConflict(t *testing.T, err error, text string) {
	t.Helper()
	if !errors.Is(err, ssu.ErrConflict) || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want a conflict with %q", err, text)
	}
}

func TestRejectCancelsAnUpdateThatHasNotBooted(t *testing.T) {
	for _, withdrawn := range []bool{false, true} {
		onBoard(t, func(t *testing.T, b *board) {
			b.losesState = true
			factory, update := b.running, b.release(11, good)
			b.air(update.offer())
			if withdrawn {
				b.air()
			}
			check(t, b.Reject(update.name))
			b.air(update.offer())
			b.reboot()
			b.expectRunning(factory)
			b.expect(update.name, "rejected user")

			check(t, b.Approve(update.name))
			b.expect(update.name, "installed")
			b.reboot()
			b.expectRunning(update)
			wantConflict(t, b.Reject(update.name), "running")
		})
	}
}

func TestAnUpdateCanBeRejectedAsSoonAsItIsListedAsInstalled(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		update, tidied := b.release(11, good), make(chan struct{})
		defer durable.Intercept(func(op durable.Op, perform func() error) error {
			if filepath.Base(op.Path) == "download" && b.order()[0] == "B" {
				<-tidied
			}
			return perform()
		})()
		b.air(update.offer())
		b.expect(update.name, "installed")
		err := b.Reject(update.name)
		close(tidied)
		check(t, err)
		b.expect(update.name, "rejected user")
	})
}

func TestApproveRetriesAnUpdateThatWasRolledBack(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		update := b.release(11, good)
		b.air(update.offer())
		for range 3 {
			b.powerOn()
		}
		b.offers = []ssu.Offer{manual(update.offer())}
		b.reboot()
		b.expect(update.name, "rejected rolled_back")
		check(t, b.Approve(update.name))
		b.expect(update.name, "installed")
		b.reboot()
		b.expectRunning(update)
	})
}

func TestRollbackLeavesTheRunningReleaseForGood(t *testing.T) {
	for name, rollback := range map[string]func(b *board) error{
		"with the daemon": func(b *board) error { return b.Rollback(b.t.Context()) },
		"without": func(b *board) error {
			b.stop()
			return b.slots().Rollback(b.t.Context())
		},
		"of a release that no update brought": func(b *board) error {
			b.stop()
			check(b.t, os.RemoveAll(b.config.Folder))
			check(b.t, os.WriteFile(b.config.BootFile, []byte("BOOT_ORDER=B A\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"), 0o600))
			return b.slots().Rollback(b.t.Context())
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBoard(t, func(t *testing.T, b *board) {
				factory, update := b.running, b.release(11, good)
				b.air(update.offer())
				b.reboot()
				check(t, rollback(b))
				wantConflict(t, b.confirm(), "rolled back")
				b.losesState = true
				b.reboot()
				b.reboot()
				b.expectRunning(factory)
				b.expect(update.name, "rejected rolled_back")
				check(t, b.Approve(update.name))
				b.expect(update.name, "installed")
			})
		})
	}
}

func TestRollbackNeedsAWholeSlot(t *testing.T) {
	for cause, prepare := range map[string]func(b *board){
		"is empty": func(b *board) { b.start() },
		"marked bad": func(b *board) {
			b.air(b.release(11, good).offer())
			check(b.t, b.Reject(b.offers[0].ID))
		},
		"used up its tries": func(b *board) {
			b.air(b.release(11, neverBoots).offer())
			b.reboot()
		},
		"has failed": func(b *board) {
			b.loader = rewritesOrder
			b.air(b.release(11, neverBoots).offer())
			for range 3 {
				b.reboot()
			}
		},
		"has changed": func(b *board) {
			for _, version := range []uint16{11, 12} {
				b.air(b.release(version, good).offer())
				b.reboot()
			}
			check(b.t, os.WriteFile(b.path("B"), []byte("damage"), 0o600))
		},
	} {
		t.Run(cause, func(t *testing.T) {
			onBoard(t, func(t *testing.T, b *board) {
				prepare(b)
				wantConflict(t, b.Rollback(t.Context()), cause)
			})
		})
	}
}

func TestRollbackReachesASlotThatChangesAsItRuns(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		writable := b.release(11, good)
		b.air(writable.offer())
		for _, next := range []ssu.Offer{writable.offer(), b.release(12, good).offer()} {
			writable.image[imageSize-1]++
			b.flash("B", writable)
			b.air(next)
			b.reboot()
		}
		check(t, b.Rollback(t.Context()))
		b.reboot()
		b.expectRunning(writable)
	})
}

func TestAChangedTimingAppliesToAnInstalledUpdate(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		update := b.release(11, good)
		whenIdle := update.offer()
		whenIdle.Timing = ssu.WhenIdle
		b.air(whenIdle)
		b.air(update.offer())
		b.SetIdle(true)
		b.air(manual(immediate(update)))
		if b.reboots() != 0 {
			t.Fatal("the box rebooted under a timing that was taken back, or without consent")
		}
		anotherID := immediate(update)
		anotherID.ID = "another"
		for range 2 {
			b.air(update.offer(), anotherID)
			b.start()
		}
		if u := b.expect(update.name, "installed"); u.Timing != ssu.Immediately || b.reboots() != 1 {
			t.Errorf("got %+v and %d reboots", u, b.reboots())
		}
	})
}

func TestANoToAManualOfferDoesNotBindAnAutomaticOne(t *testing.T) {
	for name, prepare := range map[string]func(b *board, o ssu.Offer){
		"announced": func(b *board, o ssu.Offer) {
			o.Source = nil
			b.air(o)
		},
		"downloaded": func(b *board, o ssu.Offer) { b.air(o) },
		"written": func(b *board, o ssu.Offer) {
			b.air(o)
			check(b.t, b.Approve(o.ID))
			b.expect(o.ID, "installed")
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBoard(t, func(t *testing.T, b *board) {
				update := b.release(11, good)
				prepare(b, manual(update.offer()))
				check(t, b.Reject(update.name))
				b.air(manual(update.offer()))
				b.reboot()
				b.expect(update.name, "rejected user")
				b.air(update.offer())
				b.expect(update.name, "installed")
			})
		})
	}
}
