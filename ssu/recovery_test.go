package ssu_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu"
)

func immediate(r *release) ssu.Offer {
	o := r.offer()
	o.Timing = ssu.Immediately
	return o
}

func TestABadReleaseIsInstalledOnlySoOften(t *testing.T) {
	for _, test := range []struct {
		kind     kind
		loader   loader
		installs int
	}{
		{neverBoots, countsTries, 1}, {neverConfirms, countsTries, 1}, {cannotUpdate, countsTries, 1}, {relapses, countsTries, 1},
		{neverBoots, rewritesOrder, 3}, {relapses, rewritesOrder, 3},
	} {
		for _, losesState := range []bool{false, true} {
			t.Run(fmt.Sprint(test, " loses state: ", losesState), func(t *testing.T) {
				onBoard(t, func(t *testing.T, b *board) {
					b.loader, b.losesState = test.loader, losesState
					factory, bad := b.running, b.release(11, test.kind)
					b.air(immediate(bad))
					for range 12 {
						b.reboot()
					}
					b.expectRunning(factory)
					b.expect(bad.name, "rejected rolled_back")
					if b.installs() != test.installs || b.reboots() != test.installs {
						t.Errorf("%d installations and %d reboots, want %d", b.installs(), b.reboots(), test.installs)
					}
				})
			})
		}
	}
}

func TestTwoBadReleasesDoNotTakeTurns(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		b.losesState = true
		older, newer := b.release(11, neverBoots), b.release(12, neverBoots)
		b.air(newer.offer())
		b.air(newer.offer(), older.offer())
		for range 6 {
			b.reboot()
		}
		if b.installs() != 2 {
			t.Errorf("%d installations", b.installs())
		}
	})
}

func TestACommandsBadReleaseIsRememberedWithoutTheState(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		b.losesState, b.config.InstallCommand = true, []string{"true"}
		bad := b.release(11, neverBoots)
		b.air(bad.offer())
		b.reboot()
		b.reboot()
		if b.expect(bad.name, "rejected rolled_back"); b.installs() != 1 {
			t.Errorf("%d installations", b.installs())
		}
	})
}

func TestABoxFlashedWithAnOlderVersionUpdatesAgain(t *testing.T) {
	for _, newVariables := range []bool{false, true} {
		for _, k := range []kind{good, understates} {
			onBoard(t, func(t *testing.T, b *board) {
				factory, update := b.running, b.release(11, k)
				b.air(update.offer())
				for range map[kind]int{good: 5, understates: 2}[k] {
					b.reboot()
					b.reboot()
					b.expectRunning(update)
					b.flash("A", factory)
					b.flash("B", factory)
					if newVariables {
						check(t, os.WriteFile(b.config.BootFile, []byte(freshBoot), 0o600))
					}
					b.reboot()
					b.expect(update.name, "installed")
				}
			})
		}
	}
}

func TestAnUnderstatedVersionLetsNothingOlderIn(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		b.losesState = true
		running, older := b.release(13, understates), b.release(12, good)
		b.air(running.offer())
		b.reboot()
		b.air(running.offer(), older.offer())
		b.reboot()
		b.expect(older.name, "rejected downgrade")
		if u := b.expect(running.name, "installed"); !u.Running || b.installs() != 1 {
			t.Errorf("got %+v after %d installations", u, b.installs())
		}
	})
}

func TestATrialBootThatCannotUpdateIsNotConfirmed(t *testing.T) {
	for fault, spoil := range map[string]func(*ssu.Config){
		"same device": func(c *ssu.Config) { c.Slots = map[string]map[string]string{"A": c.Slots["B"], "B": c.Slots["B"]} },
		"no such file": func(c *ssu.Config) {
			c.Slots = map[string]map[string]string{"A": {"rootfs": "/no/a"}, "B": c.Slots["B"]}
		},
		"not found": func(c *ssu.Config) { c.InstallCommand = []string{"no-such-installer"} },
	} {
		onBoard(t, func(t *testing.T, b *board) {
			b.air(b.release(11, good).offer())
			b.powerOn()
			config := b.imageConfig()
			spoil(&config)
			broken, err := ssu.OpenSlots(config)
			check(t, err)
			confirmErr := broken.ConfirmBoot(t.Context())
			status, _ := broken.Boot(t.Context())
			for _, text := range []string{fmt.Sprint(broken.Check(t.Context())), fmt.Sprint(confirmErr), status.Fault} {
				if !strings.Contains(text, fault) {
					t.Errorf("got %q, want %q", text, fault)
				}
			}
			if status.Confirmed || !errors.Is(confirmErr, ssu.ErrConflict) {
				t.Fatalf("got %+v, %v", status, confirmErr)
			}

			// Once a release has proved itself, a fault is the box's, and falling back would not mend it.
			check(t, b.slots().Check(t.Context()))
			check(t, b.confirm())
			b.powerOn()
			check(t, broken.ConfirmBoot(t.Context()))
		})
	}
}

