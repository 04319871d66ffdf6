package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// rate is a number of bits a second.
type rate int

func (r *rate) UnmarshalText(text []byte) error {
	digits, unit := string(text), 1.0
	if rest, found := strings.CutSuffix(digits, "k"); found {
		digits, unit = rest, 1e3
	} else if rest, found := strings.CutSuffix(digits, "M"); found {
		digits, unit = rest, 1e6
	}
	value, err := strconv.ParseFloat(digits, 64)
	if whole, wholeErr := strconv.ParseUint(digits, 0, 32); err != nil && wholeErr == nil {
		value, err = float64(whole), nil
	}
	value = math.Round(value * unit)
	if err != nil || math.IsNaN(value) || value < 1 || value > math.MaxInt32 {
		return fmt.Errorf("%q is not a bit rate such as 500000, 500k or 2.5M", text)
	}
	*r = rate(value)
	return nil
}

// fields reads a value of the form key=value,key=value. The value of "text"
// runs to the end, commas and all. The first error latches.
type fields struct {
	values map[string]string
	err    error
}

func parseFields(text string, required ...string) *fields {
	f := &fields{values: map[string]string{}}
	for text != "" {
		key, rest, found := strings.Cut(text, "=")
		if !found {
			f.fail(fmt.Errorf("%q is not key=value", text))
		}
		if key == "text" {
			f.values[key], text = rest, ""
		} else {
			f.values[key], text, _ = strings.Cut(rest, ",")
		}
	}
	for _, key := range required {
		if f.values[key] == "" {
			f.fail(fmt.Errorf("%s= is missing", key))
		}
	}
	return f
}

func (f *fields) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

func (f *fields) take(key string) string {
	value := f.values[key]
	delete(f.values, key)
	return value
}

func (f *fields) number(key string, bits int) uint64 {
	text := f.take(key)
	value, err := strconv.ParseUint(text, 0, bits)
	if err != nil && text != "" {
		f.fail(fmt.Errorf("%s=%s is not a number of %d bits", key, text, bits))
	}
	return value
}

func (f *fields) time(key string) time.Duration {
	text := f.take(key)
	value, err := time.ParseDuration(text)
	if err != nil || value < 0 {
		f.fail(fmt.Errorf("%s=%s is not a stream time such as 2s or 1m30s", key, text))
	}
	return value
}

func (f *fields) payload() []byte {
	data, err := hex.DecodeString(f.take("hex"))
	if err != nil {
		f.fail(fmt.Errorf("hex=: %w", err))
	}
	text := f.take("text")
	if len(data) > 0 && text != "" {
		f.fail(errors.New("give hex= or text=, not both"))
	}
	return append(data, text...)
}

// done returns the first error, which may be a key that nothing took.
func (f *fields) done() error {
	for _, key := range slices.Sorted(maps.Keys(f.values)) {
		f.fail(fmt.Errorf("%s= is unknown", key))
	}
	return f.err
}
