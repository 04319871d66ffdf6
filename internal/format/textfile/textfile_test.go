package textfile

import (
	"strings"
	"testing"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for data, name := range map[string]string{
		"aé\nb":                                  "",
		"aé\r\nb\x1a":                            "",
		"aé\rb":                                  "",
		"\ufeffaé\n\ufeffb":                      "UTF-8 with a byte-order mark",
		"\xff\xfea\x00\xe9\x00\r\x00\n\x00b\x00": "UTF-16",
		"\xfe\xff\x00a\x00\xe9\x00\n\x00b":       "UTF-16",
		"a\x00\xe9\x00\n\x00b\x00":               "UTF-16",
		"\x00a\x00\xe9\x00\n\x00b":               "UTF-16",
		"\xff\xfe\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00": "UTF-32",
		"\x00\x00\xfe\xff\x00\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b": "UTF-32",
	} {
		if text, got := Decode([]byte(data)), Encoding([]byte(data)); text != "aé\nb" || got != name {
			t.Errorf("%q gives %q in %q, want %q", data, text, got, name)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00\x00\xd8b"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if text := Decode(data); strings.Contains(text, "\r") {
			t.Errorf("%q keeps a carriage return", text)
		}
	})
}
