package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/stbd/internal/format/numeral"
)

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
	value, err := numeral.Parse(text, bits)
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
