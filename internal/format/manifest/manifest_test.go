package manifest

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func fixture(t testing.TB) []byte { return readFile(t, "testdata/manifest-1.json") }

func TestFormat1KeepsOpening(t *testing.T) {
	keys, err := LoadPublicKeys("testdata/vendor.pem")
	if err != nil {
		t.Fatal(err)
	}
	got, err := Verifier{Keys: keys}.Open(fixture(t), readFile(t, "testdata/manifest-1.sig"))
	if err != nil {
		t.Fatal(err)
	}
	kernel, _ := Describe("kernel", "kernel.img", strings.NewReader("kernel"))
	rootfs, _ := Describe("rootfs", "rootfs.img.zst", strings.NewReader("rootfs"))
	rootfs.Compression, rootfs.Size = Zstd, 5_000_000_000
	want := &Manifest{Format: 1, OUI: 0xABCDEF, HardwareModel: 7, HardwareVersions: []uint16{1, 3}, SoftwareVersion: 42, Images: []Image{kernel, rootfs}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`{"format"`, `["format"`, "malformed"},
		{`}]}`, `}]} {}`, "malformed"},
		{`"format": 1, "oui": 11259375`, `"format": 3, "oui": "ab:cd:ef"`, "format 3"},
		{`"format": 1,`, ``, "format 0"},
		{`11259375`, `16777216`, "24 bits"},
		{`: 42`, `: 65536`, "software_version"},
		{`: 42`, `: -1`, "software_version"},
		{`"images"`, `"pictures"`, "0 images"},
		{`"images": [`, `"images": [` + strings.Repeat("{},", MaxImages), "34 images"},
		{`"target": "kernel"`, `"target": "rootfs"`, "two images"},
		{`"target": "kernel"`, `"target": ""`, "empty"},
		{`kernel.img`, `../kernel.img`, "plain file name"},
		{`kernel.img`, `/dev/mtd0`, "plain file name"},
		{`kernel.img`, `..`, "plain file name"},
		{`kernel.img`, `a\u0000b`, "plain file name"},
		{`kernel.img`, strings.Repeat("x", MaxNameLength+1), "over the limit"},
		{`kernel.img`, `manifest.sig`, "reserved"},
		{`"none"`, `"xz"`, "xz"},
		{`"size": 6`, `"size": 0`, "size 0"},
		{`"size": 6`, `"size": -6`, "size -6"},
		{`"size": 6`, `"size": 9223372036854775807`, "not between"},
		{`"sha256": "`, `"sha256": "00`, "64 hex digits"},
		{`unknown fields`, strings.Repeat(" ", MaxSize), "over the limit"},
	} {
		_, err := Parse([]byte(strings.Replace(string(fixture(t)), c.old, c.new, 1)))
		if ReasonOf(err) != ReasonManifest || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %.40s: got %v, want a rejection with %q", c.new, err, c.want)
		}
	}
}

func TestCheck(t *testing.T) {
	m, err := Parse(fixture(t))
	if err != nil {
		t.Fatal(err)
	}
	for device, want := range map[Device]Reason{
		{0xABCDEF, 7, 1, 41}: "",
		{0xABCDEF, 7, 3, 0}:  "",
		{0xABCDEE, 7, 1, 41}: ReasonHardware,
		{0xABCDEF, 8, 1, 41}: ReasonHardware,
		{0xABCDEF, 7, 2, 41}: ReasonHardware,
		{0xABCDEF, 7, 1, 42}: ReasonDowngrade,
		{0xABCDEF, 7, 1, 43}: ReasonDowngrade,
	} {
		if err := m.Check(device); ReasonOf(err) != want || (err == nil) != (want == "") {
			t.Errorf("%+v: got %v, want reason %q", device, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(fixture(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			if ReasonOf(err) != ReasonManifest {
				t.Fatalf("not a rejection: %v", err)
			}
			return
		}
		for _, image := range m.Images {
			if filepath.Dir(filepath.Join("/staging", image.Module)) != "/staging" {
				t.Fatalf("module %q leaves its folder", image.Module)
			}
		}
		encoded, err := m.Encode()
		if err != nil {
			return // escapes can take it over the size limit
		}
		if again, err := Parse(encoded); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

func TestTheSoftwareModelIsCheckedWhereItIsSigned(t *testing.T) {
	for field, suits := range map[string][2]bool{``: {true, true}, `"software_model": 0,`: {true, false}, `"software_model": 1,`: {false, true}} {
		m, err := Parse([]byte(strings.Replace(string(fixture(t)), "{", "{"+field, 1)))
		if err != nil {
			t.Fatal(err)
		}
		for model, want := range suits {
			if err := m.CheckSoftwareModel(uint16(model)); (err == nil) != want || (ReasonOf(err) == ReasonHardware) == want {
				t.Errorf("%s on a box of model %d: %v", field, model, err)
			}
		}
	}
}

func inUTF16(text []byte) []byte {
	saved := []byte("\xff\xfe")
	for _, letter := range text {
		saved = append(saved, letter, 0)
	}
	return saved
}

func TestKeysAreReadAndManifestsRefusedAsWindowsSavesThem(t *testing.T) {
	private, public, err := GenerateKey(Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	for name, save := range map[string]func([]byte) []byte{
		"UTF-16":          inUTF16,
		"byte-order mark": func(text []byte) []byte { return []byte("\ufeff" + strings.ReplaceAll(string(text), "\n", "\r\n  ")) },
	} {
		key, privateErr := ParsePrivateKey(save(private))
		keys, publicErr := ParsePublicKeys(append(save(public), save(public)...))
		if privateErr != nil || publicErr != nil || len(keys) != 2 {
			t.Fatalf("%s: %d keys: %v, %v", name, len(keys), privateErr, publicErr)
		}
		plain, saved := fixture(t), save(fixture(t))
		before, _ := Sign(key, plain)
		after, _ := Sign(key, saved)
		for _, files := range [][2][]byte{{saved, after}, {saved, before}, {plain, save(before)}} {
			if _, err := (Verifier{Keys: keys}).Open(files[0], files[1]); err == nil || !strings.Contains(err.Error(), name) {
				t.Errorf("%s: got %v", name, err)
			}
		}
	}
	if keys, err := ParsePublicKeys(append(public, inUTF16(public)...)); err == nil {
		t.Errorf("of a key appended in UTF-16 nothing is said, and %d keys are read", len(keys))
	}
}
