package main

import (
	"fmt"
	"time"

	"example.com/stbd/internal/format/unt"
)

type window unt.Window

func (w *window) UnmarshalText(text []byte) error {
	f := parseFields(string(text), "start", "end")
	date := func(key string) time.Time {
		value := f.take(key)
		parsed, err := time.Parse(time.RFC3339, value)
		if err != nil {
			f.fail(fmt.Errorf("%s=%s is not a time such as 2030-01-31T02:00:00Z", key, value))
		}
		return parsed.UTC()
	}
	span := func(key string) time.Duration {
		if _, given := f.values[key]; !given {
			return 0
		}
		return f.time(key)
	}
	*w = window{
		Start: date("start"), End: date("end"), Period: span("period"), Duration: span("duration"),
		Cycle: span("cycle"), Final: f.number("final", 1) == 1,
	}
	return f.done()
}

type eventName unt.Name

func (n *eventName) UnmarshalText(text []byte) error {
	f := parseFields(string(text), "lang", "name")
	*n = eventName{Language: f.take("lang"), Name: f.take("name"), Text: f.take("text")}
	return f.done()
}

type message unt.Message

func (m *message) UnmarshalText(text []byte) error {
	f := parseFields(string(text), "lang", "text")
	*m = message{Language: f.take("lang"), Text: f.take("text")}
	if _, enhanced := f.values["index"]; enhanced {
		m.Index = new(uint8(f.number("index", 5)))
	}
	return f.done()
}
