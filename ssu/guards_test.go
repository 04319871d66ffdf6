package ssu_test

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu"
)

// edited returns the stick with a changed manifest, signed anew.
func (s *stick) edited(old, replacement string) *stick {
	manifest := bytes.Replace(s.index.Manifest, []byte(old), []byte(replacement), 1)
	return &stick{ssu.Index{Manifest: manifest, Signature: ed25519.Sign(vendorKey, manifest)}, s.image}
}

func holds(config ssu.Config, slot, image string) bool {
	content, _ := os.ReadFile(config.Slots[slot]["rootfs"])
	return strings.HasPrefix(string(content), image)
}

// onSlotWrite lets a test stand between the Updater and each write to slot B.
func onSlotWrite(t *testing.T, config ssu.Config, intercept func(perform func() error) error) (restore func()) {
	restore = durable.Intercept(func(op durable.Op, perform func() error) error {
		if op.Kind == durable.OpWrite && op.Path == config.Slots["B"]["rootfs"] {
			return intercept(perform)
		}
		return perform()
	})
	t.Cleanup(restore)
	return restore
}

func TestAnImageWithoutAManifestIsCheckedToo(t *testing.T) {
	one := []string{"rootfs.img"}
	for name, test := range map[string]struct {
		version   uint16
		names     []string
		image     string
		hasKernel bool
		want      string
	}{
		"newer":           {version: 11, names: one, image: "new", want: "x installed"},
		"unknown version": {version: 0, names: one, image: "new", want: "x installed"},
		"the same":        {version: 10, names: one, image: "new", want: "x rejected downgrade"},
		"older":           {version: 9, names: one, image: "new", want: "x rejected downgrade"},
		"two files":       {version: 11, names: []string{"a", "b"}, image: "new", want: "x rejected manifest"},
		"two targets":     {version: 11, names: one, image: "new", hasKernel: true, want: "x rejected target"},
		"empty":           {version: 11, names: one, want: "x rejected hash"},
	} {
		t.Run(name, func(t *testing.T) {
			onBox(t, func(t *testing.T, config ssu.Config) {
				config.AllowUnsigned, config.AllowPartial = true, true
				if test.hasKernel {
					for _, targets := range config.Slots {
						targets["kernel"] = targets["rootfs"] + "-kernel"
						check(t, os.WriteFile(targets["kernel"], make([]byte, 64), 0o600))
					}
				}
				lone := offer("x", &stick{ssu.Index{Names: test.names}, []byte(test.image)})
				lone.SoftwareVersion = test.version
				expect(t, boot(t, config, "first", lone), test.want)
				if written := holds(config, "B", "new"); written != (test.want == "x installed") {
					t.Errorf("slot B is written: %v", written)
				}
			})
		})
	}
}

func TestACommandGetsNoCompressedImage(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		config.InstallCommand = []string{"true"}
		expect(t, boot(t, config, "first", offer("x", newStick(11, "new").edited("none", "gzip"))), "x rejected target")
	})
}

func TestACommandGetsNoFileThatChangedAfterItsDownload(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		got := filepath.Join(t.TempDir(), "got")
		config.InstallCommand = []string{"cp", "{file}", got}
		manual := offer("x", newStick(11, "new"))
		manual.Manual = true
		u := boot(t, config, "first", manual)
		check(t, os.WriteFile(filepath.Join(config.Folder, "download/image0.img"), []byte("bad"), 0o600))
		check(t, u.Approve("x"))
		expect(t, u, "x installed")
		if content, _ := os.ReadFile(got); string(content) != "new" {
			t.Errorf("the command got %q", content)
		}
	})
}

func TestAnUpdateCannotBeRejectedWhileItIsWritten(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		proceed := make(chan struct{})
		onSlotWrite(t, config, func(perform func() error) error {
			<-proceed
			return perform()
		})
		u := boot(t, config, "first", offer("x", newStick(11, "new")))
		if err := u.Reject("x"); !errors.Is(err, ssu.ErrConflict) {
			t.Errorf("got %v", err)
		}
		close(proceed)
		expect(t, u, "x installed")
	})
}

func TestAnInterruptedReplacementIsNotTakenForTheUpdateThatBoots(t *testing.T) {
	onBox(t, func(t *testing.T, config ssu.Config) {
		boot(t, config, "first", offer("x", newStick(11, "eleven"))).Close()
		// The power goes once the second installation is recorded, and before it changes anything.
		restore := durable.Intercept(func(op durable.Op, perform func() error) error {
			if strings.HasPrefix(op.Path, config.BootFile) {
				return errors.New("no power")
			}
			return perform()
		})
		boot(t, config, "first", offer("y", newStick(12, "twelve"))).Close()
		restore()

		config.Booted, config.Device.SoftwareVersion = "B", 11
		expect(t, boot(t, config, "second", offer("y", newStick(12, "twelve"))), "y installed")
		if !holds(config, "A", "twelve") {
			t.Error("version 12 counts as installed, and is in no slot")
		}
	})
}
