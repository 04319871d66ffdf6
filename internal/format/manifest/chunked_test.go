package manifest

import (
	"strings"
	"testing"
)

func TestChunkedManifests(t *testing.T) {
	digest := strings.Repeat("ab", 32)
	text := `{"format":2,"images":[{"target":"rootfs","size":9,"sha256":"` + digest + `","base":{"size":8,"sha256":"` + digest + `"}}],
		"index":{"module":"i","size":7,"sha256":"` + digest + `"},"chunks":{"module":"c","size":6},"key_id":"0123456789abcdef"}`
	m, err := Parse([]byte(text))
	if err != nil || !m.IsChunked() || !m.IsDelta() {
		t.Fatalf("%+v, %v", m, err)
	}
	for want, change := range map[string][2]string{
		"base: size 0":        {`"size":8`, `"size":0`},
		"index: size 2097153": {`"size":7`, `"size":2097153`},
		"chunks: size -6":     {`"size":6`, `"size":-6`},
		"plain file name":     {`"c"`, `"../c"`},
		"reserved":            {`"i"`, `"manifest.sig"`},
		"both named":          {`"c"`, `"i"`},
		"key_id":              {`def"}`, `de"}`},
	} {
		_, err := Parse([]byte(strings.Replace(text, change[0], change[1], 1)))
		if ReasonOf(err) != ReasonManifest || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFormat1LeavesTheNamesOfFormat2ToTheVendor(t *testing.T) {
	m, err := Parse([]byte(`{"format":1,"index":4,"chunks":[],"key_id":"hsm-2",
		"images":[{"target":"a","module":"a","size":1,"base":"debian","sha256":"` + strings.Repeat("ab", 32) + `"}]}`))
	if err != nil || m.IsDelta() || m.KeyID != "" || m.Images[0].Module != "a" {
		t.Errorf("%+v, %v", m, err)
	}
}
