package ssu

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/stbd/internal/format/manifest"
)

const defaultMaxBundleSize = 1 << 30

// plan is an update that the box would take.
type plan struct {
	index   Index
	digest  string
	version uint16
	// manifest is nil for a lone bundle or image.
	manifest *manifest.Manifest
	files    []File
}

func digestOf(parts ...[]byte) string {
	hash := sha256.New()
	for _, part := range parts {
		_, _ = fmt.Fprintf(hash, "%d:%s", len(part), part)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// digest names an update by its content, or failing a manifest, by its signalling.
func (index Index) digest(id, revision string) string {
	if index.Manifest == nil {
		return digestOf([]byte(id), []byte(revision))
	}
	return digestOf(index.Manifest)
}

// examine decides on an update from its index. An error is a rejection.
func (u *Updater) examine(index Index, notice Notice, revision string) (*plan, error) {
	p := &plan{index: index, digest: index.digest(notice.ID, revision)}
	if index.Manifest == nil {
		return p, u.planBundle(p, notice.SoftwareVersion)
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
	if u.config.external() && (len(m.Images) != 1 || isPacked(m.Images[0])) {
		return nil, manifest.Reject(manifest.ReasonTarget, "the install command takes one image, with the compression none")
	}
	p.manifest, p.version = m, m.SoftwareVersion
	for _, image := range m.Images {
		u.planFile(p, image.Module, sizeOnAir(image))
	}
	return p, nil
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

// sizeOnAir allows for an image that compression has made larger.
func sizeOnAir(image manifest.Image) int64 {
	if isPacked(image) {
		return image.Size + image.Size/64 + 64<<10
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
