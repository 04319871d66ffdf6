package ssu_test

import (
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"example.com/stbd/ssu"
)

// stick is a Source that holds an update of one image, as a USB stick might.
type stick struct {
	index ssu.Index
	image []byte
}

func (s *stick) Index(context.Context) (ssu.Index, error) { return s.index, nil }

func (s *stick) Fingerprint(context.Context, []ssu.File) (string, error) {
	return fmt.Sprintf("%x", sha256.Sum256(s.image)), nil
}

func (s *stick) Fetch(ctx context.Context, files []ssu.File, _ func(ssu.Progress)) (string, error) {
	if err := os.WriteFile(files[0].Path, s.image, 0o600); err != nil {
		return "", err
	}
	return s.Fingerprint(ctx, files)
}

var vendorKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func newStick(version int, image string) *stick {
	manifest := fmt.Appendf(nil, `{"format": 1, "oui": 1223476, "hardware_model": 5, "hardware_versions": [2], "software_version": %d,
		"images": [{"target": "rootfs", "module": "rootfs.img", "compression": "none", "size": %d, "sha256": "%x"}]}`,
		version, len(image), sha256.Sum256([]byte(image)))
	return &stick{ssu.Index{Manifest: manifest, Signature: ed25519.Sign(vendorKey, manifest)}, []byte(image)}
}

// newBox makes a box whose slots and boot variables are files in a folder.
func newBox(folder string) (ssu.Config, error) {
	a, b, boot := filepath.Join(folder, "a"), filepath.Join(folder, "b"), filepath.Join(folder, "boot")
	config := ssu.Config{
		Device:     ssu.Device{OUI: 0x12AB34, HardwareModel: 5, HardwareVersion: 2, SoftwareVersion: 10},
		Folder:     filepath.Join(folder, "state"),
		PublicKeys: []crypto.PublicKey{vendorKey.Public()},
		Slots:      map[string]map[string]string{"A": {"rootfs": a}, "B": {"rootfs": b}},
		BootFile:   boot,
		Booted:     "A",
	}
	return config, errors.Join(os.WriteFile(a, make([]byte, 64), 0o600), os.WriteFile(b, make([]byte, 64), 0o600),
		os.WriteFile(boot, []byte("BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"), 0o600))
}

func Example() {
	must := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	folder, err := os.MkdirTemp("", "box")
	must(err)
	defer os.RemoveAll(folder)
	config, err := newBox(folder)
	must(err)
	changes := make(chan ssu.Update, 100)
	config.OnChange = func(update ssu.Update) { changes <- update }
	updater, err := ssu.New(config)
	must(err)
	defer updater.Close()

	notice := ssu.Notice{ID: "usb", Manual: true, Timing: ssu.NextRestart}
	updater.Announce([]ssu.Offer{{Notice: notice, Revision: "1", Source: newStick(11, "new software")}}, "")
	for update := range changes {
		switch update.State {
		case ssu.AwaitingApproval:
			fmt.Println("approving version", update.SoftwareVersion)
			must(updater.Approve(update.ID))
		case ssu.Installed, ssu.Rejected, ssu.Failed:
			fmt.Println(update.State, update.Slot+update.Detail)
			return
		default:
		}
	}
	// Output:
	// approving version 11
	// installed B
}
