package campaign

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/stbd/internal/format/repair"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/tool/cli"
)

// word is a value that must not be empty, as it is when a script's variable is
// unset. Leaving its flag out would mean something else.
type word string

func (w *word) UnmarshalText(text []byte) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return errors.New("the value is empty")
	}
	*w = word(text)
	return nil
}

// oneOf refuses a flag's value unless it is a choice, or not given.
func oneOf(flag string, value word, choices ...string) error {
	if value != "" && !slices.Contains(choices, string(value)) {
		return cli.Usagef("--%s must be one of %s, not %q", flag, strings.Join(choices, ", "), value)
	}
	return nil
}

// duration is a struct, so that a plan's bare number is not taken for nanoseconds.
type duration struct{ time.Duration }

func (d *duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a duration such as 30m or 24h", text)
	}
	d.Duration = parsed
	return nil
}

// percent is a share that is written as "1%". A bare 1 could mean either.
type percent struct{ share float64 }

func (p *percent) UnmarshalText(text []byte) error {
	digits, marked := strings.CutSuffix(string(text), "%")
	value, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	inRange := value >= 0 && value <= 100*repair.MaxLoss
	if err != nil || !inRange || (!marked && value != 0) {
		return fmt.Errorf("%q is not a share from 0%% to %g%%, such as 1%% or 0.5%%", text, 100*repair.MaxLoss)
	}
	p.share = value / 100
	return nil
}

type window unt.Window

func (w *window) UnmarshalText(text []byte) error {
	f := cli.ParseFields(string(text), "start", "end")
	date := func(key string) time.Time {
		value := f.Take(key)
		parsed, err := time.Parse(time.RFC3339, value)
		if err != nil {
			f.Fail(fmt.Errorf("%s=%s is not a time such as 2030-01-31T02:00:00Z", key, value))
		}
		return parsed.UTC()
	}
	span := func(key string) time.Duration {
		if !f.Has(key) {
			return 0
		}
		return f.Duration(key)
	}
	*w = window{
		Start: date("start"), End: date("end"), Period: span("period"), Duration: span("duration"),
		Cycle: span("cycle"), Final: f.Number("final", 1) == 1,
	}
	return f.Done()
}

type eventName unt.Name

func (n *eventName) UnmarshalText(text []byte) error {
	f := cli.ParseFields(string(text), "lang", "name")
	*n = eventName{Language: f.Take("lang"), Name: f.Take("name"), Text: f.Take("text")}
	return f.Done()
}

type message unt.Message

func (m *message) UnmarshalText(text []byte) error {
	f := cli.ParseFields(string(text), "lang", "text")
	*m = message{Language: f.Take("lang"), Text: f.Take("text")}
	if f.Has("index") {
		m.Index = new(uint8(f.Number("index", 5)))
	}
	return f.Done()
}
