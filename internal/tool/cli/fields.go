package cli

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

// Fields reads a value of the form key=value,key=value. The value of "text"
// runs to the end, commas and all. The first error latches.
type Fields struct {
	values map[string]string
	err    error
}

// ParseFields splits a value, in which the required keys must not be empty.
func ParseFields(text string, required ...string) *Fields {
	f := &Fields{values: map[string]string{}}
	for text != "" {
		key, rest, found := strings.Cut(text, "=")
		if !found {
			f.Fail(fmt.Errorf("%q is not key=value", text))
		}
		if key == "text" {
			f.values[key], text = rest, ""
		} else {
			f.values[key], text, _ = strings.Cut(rest, ",")
		}
	}
	for _, key := range required {
		if f.values[key] == "" {
			f.Fail(fmt.Errorf("%s= is missing", key))
		}
	}
	return f
}

// Fail latches an error, unless one came first.
func (f *Fields) Fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

// Has reports whether a key is given, and not yet taken.
func (f *Fields) Has(key string) bool {
	_, given := f.values[key]
	return given
}

// Take returns a value as it is, or "".
func (f *Fields) Take(key string) string {
	value := f.values[key]
	delete(f.values, key)
	return value
}

// Number takes a number that fits in bits, or 0.
func (f *Fields) Number(key string, bits int) uint64 {
	text := f.Take(key)
	value, err := numeral.Parse(text, bits)
	if err != nil && text != "" {
		f.Fail(fmt.Errorf("%s=%s is not a number of %d bits", key, text, bits))
	}
	return value
}

// Duration takes a time such as 2s.
func (f *Fields) Duration(key string) time.Duration {
	text := f.Take(key)
	value, err := time.ParseDuration(text)
	if err != nil || value < 0 {
		f.Fail(fmt.Errorf("%s=%s is not a time such as 2s or 1m30s", key, text))
	}
	return value
}

// Payload takes the bytes of hex= or text=.
func (f *Fields) Payload() []byte {
	data, err := hex.DecodeString(f.Take("hex"))
	if err != nil {
		f.Fail(fmt.Errorf("hex=: %w", err))
	}
	text := f.Take("text")
	if len(data) > 0 && text != "" {
		f.Fail(errors.New("give hex= or text=, not both"))
	}
	return append(data, text...)
}

// Done returns the first error, which may be a key that nothing took.
func (f *Fields) Done() error {
	for _, key := range slices.Sorted(maps.Keys(f.values)) {
		f.Fail(fmt.Errorf("%s= is unknown", key))
	}
	return f.err
}
