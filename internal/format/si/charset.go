package si

import (
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
)

// Charset is the name of a character set, as LookupCharset returns it. The
// empty Charset is "not set".
type Charset string

const (
	iso6937     Charset = "iso-6937"
	latin1      Charset = "iso-8859-1"
	utf8Charset Charset = "utf-8"
	utf16BE     Charset = "utf-16be"
	gb18030     Charset = "gb18030"
	eucKR       Charset = "euc-kr"
	arib        Charset = "arib-std-b24"
	abnt        Charset = "abnt"
	// compressed is selector 0x1F, whose codes are their owners' secret.
	compressed Charset = "compressed"
)

var charsets = [...]struct {
	name    Charset
	aliases string
}{
	{iso6937, ""}, {utf8Charset, ""}, {utf16BE, "utf16 ucs2 gb13000"},
	{gb18030, "gb2312 gbk"}, {eucKR, "ksx1001 ksc5601"}, {arib, "arib"}, {abnt, ""},
	{latin1, "latin1"}, {"iso-8859-2", "latin2"}, {"iso-8859-3", ""}, {"iso-8859-4", ""}, {"iso-8859-5", ""},
	{"iso-8859-6", ""}, {"iso-8859-7", ""}, {"iso-8859-8", ""}, {"iso-8859-9", ""}, {"iso-8859-10", ""},
	{"iso-8859-11", "tis620"}, {"iso-8859-13", ""}, {"iso-8859-14", ""}, {"iso-8859-15", "latin9"}, {"iso-8859-16", ""},
	{"windows-1250", "cp1250"}, {"windows-1251", "cp1251"}, {"windows-1252", "cp1252"}, {"windows-1256", "cp1256"},
	{"koi8-r", ""},
}

// LookupCharset finds a character set by name, whatever its case and
// punctuation. The empty name gives the empty Charset.
func LookupCharset(name string) (Charset, error) {
	if name == "" {
		return "", nil
	}
	fold := strings.NewReplacer("-", "", "_", "", " ", "").Replace
	wanted := fold(strings.ToLower(name))
	var known []string
	for _, c := range &charsets {
		for spelling := range strings.FieldsSeq(fold(string(c.name)) + " " + c.aliases) {
			if spelling == wanted {
				return c.name, nil
			}
		}
		known = append(known, string(c.name))
	}
	return "", fmt.Errorf("unknown character set %q: use one of %s", name, strings.Join(known, ", "))
}

// iso8859 returns a part of ISO/IEC 8859, or the empty Charset if there is no such part.
func iso8859(part int) Charset {
	if part < 1 || part > 16 || part == 12 {
		return ""
	}
	return Charset("iso-8859-" + strconv.Itoa(part))
}

// hasSelectors is false where a first byte below 0x20 is part of the text.
func (c Charset) hasSelectors(text []byte) bool {
	switch c {
	case arib:
		return false
	case abnt:
		return len(text) > 0 && text[0] != escape
	case utf16BE:
		return len(text)%2 == 1
	}
	return true
}

// decode leaves control codes in, as U+0080 to U+009F or U+E080 to U+E09F.
func (c Charset) decode(text []byte) string {
	switch c {
	case utf8Charset:
		return strings.ToValidUTF8(string(text), "\uFFFD")
	case utf16BE:
		return decodeUTF16(text)
	case gb18030:
		return decodeDoubleByte(simplifiedchinese.GB18030, text)
	case eucKR:
		return decodeDoubleByte(korean.EUCKR, text)
	case arib:
		return decodeARIB(text)
	case abnt:
		return decodeSingleByte(charmap.ISO8859_15, true, withoutEscapes(text))
	}
	if table := c.charmap(); table != nil {
		return decodeSingleByte(table, strings.HasPrefix(string(c), "iso"), text)
	}
	return decodeISO6937(text)
}

func (c Charset) charmap() *charmap.Charmap {
	return map[Charset]*charmap.Charmap{
		latin1: charmap.ISO8859_1, "iso-8859-2": charmap.ISO8859_2, "iso-8859-3": charmap.ISO8859_3,
		"iso-8859-4": charmap.ISO8859_4, "iso-8859-5": charmap.ISO8859_5, "iso-8859-6": charmap.ISO8859_6,
		"iso-8859-7": charmap.ISO8859_7, "iso-8859-8": charmap.ISO8859_8, "iso-8859-9": charmap.ISO8859_9,
		"iso-8859-10": charmap.ISO8859_10, "iso-8859-11": charmap.Windows874, "iso-8859-13": charmap.ISO8859_13,
		"iso-8859-14": charmap.ISO8859_14, "iso-8859-15": charmap.ISO8859_15, "iso-8859-16": charmap.ISO8859_16,
		"windows-1250": charmap.Windows1250, "windows-1251": charmap.Windows1251,
		"windows-1252": charmap.Windows1252, "windows-1256": charmap.Windows1256, "koi8-r": charmap.KOI8R,
	}[c]
}

// decodeSingleByte takes 0x80 to 0x9F as control codes if the table has room for them.
func decodeSingleByte(table *charmap.Charmap, hasControls bool, text []byte) string {
	out := make([]byte, 0, 2*len(text))
	for _, b := range text {
		r := rune(b)
		if b >= 0xA0 || !hasControls {
			r = table.DecodeByte(b)
		}
		out = utf8.AppendRune(out, r)
	}
	return string(out)
}

func decodeUTF16(text []byte) string {
	units := make([]uint16, len(text)/2)
	for i := range units {
		units[i] = binary.BigEndian.Uint16(text[2*i:])
	}
	return string(utf16.Decode(units))
}

// decodeDoubleByte first takes out the three control codes that are assigned.
// The rest of 0xE080 to 0xE09F are characters in GB 18030.
func decodeDoubleByte(code encoding.Encoding, text []byte) string {
	plain := make([]byte, 0, len(text))
	for len(text) > 0 {
		size := 1
		if text[0] > 0x80 && len(text) > 1 {
			size = 2
		}
		switch character := string(text[:size]); character {
		case "\xE0\x86", "\xE0\x87":
		case "\xE0\x8A":
			plain = append(plain, '\n')
		default:
			plain = append(plain, character...)
		}
		text = text[size:]
	}
	// These decoders replace bad input, and do not fail.
	decoded, _ := code.NewDecoder().Bytes(plain)
	return string(decoded)
}
