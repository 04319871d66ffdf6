package si

import "golang.org/x/text/encoding/japanese"

// aribSet is a graphic set: the final byte of its designation (ARIB STD-B24
// volume 1 part 2, table 7-3), and two flags.
type aribSet uint16

const (
	aribDoubleByte aribSet = 0x100
	aribDownloaded aribSet = 0x200

	aribKanji                    = aribDoubleByte | 0x42
	aribJISPlane1                = aribDoubleByte | 0x39
	aribSymbols                  = aribDoubleByte | 0x3B
	aribAlphanumeric     aribSet = 0x4A
	aribHiragana         aribSet = 0x30
	aribKatakana         aribSet = 0x31
	aribPropAlphanumeric aribSet = 0x36
	aribPropHiragana     aribSet = 0x37
	aribPropKatakana     aribSet = 0x38
	aribHalfKatakana     aribSet = 0x49
)

// character takes codes of seven bits, and returns "" for one that has no Unicode here.
func (s aribSet) character(b, second byte) string {
	switch s {
	case aribAlphanumeric, aribPropAlphanumeric:
		switch b {
		case '\\':
			return "¥"
		case '~':
			return "‾"
		}
		return string(rune(b))
	case aribHiragana, aribPropHiragana:
		return kana(b, 'ぁ', 0x73, "ゝゞー。「」、・")
	case aribKatakana, aribPropKatakana:
		return kana(b, 'ァ', 0x76, "ヽヾー。「」、・")
	case aribHalfKatakana:
		if b >= 0x21 && b <= 0x5F {
			return string('｡' + rune(b-0x21))
		}
	case aribKanji, aribJISPlane1, aribSymbols:
		return kanji(b, second)
	}
	return ""
}

// kana reads a set that follows Unicode's order up to last, and ends in eight marks.
func kana(b byte, first rune, last byte, marks string) string {
	switch {
	case b >= 0x21 && b <= last:
		return string(first + rune(b-0x21))
	case b >= 0x77 && b <= 0x7E:
		return string([]rune(marks)[b-0x77])
	}
	return ""
}

// aribProgrammeMarks are cells 48 to 84 of row 90: the boxed marks that
// stations put in titles.
const aribProgrammeMarks = "🅊🅌🄿🅆🅋🈐🈑🈒🈓🅂🈔🈕🈖🅍🄱🄽⬛⬤🈗🈘🈙🈚🈛⚿🈜🈝🈞🈟🈠🈡🈢🈣🈤🈥🅎㊙🈀"

// kanji reads JIS X 0208, and of ARIB's additions in rows 85 to 94 the programme marks.
func kanji(first, second byte) string {
	row, cell := int(first)-0x20, int(second)-0x20
	switch {
	case row == 90 && cell >= 48 && cell <= 84:
		return string([]rune(aribProgrammeMarks)[cell-48])
	case row < 1 || row > 84 || cell < 1 || cell > 94:
		return ""
	}
	// The decoder replaces bad input, and does not fail.
	decoded, _ := japanese.EUCJP.NewDecoder().Bytes([]byte{first | 0x80, second | 0x80})
	return string(decoded)
}
