package si

import "strings"

// iso6937High is 0xA0 to 0xFF of character table 00 (EN 300 468, figure A.1):
// ISO/IEC 6937 with the euro sign. Row 0xC0 holds the non-spacing accents.
const iso6937High = "\u00A0¡¢£€¥#§¤‘“«←↑→↓" +
	"°±²³×µ¶·÷’”»¼½¾¿" +
	"\uFFFD\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0308\u030A\u0327\u0332\u030B\u0328\u030C" +
	"\u2015¹®©™♪¬¦\uFFFD\uFFFD\uFFFD\uFFFD⅛⅜⅝⅞" +
	"\u2126ÆĐªĦ\uFFFDĲĿŁØŒºÞŦŊŉ" +
	"ĸæđðħıĳŀłøœßþŧŋ\u00AD"

// iso6937Spacing is what each accent makes with a space.
const iso6937Spacing = "\uFFFD`´^~¯˘˙¨¨˚¸_˝˛ˇ"

// decodeISO6937 moves each accent behind its letter, where NFC composes them.
func decodeISO6937(text []byte) string {
	const cedilla = 0xCB
	high := []rune(iso6937High)
	var out strings.Builder
	var accent byte
	for _, b := range text {
		r := rune(b)
		if b >= 0xA0 {
			r = high[b-0xA0]
		}
		switch {
		case b > 0xC0 && b <= 0xCF:
			accent = b
			continue
		case accent == 0:
			out.WriteRune(r)
		case b < ' ' || b >= 0x7F && b < 0xA0:
			out.WriteRune(r)
			continue
		case b == ' ':
			out.WriteRune([]rune(iso6937Spacing)[accent-0xC0])
		case b == 'g' && (accent == 0xC2 || accent == cedilla): // its cedilla is drawn above, and coded as an acute
			out.WriteRune('ģ')
		default:
			out.WriteRune(r)
			out.WriteRune(high[accent-0xA0])
		}
		accent = 0
	}
	return out.String()
}
