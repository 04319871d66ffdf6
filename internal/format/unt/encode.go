package unt

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const maxDescriptor = 255

// loopWriter builds a descriptor loop, and gathers its errors.
type loopWriter struct {
	loop si.Descriptors
	errs []error
}

func (l *loopWriter) add(tag uint8, what string, body func(w *wire.Writer)) {
	var w wire.Writer
	body(&w)
	if w.Len() > maxDescriptor {
		w.Fail(fmt.Errorf("it takes %d bytes, and a descriptor holds %d", w.Len(), maxDescriptor))
	}
	if w.Err() != nil {
		l.errs = append(l.errs, fmt.Errorf("%s: %w", what, w.Err()))
	}
	l.loop = append(l.loop, si.Descriptor{Tag: tag, Data: w.Data()})
}

// Descriptors returns the operation, less its Telephone, as an operational loop.
func (o Operation) Descriptors() (si.Descriptors, error) {
	var l loopWriter
	l.add(TagUpdate, "the update descriptor", o.write)
	if o.Carousel != nil {
		l.add(TagLocation, "the location", func(w *wire.Writer) {
			w.Uint16(si.BroadcastSSU)
			w.Uint16(*o.Carousel)
		})
	}
	if o.Subgroup != nil {
		l.add(TagSubgroup, "the subgroup", func(w *wire.Writer) { w.Uint(5, *o.Subgroup) })
	}
	if o.Server != nil {
		l.add(TagURI, "the URI", o.Server.write)
	}
	for _, window := range o.Schedule {
		l.add(TagSchedule, "the schedule", window.write)
	}
	for _, name := range o.Names {
		l.add(TagEventName, "the name", name.write)
	}
	for _, message := range o.Messages {
		l.addMessage(message)
	}
	return l.loop, errors.Join(l.errs...)
}

func (p Policy) write(w *wire.Writer) {
	if p.Priority > LowestPriority {
		w.Fail(fmt.Errorf("priority %d is not from 0 to %d", p.Priority, LowestPriority))
	}
	bits := p.Method<<2 | p.Priority
	if !p.Manual {
		bits |= 0x40
	}
	w.Uint8(bits)
}

func (s *Server) write(w *wire.Writer) {
	writeCount(w, s.HoldOff, time.Minute)
	writeCount(w, s.PollInterval, time.Hour)
	w.Bytes([]byte(s.URI))
}

func isCount(span, unit time.Duration) bool { return span >= 0 && span%unit == 0 && span/unit <= 255 }

func writeCount(w *wire.Writer, span, unit time.Duration) {
	if !isCount(span, unit) {
		w.Fail(fmt.Errorf("%v is not 0 to 255 times %v", span, unit))
	}
	w.Uint8(uint8(span / unit))
}

func (window Window) write(w *wire.Writer) {
	switch {
	case !window.Start.Before(window.End):
		w.Fail(errors.New("it does not end after its start"))
	case window.Start.Year() < 1970 || window.End.Year() >= 2148:
		w.Fail(errors.New("it is not within the years 1970 to 2147"))
	case (window.Period > 0) != (window.Duration > 0) || window.Duration > window.Period:
		w.Fail(errors.New("a period needs a duration that is no longer"))
	}
	w.Bytes(si.EncodeUTC(window.Start))
	w.Bytes(si.EncodeUTC(window.End))
	var bits uint8
	var counts []byte
	for _, span := range []time.Duration{window.Period, window.Duration, window.Cycle} {
		unit := slices.IndexFunc(units[:], func(unit time.Duration) bool { return isCount(span, unit) })
		if unit < 0 {
			w.Fail(fmt.Errorf("%v is not 0 to 255 seconds, minutes, hours or days", span))
			return
		}
		bits, counts = bits<<2|uint8(unit), append(counts, uint8(span/units[unit]))
	}
	if window.Final {
		bits |= 0x80
	}
	if window.Period > 0 {
		bits |= 0x40
	}
	w.Uint8(bits)
	w.Bytes(counts)
}

func writeLanguage(w *wire.Writer, language string) {
	if len(language) != 3 || strings.Trim(language, "abcdefghijklmnopqrstuvwxyz") != "" {
		w.Fail(fmt.Errorf("%q is not an ISO 639-2 code, such as eng", language))
	}
	w.Bytes([]byte(language))
}

func (n Name) write(w *wire.Writer) {
	writeLanguage(w, n.Language)
	w.Bytes8(si.EncodeText(n.Name))
	w.Bytes8(si.EncodeText(n.Text))
}

func (l *loopWriter) addMessage(m Message) {
	const maxParts, maxIndex = 16, 31
	tag, parts := uint8(TagMessage), splitText(m.Text)
	if m.Index != nil {
		tag = TagEnhancedMessage
	}
	indexFits := m.Index == nil || *m.Index <= maxIndex
	if len(parts) == 0 || len(parts) > maxParts || !indexFits {
		l.errs = append(l.errs, fmt.Errorf("a message has 1 to %d bytes, and an index from 0 to %d", maxParts*partSize, maxIndex))
		return
	}
	for number, part := range parts {
		l.add(tag, "the message", func(w *wire.Writer) {
			w.Uint8(uint8(number<<4 | (len(parts) - 1)))
			writeLanguage(w, m.Language)
			if m.Index != nil {
				w.Uint8(0xE0 | *m.Index)
			}
			w.Bytes(part)
		})
	}
}

// partSize leaves room for an enhanced message's fields and a selector.
const partSize = maxDescriptor - 6

// splitText cuts between characters, and gives each part the same selector.
func splitText(text string) (parts [][]byte) {
	encoded := si.EncodeText(text)
	table := encoded[:len(encoded)-len(text)]
	for text != "" {
		size := min(len(text), partSize)
		for size < len(text) && size > partSize-utf8.UTFMax && !utf8.RuneStart(text[size]) {
			size--
		}
		parts, text = append(parts, append(slices.Clone(table), text[:size]...)), text[size:]
	}
	return parts
}
