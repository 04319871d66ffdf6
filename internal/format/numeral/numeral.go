// Package numeral reads numbers as people type them.
package numeral

import (
	"strconv"
	"strings"
)

// Parse reads decimal or 0x hex that fits in bits. A leading zero does not mean octal.
func Parse(text string, bits int) (uint64, error) {
	if digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x"); isHex {
		return strconv.ParseUint(digits, 16, bits)
	}
	return strconv.ParseUint(text, 10, bits)
}
