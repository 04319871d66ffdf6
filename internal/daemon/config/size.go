package config

import (
	"fmt"
	"strconv"
	"strings"

	"example.com/stbd/internal/format/numeral"
)

// Size is a number of bytes, written as an integer or as in "16MiB" or "1.5 GB".
type Size int64

var sizeUnits = map[string]float64{
	"": 1, "b": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	const largest = 1 << 40
	written := strings.ToLower(strings.TrimSpace(string(text)))
	if exact, err := numeral.Parse(strings.ReplaceAll(written, "_", ""), 40); err == nil {
		*s = Size(exact)
		return nil
	}
	number := strings.TrimRight(written, "kmgib")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	unit, known := sizeUnits[written[len(number):]]
	inRange := value >= 0 && value*unit <= largest
	if err != nil || !known || !inRange {
		return fmt.Errorf(`%q is not a size; write it as in "16MiB"`, text)
	}
	*s = Size(value * unit)
	return nil
}
