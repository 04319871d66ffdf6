package campaign

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/tool/cli"
)

// Firmware is what goes into the signed manifest, beside the software model.
type Firmware struct {
	OUI              uint32   `toml:"oui" name:"oui" placeholder:"N" help:"The maker's IEEE OUI."`
	HardwareModel    *uint16  `toml:"hardware_model" placeholder:"N" help:"The boxes' hardware model."`
	HardwareVersions []uint16 `toml:"hardware_version" name:"hardware-version" placeholder:"N" help:"Their hardware versions."`
	SoftwareVersion  uint16   `toml:"software_version" placeholder:"N" help:"The new version."`
	Key              word     `toml:"key" placeholder:"FILE" help:"The private key that signs."`
	Compression      word     `toml:"compression" placeholder:"gzip" help:"One of none, gzip, zstd. Format 2 uses zstd unless this is none."`
	Format           *uint8   `toml:"format" placeholder:"1" help:"1, which every box reads, or 2: chunks that go straight to flash, and allow deltas and encryption."`
	Base             []word   `toml:"base" sep:"none" placeholder:"[TARGET=]OLD_IMAGE" help:"Send only a delta, for boxes that run this image."`
	Encrypt          word     `toml:"encrypt" placeholder:"KEY_FILE" help:"Encrypt with this key, from keygen --encryption."`
}

func (f *Firmware) describesImages() bool {
	namesBoxes := f.OUI != 0 || f.HardwareModel != nil || len(f.HardwareVersions) > 0 || f.SoftwareVersion != 0
	return namesBoxes || f.Key != "" || len(f.Base) > 0 || f.Encrypt != ""
}

func (f *Firmware) format() int { return int(*cmp.Or(f.Format, new(uint8(manifest.Format)))) }

func (f *Firmware) check() error {
	switch {
	case f.OUI == 0 || f.HardwareModel == nil || len(f.HardwareVersions) == 0 || f.SoftwareVersion == 0:
		return cli.Usagef("--oui, --hardware-model, --hardware-version and --software-version are needed")
	case f.format() != manifest.Format && f.format() != manifest.ChunkedFormat:
		return cli.Usagef("--format is 1 or 2")
	case f.format() == manifest.Format && (len(f.Base) > 0 || f.Encrypt != ""):
		return cli.Usagef("--base and --encrypt need --format 2")
	}
	return oneOf("compression", f.Compression, "none", "gzip", "zstd")
}

// Pack writes the manifest and the images to a new folder.
func (u *Update) Pack(folder string) error {
	if u.needsTable() {
		return cli.Usagef("--pack makes no UNT; give its flags when the folder is sent")
	}
	if err := os.Mkdir(folder, 0o755); err != nil {
		return err
	}
	if err := u.pack(folder); err != nil {
		return errors.Join(err, os.RemoveAll(folder))
	}
	return nil
}

func (u *Update) pack(folder string) error {
	if err := u.Firmware.check(); err != nil {
		return err
	}
	firmware := headend.Firmware{
		Manifest: manifest.Manifest{
			OUI: u.OUI, HardwareModel: *u.HardwareModel, HardwareVersions: u.HardwareVersions,
			SoftwareModel: u.SoftwareModel, SoftwareVersion: u.SoftwareVersion,
		},
		Format: u.format(), Compression: cmp.Or(manifest.Compression(u.Compression), manifest.Gzip),
	}
	if err := u.loadKeys(&firmware); err != nil {
		return err
	}
	for _, input := range u.Inputs {
		target, path := splitTarget(input)
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		firmware.Images = append(firmware.Images, headend.FirmwareImage{Target: target, Module: target + filepath.Ext(path), Content: file})
	}
	for _, base := range u.Base {
		target, path := splitTarget(string(base))
		at := slices.IndexFunc(firmware.Images, func(image headend.FirmwareImage) bool { return image.Target == target })
		if at < 0 {
			return cli.Usagef("--base: there is no image for the target %s", target)
		}
		if firmware.Images[at].Base != nil {
			return cli.Usagef("--base: %s has two; each delta is an update of its own, so list them in a plan", target)
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		firmware.Images[at].Base = file
	}
	return firmware.Pack(folder)
}

// splitTarget reads [TARGET=]FILE.
func splitTarget(input string) (target, path string) {
	target, path, named := strings.Cut(input, "=")
	if !named || strings.Contains(target, "/") {
		return "rootfs", input
	}
	return target, path
}
