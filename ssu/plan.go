package ssu

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
)

const defaultMaxBundleSize = 1 << 30

// plan is an update that the box would take.
type plan struct {
	index Index
	identity
	version uint16
	// manifest is nil for a lone bundle or image.
	manifest *manifest.Manifest
	files    []File
}

// examine decides on an update from its index. An error is a rejection.
func (u *Updater) examine(index Index, notice Notice, revision string) (*plan, error) {
	p := &plan{index: index, identity: index.identify(notice.ID, revision)}
	if index.Manifest == nil {
		return p, cmp.Or(u.planBundle(p, notice.SoftwareVersion), u.checkMayStage())
	}
	verifier := manifest.Verifier{Keys: u.config.PublicKeys, AllowUnsigned: u.config.admitsUnsigned()}
	m, err := verifier.Open(index.Manifest, index.Signature)
	if err != nil {
		return nil, err
	}
	if model := u.config.SoftwareModel; model != nil {
		if err := m.CheckSoftwareModel(*model); err != nil {
			return nil, err
		}
	}
	if err := m.Check(manifest.Device(u.config.Device)); err != nil {
		return nil, err
	}
	isOneFile := len(m.Images) == 1 && !isPacked(m.Images[0]) && !m.IsChunked()
	if u.config.external() && !isOneFile {
		return nil, manifest.Reject(manifest.ReasonTarget, "the install command takes one image in format 1, with the compression none")
	}
	p.manifest, p.version = m, m.SoftwareVersion
	if m.IsChunked() {
		u.planFile(p, m.Chunks.Module, m.Chunks.Size)
		_, err := bundle.FindKey(m, u.config.decryptionKeys())
		return p, err
	}
	for _, image := range m.Images {
		u.planFile(p, image.Module, sizeOnAir(image))
	}
	return p, u.checkMayStage()
}

func (u *Updater) checkMayStage() error {
	if u.config.Staging == StageNever {
		return manifest.Reject(reasonStaging, `only an update in format 2 can be installed without staging, and update.staging is "never"`)
	}
	return nil
}

func (p *plan) isChunked() bool { return p.manifest != nil && p.manifest.IsChunked() }

func (p *plan) delivery() Delivery {
	if p == nil || p.manifest == nil {
		return Delivery{}
	}
	return Delivery{Format: p.manifest.Format, Delta: p.manifest.IsDelta(), Encrypted: p.manifest.KeyID != ""}
}

func (u *Updater) planBundle(p *plan, version uint16) error {
	switch names := p.index.Names; {
	case !u.config.admitsUnsigned():
		return manifest.Reject(manifest.ReasonSignature, "the update has no %s", manifest.FileName)
	case len(names) != 1:
		return manifest.Reject(manifest.ReasonManifest, "the update has %d files and no %s", len(names), manifest.FileName)
	case version != 0 && version <= u.config.Device.SoftwareVersion:
		return manifest.Reject(manifest.ReasonDowngrade, "version %d is not newer than %d", version, u.config.Device.SoftwareVersion)
	case !u.config.external() && len(u.targets()) != 1:
		return manifest.Reject(manifest.ReasonTarget, "without %s, the image's target is unknown", manifest.FileName)
	}
	p.version = version
	u.planFile(p, p.index.Names[0], cmp.Or(u.config.MaxBundleSize, defaultMaxBundleSize))
	return nil
}

// planFile keeps no more of a name from the air than a plain extension, which
// an install command may go by.
func (u *Updater) planFile(p *plan, name string, maxSize int64) {
	if p.path(name) != "" {
		return
	}
	extension := strings.TrimPrefix(filepath.Ext(name), ".")
	if extension == "" || len(extension) > 8 || strings.Trim(extension, "abcdefghijklmnopqrstuvwxyz0123456789") != "" {
		extension = "bin"
	}
	path := filepath.Join(u.downloadFolder(), fmt.Sprintf("image%d.%s", len(p.files), extension))
	p.files = append(p.files, File{Name: name, Path: path, MaxSize: maxSize})
}

func isPacked(image manifest.Image) bool {
	return image.Compression != "" && image.Compression != manifest.None
}

// packedBound allows for an image that compression has made larger.
func packedBound(size int64) int64 { return size + size/64 + 64<<10 }

func sizeOnAir(image manifest.Image) int64 {
	if isPacked(image) {
		return packedBound(image.Size)
	}
	return image.Size
}

func (u *Updater) targets() []string {
	for _, targets := range u.config.Slots {
		return slices.Collect(maps.Keys(targets))
	}
	return nil
}

func (p *plan) path(name string) string {
	for _, file := range p.files {
		if file.Name == name {
			return file.Path
		}
	}
	return ""
}

func (p *plan) open(name string) (io.ReadCloser, error) { return os.Open(p.path(name)) }

func (p *plan) isWhole() bool {
	return !slices.ContainsFunc(p.files, func(file File) bool {
		_, err := os.Stat(file.Path)
		return err != nil
	})
}

// describe returns the manifest, and makes one up for a lone image.
func (u *Updater) describe(p *plan) (*manifest.Manifest, error) {
	if p.manifest != nil {
		return p.manifest, nil
	}
	content, err := p.open(p.files[0].Name)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	image, err := manifest.Describe(u.targets()[0], p.files[0].Name, content)
	if image.HasDigest(sha256.New().Sum(nil)) {
		return nil, manifest.Reject(manifest.ReasonHash, "the image is empty")
	}
	return &manifest.Manifest{Format: manifest.Format, SoftwareVersion: p.version, Images: []manifest.Image{image}}, err
}
