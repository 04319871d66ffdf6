// Package campaign turns what an operator says of software updates into a
// broadcast. Each setting is declared once, as a flag of `stbcast update` and
// a key of a plan.
package campaign

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/tool/cli"
)

// Update is one update, as the operator describes it.
type Update struct {
	Inputs []string `toml:"input" arg:"" name:"input" help:"Images as [TARGET=]FILE (the default target is rootfs), or one folder made with --pack."`

	Firmware     `embed:"" group:"Manifest"`
	Broadcast    `embed:"" group:"Broadcast"`
	Notification `embed:"" group:"UNT profile"`
}

// Broadcast is how an update is sent.
type Broadcast struct {
	SoftwareModel   *uint16      `toml:"software_model" placeholder:"N" help:"The boxes' software model. It is signed, so a packed folder that has it needs none."`
	Replaces        []uint16     `toml:"replaces" placeholder:"N" help:"Signal these installed versions in place of the new one."`
	PublicKey       word         `toml:"public_key" placeholder:"FILE" help:"Check the signature against this key first."`
	Unsigned        bool         `toml:"unsigned" help:"Send an update that has no signature."`
	Revision        uint8        `toml:"revision" placeholder:"N" help:"Version of the modules and the UNT (default: from their content)."`
	SurviveLoss     percent      `toml:"survive_loss" placeholder:"1%" help:"Choose block size and repair blocks so that one cycle is enough at this packet loss."`
	CarouselBitRate numeral.Rate `toml:"carousel_bitrate" name:"carousel-bitrate" placeholder:"RATE" help:"Bit rate of the carousel's own PID (default: all that is left)."`
}

// ShapesCarousel reports whether anything is given that only a carousel can honour.
func (b *Broadcast) ShapesCarousel() bool { return b.SurviveLoss.share > 0 || b.CarouselBitRate > 0 }

// prepared is an update that is ready to go on air.
type prepared struct {
	headend.Update
	audience string
}

// prepare takes the update's bundle from open, and checks it.
func (u *Update) prepare(open func(*Update) (*headend.Bundle, error)) (prepared, error) {
	boxes, err := u.readAudience()
	if err != nil {
		return prepared{}, err
	}
	entry, err := u.entry(boxes)
	if err != nil {
		return prepared{}, err
	}
	if err := u.checkInputs(); err != nil {
		return prepared{}, err
	}
	bundle, err := open(u)
	if err != nil {
		return prepared{}, err
	}
	m := bundle.Manifest
	model := cmp.Or(u.SoftwareModel, m.SoftwareModel)
	switch {
	case model == nil:
		return prepared{}, errNoModel
	case u.CarouselBitRate < 0:
		return prepared{}, cli.Usagef("--carousel-bitrate is negative")
	case u.Format != nil && u.format() != m.Format:
		return prepared{}, cli.Usagef("--format is %d, and the folder was packed in format %d", u.format(), m.Format)
	}
	update := headend.Update{
		Bundle: bundle, SoftwareModel: *model, Replaces: u.Replaces, Notification: entry,
		Loss: u.SurviveLoss.share, BitRate: int(u.CarouselBitRate),
		Carousel: headend.DataOptions{Versioning: headend.Versioning{First: u.Revision}},
	}
	return prepared{update, boxes.String()}, cmp.Or(u.checkSignature(bundle), update.CheckSoftwareModel())
}

var errNoModel = cli.Usagef("--software-model is needed")

func (u *Update) isPacked() bool {
	info, err := os.Stat(u.Inputs[0])
	return err == nil && info.IsDir()
}

func (u *Update) checkInputs() error {
	if len(u.Inputs) == 0 {
		return cli.Usagef("input is needed: images, or a packed folder")
	}
	_, first := splitTarget(u.Inputs[0])
	_, err := os.Stat(first)
	switch {
	case u.isPacked() && (len(u.Inputs) > 1 || u.describesImages()):
		return cli.Usagef("a packed folder takes no images, --key or other manifest flags")
	case u.isPacked():
		return nil
	case err != nil:
		return err
	case u.SoftwareModel == nil:
		return errNoModel
	case u.URI != "":
		return cli.Usagef("--uri needs a folder made with --pack, which is what the server holds")
	case u.Key == "" && !u.Unsigned:
		return cli.Usagef("give --key, or sign elsewhere with --pack, or give --unsigned")
	}
	return nil
}

// openBundle packs the update, unless it is a packed folder.
func (u *Update) openBundle() (*headend.Bundle, error) {
	if u.isPacked() {
		return headend.OpenBundle(u.Inputs[0])
	}
	folder, err := os.MkdirTemp("", "stbcast-update-")
	if err != nil {
		return nil, err
	}
	// The bundle's open files outlast their names, and then not even a crash leaves them behind.
	defer os.RemoveAll(folder)
	if err := u.pack(folder); err != nil {
		return nil, err
	}
	return headend.OpenBundle(folder)
}

func (u *Update) checkSignature(bundle *headend.Bundle) error {
	if len(bundle.Signature) == 0 && !u.Unsigned {
		return fmt.Errorf("the folder has no %s: sign its %s, or give --unsigned", manifest.SignatureName, manifest.FileName)
	}
	if u.PublicKey == "" {
		return nil
	}
	keys, err := manifest.LoadPublicKeys(string(u.PublicKey))
	if err != nil {
		return err
	}
	_, err = manifest.Verifier{Keys: keys}.Open(bundle.Text, bundle.Signature)
	return err
}

// Paths returns the files that the update reads.
func (u *Update) Paths() []string {
	paths := u.bundlePaths()
	for _, path := range slices.Concat([]word{u.PublicKey}, u.SerialFile, u.MACFile, u.IPFile, u.SmartcardFile) {
		paths = append(paths, string(path))
	}
	return paths
}

// bundlePaths returns the files of which its bundle is made, and "" for a key that is not given.
func (u *Update) bundlePaths() []string {
	paths := []string{string(u.Key), string(u.Encrypt)}
	for _, input := range u.Inputs {
		_, path := splitTarget(input)
		paths = append(paths, filesOf(path)...)
	}
	for _, base := range u.Base {
		_, path := splitTarget(string(base))
		paths = append(paths, path)
	}
	return paths
}

// filesOf returns an image, or what a packed folder holds beside any stream written there.
func filesOf(path string) (files []string) {
	entries, err := os.ReadDir(path)
	if err != nil {
		return []string{path}
	}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".ts" {
			files = append(files, filepath.Join(path, entry.Name()))
		}
	}
	return files
}
