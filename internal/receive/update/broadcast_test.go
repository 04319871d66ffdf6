package update_test

import (
	"bytes"
	"crypto"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/headend"
)

const (
	oui         = 0x12AB34
	carouselPID = 0x300
	tablePID    = 0x301
)

// noon is the broadcast's time, which is far from the simulated box's.
var noon = time.Date(2031, 5, 4, 12, 0, 0, 0, time.UTC)

type keyPair struct {
	private crypto.Signer
	public  []byte
}

var vendor, stranger = newKeyPair(), newKeyPair()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKeyPair() keyPair {
	private, public, err := manifest.GenerateKey(manifest.Ed25519)
	return keyPair{must(manifest.ParsePrivateKey(must(private, err))), public}
}

func imageOf(seed byte, size int) []byte {
	image := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(image)
	return image
}

var image = imageOf(1, 20_000)

func firmware(version uint16, content []byte) headend.Firmware {
	return headend.Firmware{
		Manifest: manifest.Manifest{OUI: oui, HardwareModel: 5, HardwareVersions: []uint16{1, 2}, SoftwareVersion: version},
		Images:   []headend.FirmwareImage{{Target: "rootfs", Content: bytes.NewReader(content)}},
		Key:      vendor.private,
	}
}

// pack returns a simple-profile update whose versions do not follow its content.
func pack(t testing.TB, f headend.Firmware) headend.Update {
	t.Helper()
	return packIn(t, t.TempDir(), f)
}

func packIn(t testing.TB, folder string, f headend.Firmware) headend.Update {
	t.Helper()
	check(t, f.Pack(folder))
	bundle, err := headend.OpenBundle(folder)
	check(t, err)
	t.Cleanup(bundle.Close)
	return headend.Update{Bundle: bundle, SoftwareModel: 1, Carousel: headend.DataOptions{Versioning: headend.Versioning{First: 1}}}
}

func notified(u headend.Update, operation unt.Operation) headend.Update {
	u.Notification = &headend.Notification{Operation: operation}
	return u
}

func multiplexOf(components ...headend.Component) headend.Multiplex {
	return headend.Multiplex{TransportStreamID: 1, NetworkID: 1, Start: noon, Services: []headend.Service{{ID: 1, Components: components}}}
}

// streamOf returns the tables, and then one cycle of each component in turn.
func streamOf(m headend.Multiplex) []byte {
	var content []byte
	components := slices.Clone(m.Services[0].Components)
	for i, c := range components {
		for _, table := range c.Tables {
			content = append(content, headend.Packetize(c.PID, table.Sections...)...)
		}
		if c.Cycle != nil {
			content = append(content, headend.Packetize(c.PID, must(headend.Collect(c.Cycle))...)...)
		}
		components[i] = c.Listing()
	}
	m.Services = []headend.Service{{ID: 1, Components: components}}
	var tables []byte
	for packet := range slices.Chunk(must(m.For(100*time.Millisecond)), demux.PacketSize) {
		if demux.Packet(packet).PID() != si.PIDNull {
			tables = append(tables, packet...)
		}
	}
	return append(tables, content...)
}

func broadcast(u headend.Update) []byte {
	return streamOf(multiplexOf(must(u.Components(carouselPID))...))
}

func compatible(softwareVersion uint16) dsmcc.Compatibility {
	return dsmcc.Compatibility{
		{Type: dsmcc.RequireHardware, SpecifierType: dsmcc.SpecifierOUI, OUI: oui, Model: 5, Version: 2},
		{Type: dsmcc.RequireSoftware, SpecifierType: dsmcc.SpecifierOUI, OUI: oui, Model: 1, Version: softwareVersion},
	}
}

func groupOf(u headend.Update) headend.DataGroup {
	files := []headend.DataFile{headend.MemoryFile(manifest.FileName, u.Bundle.Text), headend.MemoryFile(manifest.SignatureName, u.Bundle.Signature)}
	return headend.DataGroup{Files: append(files, u.Bundle.Images...), Compatibility: compatible(u.Bundle.Manifest.SoftwareVersion)}
}

// simple returns a carousel that the PMT signals in the simple profile. It has
// no module CRCs unless asked.
func simple(options headend.DataOptions, groups ...headend.DataGroup) headend.Component {
	return signalled(must(headend.DataCarousel(options, groups...)))
}

func signalled(c *headend.Carousel) headend.Component {
	c.BroadcastID, c.Selector = si.BroadcastSSU, unt.Info{OUI: oui, Type: unt.TypeCarousel}.Selector()
	return c.Components(carouselPID)[0]
}

func simpleStream(groups ...headend.DataGroup) []byte {
	return streamOf(multiplexOf(simple(headend.DataOptions{SSU: true}, groups...)))
}

func tableOf(sections ...[]byte) headend.Component {
	return headend.Component{
		PID: tablePID, StreamType: si.StreamSections, Tables: []headend.Table{{Interval: time.Second, Sections: sections}},
		Descriptors: []headend.Descriptor{headend.DataBroadcastID(si.BroadcastSSU, unt.Info{OUI: dsmcc.DVBOUI, Type: unt.TypeNotified}.Selector())},
	}
}
