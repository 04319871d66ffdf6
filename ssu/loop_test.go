package ssu_test

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu"
)

// Some boot loaders fall back by putting the old slot first again.
func TestAnUpdateThatNeverOutlastsARebootIsGivenUp(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		for i, want := range []string{"x installed", "x installed", "x installed", "x rejected rolled_back", "x rejected rolled_back"} {
			check(t, os.WriteFile(config.BootFile, []byte("BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"), 0o600))
			u := boot(t, config, fmt.Sprint("boot ", i), offer("x", newStick(11, "new")))
			expect(t, u, want)
			u.Close()
		}
	})
}

func TestFailingInstallationsComeDownToOneADay(t *testing.T) {
	for _, command := range [][]string{nil, {"false"}} {
		onBox(t, func(t *testing.T, config ssu.Config) {
			t.Cleanup(durable.Intercept(func(op durable.Op, perform func() error) error {
				if op.Kind == durable.OpWrite && filepath.Base(op.Path) == filepath.Base(config.Slots["B"]["rootfs"]) {
					return syscall.EIO
				}
				return perform()
			}))
			attempts := make(chan ssu.Update, 1000)
			config.InstallCommand, config.OnChange = command, func(u ssu.Update) {
				if u.State == ssu.Installing {
					attempts <- u
				}
			}
			u := boot(t, config, "first", offer("x", newStick(11, "new")))
			// The waits double from 10 s, so the 15th attempt comes after 45.5 hours.
			for _, step := range []struct{ hours, attempts int }{{1, 9}, {47, 15}, {48, 17}} {
				time.Sleep(time.Duration(step.hours) * time.Hour)
				if expect(t, u, "x failed install"); len(attempts) != step.attempts {
					t.Fatalf("with the command %v: %d attempts, want %d", command, len(attempts), step.attempts)
				}
			}
		})
	}
}

func TestADiskTooFullForTheFolderStopsOnlyTheDownload(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		restore := durable.Intercept(func(durable.Op, func() error) error { return syscall.ENOSPC })
		defer restore()
		u := boot(t, config, "first", offer("x", newStick(11, "new")))
		expect(t, u, "x failed no_space")
		restore()
		time.Sleep(time.Minute)
		expect(t, u, "x installed")
	})
}
