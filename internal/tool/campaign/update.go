// Package campaign turns what an operator says of software updates into a
// broadcast. Each setting is declared once, as a flag of `stbcast update`.
package campaign

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"example.com/stbd/internal/format/manifest"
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
	SoftwareModel *uint16  `toml:"software_model" placeholder:"N" help:"The boxes' software model. It is signed, so a packed folder that has it needs none."`
	Replaces      []uint16 `toml:"replaces" placeholder:"N" help:"Signal these installed versions in place of the new one."`
	PublicKey     word     `toml:"public_key" placeholder:"FILE" help:"Check the signature against this key first."`
	Unsigned      bool     `toml:"unsigned" help:"Send an update that has no signature."`
	Revision      uint8    `toml:"revision" placeholder:"N" help:"Version of the modules and the UNT (default: from their content)."`
}

// Prepared is an update whose bundle is open.
type Prepared struct {
	headend.Update
	audience string
}

// Prepare packs the update, unless it is a packed folder, and checks it. Close
// its Bundle after use.
func (u *Update) Prepare() (*Prepared, error) {
	boxes, err := u.readAudience()
	if err != nil {
		return nil, err
	}
	entry, err := u.entry(boxes)
	if err != nil {
		return nil, err
	}
	bundle, err := u.openBundle()
	if err != nil {
		return nil, err
	}
	model := cmp.Or(u.SoftwareModel, bundle.Manifest.SoftwareModel)
	err = u.checkSignature(bundle)
	if model == nil {
		err = errNoModel
	}
	if err != nil {
		bundle.Close()
		return nil, err
	}
	return &Prepared{audience: boxes.String(), Update: headend.Update{
		Bundle: bundle, SoftwareModel: *model, Replaces: u.Replaces, Notification: entry,
		Carousel: headend.DataOptions{Versioning: headend.Versioning{First: u.Revision}},
	}}, nil
}

var errNoModel = cli.Usagef("--software-model is needed")

func (u *Update) openBundle() (*headend.Bundle, error) {
	info, err := os.Stat(u.Inputs[0])
	isPacked := err == nil && info.IsDir()
	switch {
	case isPacked && (len(u.Inputs) > 1 || u.describesImages()):
		return nil, cli.Usagef("a packed folder takes no images, --key or other manifest flags")
	case isPacked:
		return headend.OpenBundle(u.Inputs[0])
	case u.SoftwareModel == nil:
		return nil, errNoModel
	case u.URI != "":
		return nil, cli.Usagef("--uri needs a folder made with --pack, which is what the server holds")
	case u.Key == "" && !u.Unsigned:
		return nil, cli.Usagef("give --key, or sign elsewhere with --pack, or give --unsigned")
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
func (u *Update) Paths() (paths []string) {
	for _, input := range u.Inputs {
		_, path := splitTarget(input)
		paths = append(paths, filesOf(path)...)
	}
	for _, path := range slices.Concat([]word{u.Key, u.PublicKey}, u.SerialFile, u.MACFile, u.IPFile, u.SmartcardFile) {
		if path != "" {
			paths = append(paths, string(path))
		}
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

// Addressees says whom the update is for.
func (p *Prepared) Addressees() string {
	m := p.Bundle.Manifest
	text := fmt.Sprintf("version %d is for OUI %#06x, hardware model %d, hardware versions %v, software model %d",
		m.SoftwareVersion, m.OUI, m.HardwareModel, m.HardwareVersions, p.SoftwareModel)
	if m.SoftwareModel == nil {
		text += " (not signed)"
	}
	if len(p.Replaces) > 0 {
		text += fmt.Sprintf(", software versions %v", p.Replaces)
	}
	return text + ": " + p.audience
}
