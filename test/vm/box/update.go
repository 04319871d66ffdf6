package box

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
	"example.com/stbd/ssu"
)

const (
	// OUI is the maker's, and Device the start of the table that says so. It lacks software_version.
	OUI    = 0x12AB34
	Device = "[device]\noui = 0x12AB34\nhardware_model = 5\nhardware_version = 2\nsoftware_model = 1\n"

	updatePID = 0x300
)

// Image returns bytes that do not compress, and differ with the seed.
func Image(seed, size int) []byte {
	image := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(image) // it cannot fail
	return image
}

// Vendor signs updates.
type Vendor struct {
	// PublicKey is PEM, for update.public_keys.
	PublicKey string

	t        *testing.T
	firmware headend.Firmware
}

// NewVendor makes a key.
func NewVendor(t *testing.T) *Vendor {
	t.Helper()
	private, public, err := manifest.GenerateKey(manifest.Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	key, err := manifest.ParsePrivateKey(private)
	if err != nil {
		t.Fatal(err)
	}
	hardware := manifest.Manifest{OUI: OUI, HardwareModel: 5, HardwareVersions: []uint16{2}}
	return &Vendor{PublicKey: string(public), t: t, firmware: headend.Firmware{Manifest: hardware, Key: key}}
}

// Update packs and signs images, by target, for the simple profile.
func (v *Vendor) Update(version int, images map[string][]byte) headend.Update {
	v.t.Helper()
	firmware, folder := v.firmware, v.t.TempDir()
	firmware.Manifest.SoftwareVersion = uint16(version)
	for _, target := range slices.Sorted(maps.Keys(images)) {
		firmware.Images = append(firmware.Images, headend.FirmwareImage{Target: target, Content: bytes.NewReader(images[target])})
	}
	if err := firmware.Pack(folder); err != nil {
		v.t.Fatal(err)
	}
	bundle, err := headend.OpenBundle(folder)
	if err != nil {
		v.t.Fatal(err)
	}
	v.t.Cleanup(bundle.Close)
	return headend.Update{Bundle: bundle, SoftwareModel: 1}
}

// Cycle returns one cycle of a transport stream of network 1 that carries the update.
func (v *Vendor) Cycle(transportStreamID uint16, update headend.Update) []byte {
	v.t.Helper()
	multiplex := headend.Multiplex{
		BitRate: BitRate, NetworkID: 1, TransportStreamID: transportStreamID, Services: []headend.Service{{ID: 9, Name: "Updates"}},
	}
	if err := update.AddTo(&multiplex, updatePID); err != nil {
		v.t.Fatal(err)
	}
	stream, err := multiplex.Cycles(1)
	if err != nil {
		v.t.Fatal(err)
	}
	return stream
}

// AwaitUpdate waits until the daemon's one update is in a state.
func (c *Client) AwaitUpdate(state ssu.State) ssu.Update {
	c.t.Helper()
	return Await(c, "/v1/updates", "the update to be "+string(state), func(list []ssu.Update) bool {
		return len(list) == 1 && list[0].State == state
	})[0]
}