func TestAFolderThatCannotBeMadeStopsOnlyTheDownload(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		first, second := b.release(11, good), b.release(12, good)
		b.air(first.offer())
		b.powerOn()
		obstacle := filepath.Join(t.TempDir(), "file")
		check(t, os.WriteFile(obstacle, nil, 0o600))
		b.config.Folder = filepath.Join(obstacle, "update")
		b.air(second.offer())
		check(t, b.confirm())
		b.expect(second.name, "failed download")
		check(t, os.Remove(obstacle))
		wait(time.Minute)
		b.expect(second.name, "installed")
	})
}

func TestABootLoaderThatIgnoresTheSlotIsReported(t *testing.T) {
	for _, losesState := range []bool{false, true} {
		onBoard(t, func(t *testing.T, b *board) {
			b.loader, b.losesState = ignoresOrder, losesState
			update := b.release(11, good)
			b.air(immediate(update))
			b.start()
			if u := b.expect(update.name, "installed"); u.Detail != "" {
				t.Errorf("a reload counts as a boot: %+v", u)
			}
			for range 3 {
				b.reboot()
				b.air(update.offer())
				b.air(immediate(update))
			}
			u := b.expect(update.name, "failed boot_loader")
			status, err := b.Boot(t.Context())
			if err != nil || status.Ignored != 3 || !strings.Contains(u.Detail, "ignored slot B") || b.installs() != 1 || b.reboots() != 1 {
				t.Errorf("got %+v, %+v, %v, %d installations and %d reboots", u, status, err, b.installs(), b.reboots())
			}
		})
	}
}

func TestAReloadWaitsForTheInstallationThatIsUnderWay(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		proceed, writes := make(chan struct{}), make(chan struct{}, 10)
		onSlotWrite(t, b.config, func(perform func() error) error {
			writes <- struct{}{}
			<-proceed
			return perform()
		})
		update := b.release(11, good)
		b.air(update.offer())
		b.start()
		wait(time.Minute)
		check(t, b.confirm())
		if len(writes) != 1 {
			t.Errorf("%d installations write at once", len(writes))
		}
		close(proceed)
		wait(time.Minute)
		b.expect(update.name, "installed")
	})
}

func TestAFullDiskIsAskedForRoomForTheState(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		check(t, os.Mkdir(b.config.Folder, 0o700))
		restore := durable.Intercept(func(durable.Op, func() error) error { return syscall.ENOSPC })
		defer restore()
		b.config.MakeRoom = func(string, int64) { restore() }
		update := b.release(11, good)
		b.air(update.offer())
		b.expect(update.name, "installed")
	})
}

func TestAFullDiskIsAskedForRoomForADirectInstallsJournal(t *testing.T) {
	onDirectBoard(t, func(t *testing.T, b *board) {
		restore := durable.Intercept(func(op durable.Op, perform func() error) error {
			if strings.Contains(filepath.Base(op.Path), "written") {
				return syscall.ENOSPC
			}
			return perform()
		})
		defer restore()
		var asked bool
		b.config.MakeRoom = func(string, int64) {
			asked = true
			restore()
		}
		update := b.release(11, good).chunked("full", nil, nil)
		b.air(update)
		if b.expect(update.ID, "installed"); !asked {
			t.Error("the disk was never full")
		}
	})
}

func TestAnUpdateWhoseKeyIsRevokedDoesNotBoot(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		factory, update := b.running, b.release(11, good)
		b.air(update.offer())
		b.config.PublicKeys[0] = strangerKey.Public()
		b.start()
		b.expect(update.name, "rejected signature")
		b.reboot()
		b.expectRunning(factory)
	})
}

func TestABuildForAnotherSoftwareModelIsRejected(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		other := b.release(12, otherModel)
		b.air(other.offer(), offer("released", newStick(11, "names no model")))
		b.expect(other.name, "rejected hardware")
		b.expect("released", "installed")
	})
}

func TestAReleaseGetsASecondChanceWhereTheBoxMayBeAtFault(t *testing.T) {
	for name, excuse := range map[string]func(*board){
		"it has booted well twice": (*board).reboot,
		"its slot is damaged":      func(b *board) { b.flash("B", b.release(factoryVersion, neverBoots)) },
	} {
		t.Run(name, func(t *testing.T) {
			onBoard(t, func(_ *testing.T, b *board) {
				update := b.release(11, good)
				b.air(update.offer())
				for _, want := range []string{"installed", "rejected rolled_back"} {
					b.reboot()
					excuse(b)
					for b.config.Booted == "B" {
						b.powerOn()
					}
					b.reboot()
					b.expect(update.name, want)
				}
			})
		})
	}
}

func TestSoftwareWithNoRecordIsOnTrialWhileThereIsAWayBack(t *testing.T) {
	onBoard(t, func(t *testing.T, b *board) {
		b.config.InstallCommand = []string{"no-such-installer"}
		b.powerOn()
		check(t, b.confirm())
		b.flash("B", b.running)
		b.powerOn()
		wantConflict(t, b.confirm(), "never install another")
	})
}
