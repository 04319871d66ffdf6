package campaign

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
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
	Compression      word     `toml:"compression" placeholder:"gzip" help:"One of none, gzip, zstd."`
}

func (f *Firmware) describesImages() bool {
	return f.OUI != 0 || f.HardwareModel != nil || len(f.HardwareVersions) > 0 || f.SoftwareVersion != 0 || f.Key != ""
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

func (u *Update) pack(folder string) (err error) {
	if u.OUI == 0 || u.HardwareModel == nil || len(u.HardwareVersions) == 0 || u.SoftwareVersion == 0 {
		return cli.Usagef("--oui, --hardware-model, --hardware-version and --software-version are needed")
	}
	if err := oneOf("compression", u.Compression, "none", "gzip", "zstd"); err != nil {
		return err
	}
	firmware := headend.Firmware{
		Manifest: manifest.Manifest{
			OUI: u.OUI, HardwareModel: *u.HardwareModel, HardwareVersions: u.HardwareVersions,
			SoftwareModel: u.SoftwareModel, SoftwareVersion: u.SoftwareVersion,
		},
		Compression: cmp.Or(manifest.Compression(u.Compression), manifest.Gzip),
	}
	if u.Key != "" {
		firmware.Key, err = manifest.LoadPrivateKey(string(u.Key))
		if err != nil {
			return err
		}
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
