package si

import (
	"errors"
	"testing"
)

func TestSectionCodec(t *testing.T) {
	// The PAT that FFmpeg writes.
	data := unhex("00 b00d 0001 c1 00 00  0001 f000  2ab104b2")
	section := must(ParseSection(data))
	equal(t, section, Section{Extension: 1, Payload: unhex("0001 f000")})
	equal(t, must(section.Encode()), data)
	equal(t, must(ParseSection(append(data, 0xFF))), section)

	next := Section{TableID: TableSDT, Version: 31, Next: true, Number: 1, Last: 2}
	equal(t, must(next.Encode())[:8], unhex("42 f009 0000 fe 01 02"))
	equal(t, must(ParseSection(must(next.Encode()))), next)

	for _, bad := range [][]byte{nil, data[:11], data[:15], unhex("00 b008 0001 c1 00 00  0001 f000  2ab104b2")} {
		if _, err := ParseSection(bad); err == nil {
			t.Errorf("% x was accepted", bad)
		}
	}
	if _, err := (Section{TableID: TablePMT, Payload: make([]byte, 1013)}).Encode(); err == nil {
		t.Error("a PMT of 1,025 bytes was encoded")
	}
}

func TestCollector(t *testing.T) {
	var c Collector
	for _, step := range []struct {
		what              string
		section           Section
		changed, complete bool
		held              string
	}{
		{"the second first", Section{Version: 31, Number: 1, Last: 1, Payload: []byte("b")}, true, false, "b"},
		{"the first", Section{Version: 31, Last: 1, Payload: []byte("a")}, true, true, "ab"},
		{"a repeat", Section{Version: 31, Last: 1, Payload: []byte("a")}, false, true, "ab"},
		{"new content, same version", Section{Version: 31, Last: 1, Payload: []byte("c")}, true, true, "cb"},
		{"the version wraps", Section{Last: 1, Payload: []byte("d")}, true, false, "d"},
		{"fewer sections, same version", Section{Payload: []byte("e")}, true, true, "e"},
	} {
		data := must(step.section.Encode())
		table, changed, err := c.Add(0, data)
		if err != nil {
			t.Fatal(err)
		}
		clear(data)
		var held string
		for _, section := range table.Sections() {
			held += string(section.Payload)
		}
		if changed != step.changed || table.Complete() != step.complete || held != step.held {
			t.Errorf("%s: changed %v, complete %v, holds %q", step.what, changed, table.Complete(), held)
		}
	}
	if table, _, _ := c.Add(0, must(Section{Next: true}.Encode())); table != nil {
		t.Error("a section that does not apply yet was taken")
	}
	if _, _, err := c.Add(0, must(Section{Number: 1}.Encode())); err == nil {
		t.Error("a section past the last was taken")
	}
}

func TestCollectorKeysAndBudget(t *testing.T) {
	c := Collector{MaxBytes: 2*heldOverhead + 2}
	add := func(key byte) (*SubTable, error) {
		table, _, err := c.Add(5, must(Section{TableID: 0x4B, Extension: uint16(key), Payload: []byte{key}}.Encode()))
		return table, err
	}
	one, two := must(add(1)), must(add(2))
	equal(t, two.Key, SubTableKey{PID: 5, TableID: 0x4B, Extension: 2})
	if _, err := add(3); !errors.Is(err, ErrFull) {
		t.Errorf("past the budget: %v", err)
	}
	c.Remove(one.Key)
	equal(t, must(add(3)).Key.Extension, 3)
}
