package si

import (
	"strings"
	"unicode/utf8"
)

// Control codes of ARIB STD-B24 volume 1 part 2, table 7-14.
const (
	aribReturn     = 0x0D
	aribShift1     = 0x0E
	aribShift0     = 0x0F
	aribSingle2    = 0x19
	escape         = 0x1B
	aribSingle3    = 0x1D
	aribSmallSize  = 0x88
	aribMiddleSize = 0x89
	aribNormalSize = 0x8A
	aribSequence   = 0x9B
)

// aribDecoder is the state of ARIB's 8-bit code, a form of ISO/IEC 2022: four
// designated sets, of which one is invoked in each half of the code table.
type aribDecoder struct {
	text        []byte
	sets        [4]aribSet
	left, right int
	narrow      bool
	out         strings.Builder
}

func decodeARIB(text []byte) string {
	d := aribDecoder{text: text, right: 2, sets: [4]aribSet{aribKanji, aribAlphanumeric, aribHiragana, aribKatakana}}
	for len(d.text) > 0 {
		switch b := d.next(); {
		case b == ' ' && !d.narrow && d.sets[d.left] != aribAlphanumeric:
			d.out.WriteRune('\u3000')
		case b == ' ', b == aribReturn:
			d.out.WriteByte(b)
		case b > ' ' && b < 0x7F:
			d.character(d.sets[d.left], b)
		case b > 0xA0 && b < 0xFF:
			d.character(d.sets[d.right], b)
		default:
			d.control(b)
		}
	}
	return d.out.String()
}

// next returns zero at the end of the text.
func (d *aribDecoder) next() byte {
	if len(d.text) == 0 {
		return 0
	}
	b := d.text[0]
	d.text = d.text[1:]
	return b
}

func (d *aribDecoder) character(set aribSet, b byte) {
	var second byte
	if set&aribDoubleByte != 0 {
		second = d.next()
	}
	if text := set.character(b&0x7F, second&0x7F); text != "" {
		d.out.WriteString(text)
	} else {
		d.out.WriteRune(utf8.RuneError)
	}
}

func (d *aribDecoder) control(code byte) {
	switch code {
	case aribShift0:
		d.left = 0
	case aribShift1:
		d.left = 1
	case aribSingle2:
		d.character(d.sets[2], d.next())
	case aribSingle3:
		d.character(d.sets[3], d.next())
	case escape:
		d.escape()
	case aribSmallSize, aribMiddleSize, aribNormalSize:
		d.narrow = code != aribNormalSize
	case 0x16, 0x8B, 0x91, 0x93, 0x94, 0x97, 0x98: // PAPF, SZX, FLC, POL, WMM, HLC, RPC
		d.next()
	case 0x1C, 0x9D: // APS, TIME
		d.next()
		d.next()
	case 0x90, 0x92: // COL, CDC
		if d.next() == ' ' {
			d.next()
		}
	case aribSequence:
		for len(d.text) > 0 && d.next() < 0x40 {
			continue
		}
	}
}

// escape reads an invocation or a designation (tables 7-1 and 7-2).
func (d *aribDecoder) escape() {
	b := d.next()
	switch b {
	case 0x6E, 0x6F:
		d.left = 2 + int(b-0x6E)
		return
	case 0x7E, 0x7D, 0x7C:
		d.right = 1 + int(0x7E-b)
		return
	}
	var set aribSet
	if b == '$' {
		set, b = aribDoubleByte, d.next()
	}
	target := 0
	if b >= '(' && b <= '+' {
		target, b = int(b-'('), d.next()
	} else if set == 0 {
		return
	}
	if b == ' ' {
		set, b = set|aribDownloaded, d.next()
	}
	d.sets[target] = set | aribSet(b)
}

// withoutEscapes drops ISO/IEC 2022 escape sequences, which some Brazilian
// stations put before their Latin text.
func withoutEscapes(text []byte) []byte {
	var plain []byte
	escaped := false
	for _, b := range text {
		switch {
		case b == escape:
			escaped = true
		case escaped:
			escaped = b >= ' ' && b < '0'
		default:
			plain = append(plain, b)
		}
	}
	return plain
}
