package main

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

const (
	updateSize    = 256 * mebibyte
	updateTarget  = 32 * mebibyte
	updateBitRate = 50_000_000
	// updateOUI is a locally administered one.
	updateOUI = 0x02DE30
)

const updateBox = `input = "-"
[device]
oui = %#[1]x
hardware_model = 1
hardware_version = 1
software_model = 1
software_version = 1
[update]
public_keys = ["%[2]s/key.pem"]
[boot]
type = "file"
path = "%[2]s/boot"
booted = "A"
[slots.A]
rootfs = "%[2]s/A"
[slots.B]
rootfs = "%[2]s/B"
`

func updateImage() io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), updateSize) }

func benchUpdate(s *harness) error {
	bundle, err := prepareUpdate(s.dir)
	if err != nil {
		return err
	}
	defer bundle.Close()
	multiplex := oneService(updateBitRate)
	if err := (headend.Update{Bundle: bundle, SoftwareModel: 1}).AddTo(&multiplex, carouselPID); err != nil {
		return err
	}
	return s.withDaemon(fmt.Sprintf(updateBox, updateOUI, s.dir), func(d *server) error {
		if err := broadcastUntilInstalled(d, multiplex); err != nil {
			return err
		}
		if err := verifyInstalled(s.dir); err != nil {
			return err
		}
		printResidenceHeader(s.out)
		return d.printResidence(s, fmt.Sprintf("installing %d MiB", updateSize/mebibyte), updateTarget)
	})
}

// prepareUpdate lays out a box whose slots are files, and packs an update for it.
func prepareUpdate(dir string) (*headend.Bundle, error) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	firmware := headend.Firmware{
		Manifest: manifest.Manifest{OUI: updateOUI, HardwareModel: 1, HardwareVersions: []uint16{1}, SoftwareVersion: 2},
		Images:   []headend.FirmwareImage{{Target: "rootfs", Content: updateImage()}}, Compression: manifest.Zstd, Key: key,
	}
	in := func(name string) string { return filepath.Join(dir, name) }
	if err := errors.Join(err,
		os.WriteFile(in("key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}), 0o600),
		os.WriteFile(in("boot"), []byte("BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"), 0o600),
		os.WriteFile(in("A"), nil, 0o600), os.WriteFile(in("B"), nil, 0o600), os.Truncate(in("B"), updateSize),
		firmware.Pack(in("bundle")),
	); err != nil {
		return nil, err
	}
	return headend.OpenBundle(in("bundle"))
}

// broadcastUntilInstalled sends as fast as the daemon reads.
func broadcastUntilInstalled(d *server, multiplex headend.Multiplex) error {
	muxer, err := headend.NewMuxer(d.stdin, multiplex)
	if err != nil {
		return err
	}
	defer muxer.Close()
	return d.await("the update to be installed", func() (bool, error) {
		updates, err := client.Get[[]ssu.Update](d.ctx, d.Client, "/v1/updates")
		for _, u := range updates {
			if u.State == ssu.Rejected || u.State == ssu.Failed {
				return false, fmt.Errorf("the update is %s: %s", u.State, u.Reason)
			}
		}
		return len(updates) == 1 && updates[0].State == ssu.Installed, errors.Join(err, muxer.WriteFor(time.Second))
	})
}

func verifyInstalled(dir string) error {
	slot, err := os.Open(filepath.Join(dir, "B"))
	if err != nil {
		return err
	}
	defer slot.Close()
	got, want := sha256.New(), sha256.New()
	_, slotErr := io.Copy(got, slot)
	_, imageErr := io.Copy(want, updateImage())
	boot, err := os.ReadFile(filepath.Join(dir, "boot"))
	err = errors.Join(err, slotErr, imageErr)
	switch {
	case err != nil:
		return err
	case !bytes.Equal(got.Sum(nil), want.Sum(nil)):
		return errors.New("the slot does not hold the image")
	case !bytes.Contains(boot, []byte("BOOT_ORDER=B A\n")):
		return errors.New("the new slot is not first in the boot order")
	}
	return nil
}
