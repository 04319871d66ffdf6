// Package textfile reads text as editors, shells and spreadsheets save it.
package textfile

import (
	"bytes"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// detect goes by a byte-order mark, or by the zeros beside the first two letters.
func detect(data []byte) (name string, decoder encoding.Encoding) {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	zerosAt := func(i int) bool {
		return len(data) >= 4 && data[i] == 0 && data[i+2] == 0 && data[1-i] != 0
	}
	switch {
	case starts("\xFF\xFE\x00\x00"), starts("\x00\x00\xFE\xFF"):
		return "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xFF\xFE"), starts("\xFE\xFF"), zerosAt(1):
		return "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zerosAt(0):
		return "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case starts(byteOrderMark):
		return "UTF-8 with a byte-order mark", encoding.Nop
	}
	return "", encoding.Nop
}

const byteOrderMark = "\uFEFF"

// Encoding names what sets data apart from plain UTF-8, or returns "".
func Encoding(data []byte) string {
	name, _ := detect(data)
	return name
}

// Decode returns the text in UTF-8, with "\n" for every kind of line end. It
// drops byte-order marks, which joined files have in the middle too, and the
// end-of-file mark of DOS. Bytes of a legacy code page stay as they are.
func Decode(data []byte) string {
	_, from := detect(data)
	text, _ := from.NewDecoder().Bytes(data) // what is malformed becomes U+FFFD
	clean := strings.NewReplacer("\r\n", "\n", "\r", "\n", byteOrderMark, "")
	return strings.TrimRight(clean.Replace(string(text)), "\x1A")
}
