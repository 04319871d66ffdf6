// Package numeral reads numbers as people type them.
package numeral

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Parse reads decimal or 0x hex that fits in bits. A leading zero does not mean octal.
func Parse(text string, bits int) (uint64, error) {
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	if isHex {
		base = 16
	}
	value, err := strconv.ParseUint(digits, base, bits)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number from 0 to %d, in decimal or 0x hex", text, uint64(1)<<bits-1)
	}
	return value, nil
}

// Rate is a number of bits a second. It may end in k or M, and have a fraction.
type Rate int

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	digits, unit := string(text), 1.0
	if rest, found := strings.CutSuffix(digits, "k"); found {
		digits, unit = rest, 1e3
	} else if rest, found := strings.CutSuffix(digits, "M"); found {
		digits, unit = rest, 1e6
	}
	value, err := strconv.ParseFloat(digits, 64)
	if whole, wholeErr := Parse(digits, 32); wholeErr == nil {
		value, err = float64(whole), nil
	}
	value = math.Round(value * unit)
	inRange := value >= 1 && value <= math.MaxInt32
	if err != nil || !inRange {
		return fmt.Errorf("%q is not a bit rate such as 500000, 500k or 2.5M", text)
	}
	*r = Rate(value)
	return nil
}
