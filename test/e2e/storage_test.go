package e2e

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
)

const (
	storedImageSize = 1 << 20
	freshBoot       = "BOOT_ORDER=A B\nBOOT_A_LEFT=3\nBOOT_B_LEFT=3\n"
)

// storedEdition is a version of a carousel, beside an update that never changes.
type storedEdition struct {
	tree fstest.MapFS
	// whole is one cycle, and bare has no blocks, so that only what is stored can be served.
	whole, bare []byte
}

// storingBox is a daemon that has a carousel to cache and an update to stage.
type storingBox struct {
	*box
	flash, state string
	image        []byte
	editions     [3]storedEdition
}

func startStoringBox(t *testing.T, state string) *storingBox {
	s := &storingBox{flash: t.TempDir(), state: state, image: noise(1, storedImageSize).Data}
	s.eraseFlash(t)
	bundle := s.sign(t)
	defer bundle.Close()
	builder := headend.ObjectBuilder{Options: headend.ObjectOptions{Compress: true}}
	for i := range s.editions {
		e := &s.editions[i]
		// The large file is too large for the cache's memory, and takes a while to write.
		e.tree = fstest.MapFS{"large": {Data: bytes.Repeat(noise(byte(i), 1000).Data, 5000)}}
		for j := range 4 {
			e.tree[fmt.Sprint("small", j)] = noise(byte(10*i+j), 40_000)
		}
		c, err := builder.Build(e.tree)
		must(t, err)
		m := headend.Multiplex{Services: []headend.Service{{ID: 2}, {ID: 1, Components: c.Components(0x200)}}}
		must(t, headend.Update{Bundle: bundle, SoftwareModel: 1}.AddTo(&m, 0x300))
		e.whole, err = m.Cycles(1)
		must(t, err)
		for _, service := range m.Services {
			for j, component := range service.Components {
				sections, err := headend.Collect(component.Cycle)
				must(t, err)
				service.Components[j].Cycle = headend.Each(slices.DeleteFunc(sections, func(section []byte) bool { return section[0] == dsmcc.TableData })...)
			}
		}
		e.bare, err = m.Cycles(1)
		must(t, err)
	}
	s.box = startBox(t, fmt.Sprintf(fullBoxConfig, s.flash), "--service", "1", "--state", state)
	return s
}

func (s *storingBox) eraseFlash(t *testing.T) {
	slot := strings.Repeat("-", storedImageSize)
	writeFiles(t, s.flash, map[string]string{"a": slot, "b": slot, "boot": freshBoot})
}

func (s *storingBox) sign(t *testing.T) *headend.Bundle {
	private, public, err := manifest.GenerateKey(manifest.Ed25519)
	must(t, err)
	writeFiles(t, s.flash, map[string]string{"vendor.pem": string(public)})
	key, err := manifest.ParsePrivateKey(private)
	must(t, err)
	firmware := headend.Firmware{Key: key, Compression: "none", Images: []headend.FirmwareImage{{Target: "rootfs", Content: bytes.NewReader(s.image)}}}
	firmware.Manifest = manifest.Manifest{Format: 1, OUI: 0x02DE30, HardwareModel: 5, HardwareVersions: []uint16{2}, SoftwareVersion: 11}
	must(t, firmware.Pack(filepath.Join(s.flash, "bundle")))
	bundle, err := headend.OpenBundle(filepath.Join(s.flash, "bundle"))
	must(t, err)
	return bundle
}

func (s *storingBox) readFlash(name string) []byte {
	data, err := os.ReadFile(filepath.Join(s.flash, name))
	must(s.t, err)
	return data
}

// checkFlash requires a box that would boot, and reports whether into the update.
func (s *storingBox) checkFlash() (installed bool) {
	s.t.Helper()
	boot := string(s.readFlash("boot"))
	requireText(s.t, boot, "BOOT_ORDER=", "BOOT_A_LEFT=3\n")
	if bytes.Count(s.readFlash("a"), []byte("-")) != storedImageSize {
		s.t.Fatal("the running slot was written")
	}
	if installed = strings.Contains(boot, "BOOT_ORDER=B"); installed && !bytes.Equal(s.readFlash("b"), s.image) {
		s.t.Fatal("the slot to boot does not hold the image")
	}
	return installed
}

// inspectState requires every record to be whole, and returns the cache files that are not.
func (s *storingBox) inspectState() (torn []string, partial bool) {
	s.t.Helper()
	must(s.t, filepath.WalkDir(s.state, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		switch filepath.Ext(path) {
		case ".json", ".progress":
			if !json.Valid(data) {
				s.t.Errorf("%s is torn: %q", path, data)
			}
		case ".part":
			partial = true
		case ".img":
			if !bytes.Equal(data, s.image) {
				s.t.Errorf("%s passes for whole, and is not the image", path)
			}
		case ".entry":
			end := len(data) - 12
			if end < 0 || crc32.Checksum(data[:end], crc32.MakeTable(crc32.Castagnoli)) != binary.BigEndian.Uint32(data[end+8:]) {
				torn = append(torn, path)
			}
		}
		return err
	}))
	return torn, partial
}

// restart starts the daemon without blocks on air, and returns how many files
// it serves from the disk. Torn ones must be gone, each with a line in the log.
func (s *storingBox) restart(e *storedEdition, torn []string) (served int) {
	s.t.Helper()
	s.play(e.bare)
	s.start()
	for _, path := range torn {
		eventually(s.t, "the log names "+path, func() bool { return strings.Contains(s.log.String(), "discarding "+path) })
		if _, err := os.Stat(path); err == nil {
			s.t.Fatalf("%s is still there", path)
		}
	}
	s.await("/v1/carousels/0200", `"download_id"`)
	for name, file := range e.tree {
		response, content := s.request(http.MethodGet, filesRoute+name+"?wait=20ms", "")
		if response.StatusCode == http.StatusGatewayTimeout {
			continue
		}
		if served++; !bytes.Equal(content, file.Data) {
			s.t.Fatalf("%s: status %d, and not as sent: %.200q", name, response.StatusCode, content)
		}
	}
	return served
}

// finish requires the box to end up with the carousel and the update.
func (s *storingBox) finish(e *storedEdition) {
	s.t.Helper()
	s.play(e.whole)
	s.await("/v1/updates", `"state":"installed"`)
	s.expectTree(filesRoute, e.tree)
	if !s.checkFlash() {
		s.t.Fatal("the update is not the next to boot")
	}
}
