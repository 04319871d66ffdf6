package appmgr

import (
	"strings"

	"example.com/stbd/internal/format/wire"
)

// text reads a UTF-8 field. Some head-ends end it with a NUL, although
// TS 102 809, 5.3.4.8 forbids that.
func text(field []byte) string {
	s, _, _ := strings.Cut(string(field), "\x00")
	return s
}

func countedTexts(r *wire.Reader) []string {
	var texts []string
	for n := r.Uint8(); n > 0 && r.Err() == nil; n-- {
		texts = append(texts, text(r.Bytes8()))
	}
	return texts
}

// language keeps the letters of an ISO 639-2 code, in lower case.
func language(code []byte) string {
	return strings.Map(func(c rune) rune {
		if c < 'a' || c > 'z' {
			return -1
		}
		return c
	}, strings.ToLower(string(code)))
}
