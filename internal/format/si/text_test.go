package si

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"

	"example.com/stbd/internal/testkit/testenv"
)

var standardTexts = map[string]string{
	"":                             "",
	"T\xC2el\xC2e \xCFS\xA4":       "Télé Š€",
	"a\xC2 b\xC2":                  "a´b",
	"\x86BBC\x87 One\x8ANews \x8A": "BBC One News",
	"  pad\x00\x00":                "pad",
	"\x01\xBF\xD5\xE0\x86":         "Пер",
	"\x02\xC7":                     "ا",
	"\x03\xC1":                     "Α",
	"\x04\xE0":                     "א",
	"\x05\xF0":                     "ğ",
	"\x06\xBD":                     "―",
	"\x07\xA1":                     "ก",
	"\x09\xC0":                     "Ą",
	"\x0A\xD0":                     "Ŵ",
	"\x0B\xA4":                     "€",
	"\x08a":                        "a",
	"\x10\x00\x01\xE9":             "é",
	"\x10\x00\x02\xA3":             "Ł",
	"\x10\x00\x0Ca":                "a",
	"\x10\x00":                     "",
	"\x11\xE0\x86\x04\x1F\xE0\x8A\x00e\x03\x01\x00": "П é",
	"\x12\xC7\xD1\xB1\xB9":                          "한국",
	"\x13\xE0\x86\xD6\xD0\xE0\x87\xCE\xC4":          "中文",
	"\x13\xD6\xE0\x86\xB4\x81\x30\x81\x30":          "粥喆",
	"\x14\x65\x78\x4F\x4D":                          "數位",
	"\x15U\u0308\uE086\u0087\xFF":                   "Ü\uFFFD",
	"\x1F\x01\xC3\x55":                              "",
}

func TestText(t *testing.T) {
	for text, want := range standardTexts {
		if got := (TextDecoder{}).Decode([]byte(text)); got != want {
			t.Errorf("% x gave %q, want %q", text, got, want)
		}
	}
}

func TestDefaultAndOverride(t *testing.T) {
	for _, c := range []struct{ fallback, override, text, want string }{
		{"ISO_8859-5", "", "\xBF", "П"},
		{"iso8859-5", "", "\x0B\xA4", "€"},
		{"GB2312", "", "\xD6\xD0", "中"},
		{"", "cp1251", "\x01\xCF\x80", "ПЂ"},
		{"", "koi8-r", "\x10\x00\x01\xF0", "П"},
		{"latin1", "utf8", "é", "é"},
		{"utf-16", "", "\x04\x1F", "П"},
		{"", "utf-16", "\x13\x04\x1F", "П"},
		{"abnt", "", "\x0ES\xE3o", "São"},
		{"abnt", "", "\x1B\x29\x4BS\xE3o", "São"},
	} {
		decoder := TextDecoder{Default: must(LookupCharset(c.fallback)), Override: must(LookupCharset(c.override))}
		if got := decoder.Decode([]byte(c.text)); got != c.want {
			t.Errorf("%+v gave %q", c, got)
		}
	}
	if _, err := LookupCharset("iso-8859-12"); err == nil || !strings.Contains(err.Error(), "gb18030") {
		t.Errorf("an unknown name gave %v", err)
	}
}

func TestEveryCharsetHasItsOwnTable(t *testing.T) {
	var sample []byte
	for b := range 0x5E {
		sample = append(sample, byte(0xA1+b))
	}
	for _, c := range &charsets {
		if c.name != iso6937 && c.name.decode(sample) == iso6937.decode(sample) {
			t.Errorf("%s is read as ISO 6937", c.name)
		}
	}
}

var aribTexts = map[string]string{
	"0e 4e484b 0f 416d 3967 0e 31":   "NHK総合1",
	"1b7c c6 ec d3 f9 1b7d a2":       "テレビーあ",
	"1d 46 19 22 416d":               "テあ総",
	"1b6f 46 1b6e 22 0f 416d":        "テあ総",
	"416d 20 89 416d 20 8a 0e 5c":    "総\u3000総 ¥",
	"1b2849 31 1b2442 416d":          "ｱ総",
	"1b242b3b 1b6f 7a56 7a50":        "🈑🅊",
	"1b282041 21 0e 41":              "\uFFFDA",
	"0e 9020 41 9b 31 3b 32 2053 42": "B",
	"0e 41 0d 42 0f 41":              "A B\uFFFD",
}

func TestARIB(t *testing.T) {
	for digits, want := range aribTexts {
		if got := (TextDecoder{Default: arib}).Decode(unhex(digits)); got != want {
			t.Errorf("%s gave %q, want %q", digits, got, want)
		}
	}
}

func TestFileName(t *testing.T) {
	for name, want := range map[string]string{
		"index.html\x00":            "index.html",
		" e\u0301 ":                 " e\u0301 ",
		"\x13\xD0\xC2\xCE\xC5.txt":  "新闻.txt",
		"\x15é":                     "é",
		"\xD0\xC2\xCE\xC5.html\x00": "新闻.html",
	} {
		equal(t, TextDecoder{Default: gb18030}.FileName([]byte(name)), want)
	}
}

// TestISO6937AgainstIconv tries every character and every accented letter that iconv knows.
func TestISO6937AgainstIconv(t *testing.T) {
	var repertoire []rune
	for r := rune(0xA1); r < 0x2700; r++ {
		repertoire = append(repertoire, r, '\n')
	}
	iconv := exec.Command(testenv.Tool(t, "iconv"), "-c", "-f", "UTF-8", "-t", "ISO_6937")
	iconv.Stdin = strings.NewReader(string(repertoire))
	encoded, err := iconv.Output() // it reports the characters that it leaves out as a failure
	if len(encoded) == 0 {
		testenv.Lacks(t, "iconv has no ISO 6937: "+err.Error())
	}
	var compared int
	for i, text := range bytes.Split(encoded, []byte("\n")) {
		// The table has one letter for Ð and Đ, and DVB's dash is a horizontal bar.
		if len(text) == 0 || i >= len(repertoire)/2 || repertoire[2*i] == 'Ð' || repertoire[2*i] == '\u2014' {
			continue
		}
		compared++
		if got, want := (TextDecoder{}).Decode(text), norm.NFC.String(string(repertoire[2*i])); got != want {
			t.Errorf("% x gave %q, want %q", text, got, want)
		}
	}
	if compared < 230 {
		t.Errorf("only %d characters were compared", compared)
	}
}

func TestDashIsAHorizontalBar(t *testing.T) {
	equal(t, TextDecoder{}.Decode([]byte("a\xD0b")), "a\u2015b")
}
