// Package manifest reads, writes, signs and verifies the description of an
// update. The signed manifest is the only part of an update that is trusted.
package manifest

import (
	"encoding/json"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/textfile"
)

// Format is the first format, in which each image is one file. See also ChunkedFormat.
const Format = 1

// The names of the manifest and its signature, as modules or beside a URI.
const (
	FileName      = "manifest.json"
	SignatureName = "manifest.sig"
)

// Limits on what a manifest may hold.
const (
	MaxSize          = 64 << 10
	MaxSignatureSize = 4 << 10
	MaxImages        = 32
	MaxNameLength    = 255
	MaxImageSize     = int64(1) << 40
)

const maxOUI = 1<<24 - 1

// Manifest says which boxes an update is for and which images it holds.
type Manifest struct {
	Format           int      `json:"format"`
	OUI              uint32   `json:"oui"`
	HardwareModel    uint16   `json:"hardware_model"`
	HardwareVersions []uint16 `json:"hardware_versions"`
	// SoftwareModel is nil in a manifest that suits every model.
	SoftwareModel   *uint16 `json:"software_model,omitempty"`
	SoftwareVersion uint16  `json:"software_version"`
	Images          []Image `json:"images"`

	// Only format 2 has these. KeyID is empty unless the chunks are encrypted.
	Index  File   `json:"index,omitzero"`
	Chunks File   `json:"chunks,omitzero"`
	KeyID  string `json:"key_id,omitempty"`
}

// Device is the box that a manifest is checked against.
type Device struct {
	OUI             uint32
	HardwareModel   uint16
	HardwareVersion uint16
	SoftwareVersion uint16
}

// Parse reads a manifest without regard to its signature; see [Verifier.Open].
// It ignores unknown fields, so that a vendor can add some. An error is a *Rejection.
func Parse(data []byte) (*Manifest, error) {
	if len(data) > MaxSize {
		return nil, Reject(ReasonManifest, "the manifest has %d bytes, over the limit of %d", len(data), MaxSize)
	}
	if encoding := textfile.Encoding(data); encoding != "" {
		return nil, Reject(ReasonManifest, "the manifest is in %s: save it as plain UTF-8, and sign that", encoding)
	}
	m, err := decode(data)
	// In a later format the other fields may not decode, and the format is the cause to name.
	if err != nil && m.Format <= ChunkedFormat {
		return nil, Reject(ReasonManifest, "the manifest is malformed: %v", err)
	}
	if err := m.validate(); err != nil {
		return nil, Reject(ReasonManifest, "%v", err)
	}
	return &m, nil
}

// Encode returns the bytes to sign and broadcast.
func (m *Manifest) Encode() ([]byte, error) {
	if err := m.validate(); err != nil {
		return nil, err
	}
	data, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	if len(data) >= MaxSize {
		return nil, fmt.Errorf("the manifest would be over the limit of %d bytes", MaxSize)
	}
	return append(data, '\n'), nil
}

// Check returns a *Rejection unless the update is for this hardware and newer than its software.
func (m *Manifest) Check(d Device) error {
	switch {
	case m.OUI != d.OUI:
		return Reject(ReasonHardware, "the update is for OUI 0x%06x, not 0x%06x", m.OUI, d.OUI)
	case m.HardwareModel != d.HardwareModel:
		return Reject(ReasonHardware, "the update is for hardware model %d, not %d", m.HardwareModel, d.HardwareModel)
	case !slices.Contains(m.HardwareVersions, d.HardwareVersion):
		return Reject(ReasonHardware, "the update is for hardware versions %v, not %d", m.HardwareVersions, d.HardwareVersion)
	case m.SoftwareVersion <= d.SoftwareVersion:
		return Reject(ReasonDowngrade, "software version %d is not higher than %d", m.SoftwareVersion, d.SoftwareVersion)
	}
	return nil
}

// CheckSoftwareModel returns a *Rejection if the update is signed for another model.
func (m *Manifest) CheckSoftwareModel(model uint16) error {
	if m.SoftwareModel != nil && *m.SoftwareModel != model {
		return Reject(ReasonHardware, "the update is for software model %d, not %d", *m.SoftwareModel, model)
	}
	return nil
}

func (m *Manifest) validate() error {
	switch {
	case m.Format != Format && m.Format != ChunkedFormat:
		return fmt.Errorf("the manifest has format %d, and only formats %d and %d are known", m.Format, Format, ChunkedFormat)
	case m.OUI > maxOUI:
		return fmt.Errorf("OUI %#x is longer than 24 bits", m.OUI)
	case len(m.Images) == 0 || len(m.Images) > MaxImages:
		return fmt.Errorf("the manifest lists %d images, and 1 to %d are allowed", len(m.Images), MaxImages)
	}
	for i, image := range m.Images {
		if err := image.validate(m.Format); err != nil {
			return fmt.Errorf("image %d: %w", i+1, err)
		}
		if slices.ContainsFunc(m.Images[:i], func(other Image) bool { return other.Target == image.Target }) {
			return fmt.Errorf("two images are for target %q", image.Target)
		}
	}
	if m.IsChunked() {
		return m.validateChunked()
	}
	return nil
}
