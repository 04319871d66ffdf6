package update

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/receive/update/group"
	"example.com/stbd/ssu"
)

// maxPreviews bounds the groups whose manifests a Survey reads.
const maxPreviews = 64

// Bundle is what the manifest on air says. Its signature is not checked.
type Bundle struct {
	Format int `json:"format"`
	// Delta tells that some image needs a base.
	Delta bool `json:"delta"`
	// KeyID names the key of an encrypted update.
	Encrypted bool    `json:"encrypted"`
	KeyID     string  `json:"key_id,omitempty"`
	Images    []Image `json:"images"`
	// Repair is nil unless repair blocks are sent.
	Repair *Repair `json:"repair,omitempty"`
}

// Image is one part of an update, as it is written to the slot.
type Image struct {
	Target string `json:"target"`
	Size   int64  `json:"size"`
	// BaseSHA256 is the hash of what a delta needs in the running slot.
	BaseSHA256 string `json:"base_sha256,omitempty"`
}

// Repair is a Reed-Solomon code: so many repair blocks go with so many of
// data, and Depth such codewords are interleaved.
type Repair struct {
	DataBlocks   int `json:"data_blocks"`
	RepairBlocks int `json:"repair_blocks"`
	Depth        int `json:"depth"`
	BlockSize    int `json:"block_size"`
}

// preview reads the manifests of the groups that are on air, and of no others.
func (s *Survey) preview() {
	unused := s.previews
	s.previews = map[string]*group.Preview{}
	for _, f := range s.watcher.findings {
		key := f.groupKey()
		if key == "" || s.previews[key] != nil || len(s.previews) == maxPreviews {
			continue
		}
		s.previews[key] = unused[key]
		if s.previews[key] == nil {
			s.previews[key] = group.NewPreview(s.watcher.source, f.content.modules)
		}
		delete(unused, key)
	}
	for _, p := range unused {
		p.Close()
	}
}

func bundleOf(p *group.Preview) *Bundle {
	if p == nil || p.Manifest == nil {
		return nil
	}
	m := p.Manifest
	b := &Bundle{Format: m.Format, Delta: m.IsDelta(), Encrypted: m.KeyID != "", KeyID: m.KeyID}
	for _, image := range m.Images {
		shown := Image{Target: image.Target, Size: image.Size}
		if image.Base != nil {
			shown.BaseSHA256 = image.Base.SHA256
		}
		b.Images = append(b.Images, shown)
	}
	if code, blockSize, found := p.Repair(largestFile(m)); found {
		b.Repair = &Repair{DataBlocks: code.Data, RepairBlocks: code.Repair, Depth: code.Depth, BlockSize: blockSize}
	}
	return b
}

func largestFile(m *manifest.Manifest) string {
	if m.IsChunked() {
		return m.Chunks.Module
	}
	return slices.MaxFunc(m.Images, func(a, b manifest.Image) int { return cmp.Compare(a.Size, b.Size) }).Module
}

// foresee says how a box would install an update, as far as its settings tell.
func (s *Settings) foresee(m *manifest.Manifest) string {
	if m.KeyID != "" && !s.mayDecrypt(m) {
		return "refused: update.decryption_keys has no key " + m.KeyID
	}
	switch {
	case len(s.InstallCommand) > 0 && m.IsChunked():
		return "refused: update.install_command takes only format 1"
	case !m.IsChunked() && s.Staging == ssu.StageNever:
		return `refused: format 1 must be staged, and update.staging is "never"`
	case !m.IsChunked():
		return "staged: format 1 always is"
	case s.Staging == ssu.StageNever:
		return `direct: update.staging is "never"`
	case s.Staging == ssu.StageAlways:
		return `staged: update.staging is "always"`
	}
	return fmt.Sprintf("staged if the update folder has room for %d bytes, and otherwise direct", m.Chunks.Size)
}

// mayDecrypt allows for key files that are on the box, and not on this machine.
func (s *Settings) mayDecrypt(m *manifest.Manifest) bool {
	keys, err := loadDecryptionKeys(s.DecryptionKeys)
	return err != nil || slices.ContainsFunc(keys, func(key [32]byte) bool {
		_, err := bundle.FindKey(m, []bundle.Key{key})
		return err == nil
	})
}
