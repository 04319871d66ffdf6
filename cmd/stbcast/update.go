package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/headend/playout"
	"example.com/stbd/internal/tool/cli"
)

type updateCommand struct {
	Inputs []string `arg:"" name:"input" help:"Images as [TARGET=]FILE (the default target is rootfs), or one folder made with --pack."`
	Pack   bool     `help:"Make no broadcast: write the manifest and the images to the new folder -o, to sign elsewhere or to serve."`

	firmwareFlags     `embed:"" group:"Manifest"`
	updateFlags       `embed:"" group:"Broadcast"`
	notificationFlags `embed:"" group:"UNT profile"`
	outputFlags       `embed:""`
}

type firmwareFlags struct {
	OUI              uint32   `name:"oui" placeholder:"N" help:"The maker's IEEE OUI."`
	HardwareModel    *uint16  `placeholder:"N" help:"The boxes' hardware model."`
	HardwareVersions []uint16 `name:"hardware-version" placeholder:"N" help:"Their hardware versions."`
	SoftwareVersion  uint16   `placeholder:"N" help:"The new version."`
	Compression      string   `enum:"none,gzip,zstd" default:"gzip" help:"One of ${enum}."`
	Key              string   `placeholder:"FILE" help:"The private key that signs."`
}

type updateFlags struct {
	SoftwareModel *uint16  `placeholder:"N" help:"The boxes' software model."`
	Replaces      []uint16 `placeholder:"N" help:"Signal these installed versions in place of the new one."`
	PublicKey     string   `placeholder:"FILE" help:"Check the signature against this key first."`
	Unsigned      bool     `help:"Send an update that has no signature."`
	Revision      uint8    `placeholder:"N" help:"Version of the modules and the UNT (default: from their content)."`
	PID           uint16   `name:"pid" default:"0x300" help:"PID of the carousel. The UNT takes the next."`
}

func (c *updateCommand) Run(e *cli.Env) error {
	if c.Pack {
		return c.packOnly(e)
	}
	if c.SoftwareModel == nil {
		return cli.Usagef("--software-model is needed")
	}
	notification, err := c.notification()
	if err != nil {
		return cli.Usagef("%w", err)
	}
	if info, err := os.Stat(c.Inputs[0]); err == nil && info.IsDir() {
		if len(c.Inputs) > 1 || c.describesFirmware() {
			return cli.Usagef("a packed folder takes no images, --key or other manifest flags")
		}
		return c.send(e, c.Inputs[0], notification)
	}
	if c.URI != "" {
		return cli.Usagef("--uri needs a folder made with --pack, which is what the server holds")
	}
	if c.Key == "" && !c.Unsigned {
		return cli.Usagef("give --key, or sign elsewhere with --pack, or give --unsigned")
	}
	folder, err := os.MkdirTemp("", "stbcast-update-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if err := c.pack(folder); err != nil {
		return err
	}
	return c.send(e, folder, notification)
}

func (f *firmwareFlags) describesFirmware() bool {
	return f.OUI != 0 || f.HardwareModel != nil || len(f.HardwareVersions) > 0 || f.SoftwareVersion != 0 || f.Key != ""
}

func (c *updateCommand) packOnly(e *cli.Env) error {
	if c.notifies() {
		return cli.Usagef("--pack makes no UNT; give its flags when the folder is sent")
	}
	if err := os.Mkdir(c.Output, 0o755); err != nil {
		return err
	}
	if err := c.pack(c.Output); err != nil {
		return errors.Join(err, os.RemoveAll(c.Output))
	}
	if c.Key == "" {
		e.Say("now sign %s into %s", filepath.Join(c.Output, manifest.FileName), filepath.Join(c.Output, manifest.SignatureName))
	}
	return nil
}

func (c *updateCommand) pack(folder string) (err error) {
	if c.OUI == 0 || c.HardwareModel == nil || len(c.HardwareVersions) == 0 || c.SoftwareVersion == 0 {
		return cli.Usagef("--oui, --hardware-model, --hardware-version and --software-version are needed")
	}
	firmware := headend.Firmware{
		Manifest:    manifest.Manifest{OUI: c.OUI, HardwareModel: *c.HardwareModel, HardwareVersions: c.HardwareVersions, SoftwareModel: c.SoftwareModel, SoftwareVersion: c.SoftwareVersion},
		Compression: manifest.Compression(c.Compression),
	}
	if c.Key != "" {
		firmware.Key, err = manifest.LoadPrivateKey(c.Key)
		if err != nil {
			return err
		}
	}
	for _, input := range c.Inputs {
		target, path, named := strings.Cut(input, "=")
		if !named || strings.Contains(target, "/") {
			target, path = "rootfs", input
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if playout.Overwrites(c.Output, path) {
			return cli.Usagef("the output would overwrite %s", path)
		}
		firmware.Images = append(firmware.Images, headend.FirmwareImage{Target: target, Module: target + filepath.Ext(path), Content: file})
	}
	return firmware.Pack(folder)
}

func (c *updateCommand) send(e *cli.Env, folder string, notification *headend.Notification) error {
	bundle, err := headend.OpenBundle(folder)
	if err != nil {
		return err
	}
	defer bundle.Close()
	if err := c.checkSignature(bundle); err != nil {
		return err
	}
	update := headend.Update{
		Bundle: bundle, SoftwareModel: *c.SoftwareModel, Replaces: c.Replaces, Notification: notification,
		Carousel: headend.DataOptions{Versioning: headend.Versioning{First: c.Revision}},
	}
	m := c.multiplex()
	if err := update.AddTo(&m, c.PID); err != nil {
		return err
	}
	if c.URI != "" {
		if c.Cycles > 0 {
			return cli.Usagef("with --uri there is no carousel to count --cycles of; give --duration")
		}
		return c.play(e, m, playout.Length{Duration: noticeLength})
	}
	return c.play(e, m, playout.Length{Cycles: 2})
}

func (c *updateCommand) checkSignature(bundle *headend.Bundle) error {
	if len(bundle.Signature) == 0 && !c.Unsigned {
		return fmt.Errorf("the folder has no %s: sign its %s, or give --unsigned", manifest.SignatureName, manifest.FileName)
	}
	if c.PublicKey == "" {
		return nil
	}
	keys, err := manifest.LoadPublicKeys(c.PublicKey)
	if err != nil {
		return err
	}
	_, err = manifest.Verifier{Keys: keys}.Open(bundle.Text, bundle.Signature)
	return err
}
