package unt

import (
	"bytes"
	"slices"
	"strings"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// Name is an SSU_event_name_descriptor (table 34).
type Name struct {
	Language, Name, Text string
}

// Message is the text of a set of message_descriptors (table 35) or, with an
// Index, of enhanced_message_descriptors (table 37).
type Message struct {
	Language string
	Index    *uint8
	Text     string
}

func parseLanguage(r *wire.Reader) string { return strings.ToLower(printable(r.Bytes(3))) }

func parseNames(loop si.Descriptors, decode func([]byte) string) (names []Name) {
	for data := range loop.All(TagEventName) {
		r := wire.NewReader(data)
		name := Name{Language: parseLanguage(r), Name: decode(r.Bytes8()), Text: decode(r.Bytes8())}
		names = wire.AppendSound(names, name, r)
	}
	return names
}

func parseMessages(loop si.Descriptors, decode func([]byte) string) []Message {
	var messages []Message
	var parts [][16][]byte
	for _, d := range loop {
		if d.Tag != TagMessage && d.Tag != TagEnhancedMessage {
			continue
		}
		r := wire.NewReader(d.Data)
		number, message := r.Uint8()>>4, Message{Language: parseLanguage(r)}
		if d.Tag == TagEnhancedMessage {
			message.Index = new(r.Uint8() & 0x1F)
		}
		if r.Err() != nil {
			continue
		}
		at := slices.IndexFunc(messages, message.sharesSet)
		if at < 0 {
			at, messages, parts = len(messages), append(messages, message), append(parts, [16][]byte{})
		}
		parts[at][number] = r.Rest()
	}
	for i := range messages {
		messages[i].Text = joinText(parts[i][:], decode)
	}
	return messages
}

func (m Message) sharesSet(other Message) bool {
	if m.Index == nil || other.Index == nil {
		return m.Language == other.Language && m.Index == other.Index
	}
	return m.Language == other.Language && *m.Index == *other.Index
}

// joinText decodes parts together while their character table stays the same,
// since a part may end within a character, or in a space that is no padding.
func joinText(parts [][]byte, decode func([]byte) string) string {
	var text string
	var run []byte
	for _, part := range parts {
		table := selector(part)
		if len(table) > 0 && !bytes.Equal(table, selector(run)) {
			text, run = text+decode(run), slices.Clone(table)
		}
		run = append(run, part[len(table):]...)
	}
	return text + decode(run)
}

// selector returns the bytes that choose a text's character table (EN 300 468, A.2).
func selector(text []byte) []byte {
	switch {
	case len(text) == 0 || text[0] == 0 || text[0] >= 0x20:
		return nil
	case text[0] == 0x10:
		return text[:min(3, len(text))]
	case text[0] == 0x1F:
		return text[:min(2, len(text))]
	default:
		return text[:1]
	}
}
