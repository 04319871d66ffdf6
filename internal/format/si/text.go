package si

import (
	"bytes"
	"cmp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// TextDecoder decodes the text of EN 300 468 annex A and GY/T 201 annex E. The
// zero value follows those standards.
type TextDecoder struct {
	// Default is for text without a selector, in place of ISO 6937.
	Default Charset
	// Override is for all text, whatever its selector says.
	Override Charset
}

// in gives the decoder the default of an ISDB region, unless it has its own.
func (d TextDecoder) in(region Region) TextDecoder {
	switch region {
	case Japan:
		d.Default = cmp.Or(d.Default, arib)
	case Brazil:
		d.Default = cmp.Or(d.Default, abnt)
	}
	return d
}

// Decode returns UTF-8 in NFC, without control codes or padding. A line break
// becomes a space, and bytes that are no character become U+FFFD.
func (d TextDecoder) Decode(text []byte) string {
	charset := cmp.Or(d.Override, d.Default, iso6937)
	if charset.hasSelectors(text) {
		var selected Charset
		selected, text = splitSelector(text)
		if selected == compressed {
			return ""
		}
		charset = cmp.Or(d.Override, selected, charset)
	}
	return cleanText(charset.decode(text))
}

// FileName decodes the name of a module or file, less its terminating zeros.
// Valid UTF-8 without a selector stays byte for byte, since applications refer
// to it so. The result is not made safe as a path.
func (d TextDecoder) FileName(name []byte) string {
	if len(name) > 1 && name[0] < ' ' {
		if selected, _ := splitSelector(name); selected != "" && selected != compressed {
			return d.Decode(name)
		}
	}
	name = bytes.TrimRight(name, "\x00")
	if utf8.Valid(name) {
		return string(name)
	}
	return d.Decode(name)
}

// splitSelector reads the character table selector (EN 300 468, table A.3).
// The Charset is empty where there is none, or a reserved one.
func splitSelector(text []byte) (Charset, []byte) {
	if len(text) == 0 || text[0] >= ' ' {
		return "", text
	}
	selector, rest := text[0], text[1:]
	switch {
	case selector >= 0x01 && selector <= 0x0B:
		return iso8859(int(selector) + 4), rest
	case selector == 0x10 && len(rest) >= 2:
		return iso8859(int(rest[0])<<8 | int(rest[1])), rest[2:]
	case selector == 0x11, selector == 0x14: // 0x14 is the Big5 subset of the same code
		return utf16BE, rest
	case selector == 0x12:
		return eucKR, rest
	case selector == 0x13:
		return gb18030, rest
	case selector == 0x15:
		return utf8Charset, rest
	case selector == 0x1F:
		return compressed, nil
	}
	return "", rest
}

// cleanText drops control codes (EN 300 468, tables A.1 and A.2) and padding.
func cleanText(text string) string {
	var out strings.Builder
	var last rune
	var lineBreak bool
	for _, r := range text {
		switch {
		case r == 0x8A, r == 0xE08A, r == '\n', r == '\r', r == '\t':
			lineBreak = true
		case unicode.IsControl(r), r >= 0xE080 && r <= 0xE09F, r == 0xFEFF, r == 0xFFFF:
		default:
			if lineBreak && r != ' ' && last != ' ' {
				out.WriteByte(' ')
			}
			out.WriteRune(r)
			last, lineBreak = r, false
		}
	}
	return norm.NFC.String(strings.TrimSpace(out.String()))
}

// EncodeText returns DVB text: plain text as it is, and anything else as UTF-8
// behind its selector (EN 300 468, table A.3).
func EncodeText(text string) []byte {
	const selectorUTF8 = 0x15
	if IsPlainText(text) {
		return []byte(text)
	}
	return append([]byte{selectorUTF8}, text...)
}

// IsPlainText reports whether text is all printable ASCII.
func IsPlainText(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}
