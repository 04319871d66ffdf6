package headend

import (
	"fmt"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// aitInterval is half of the second that HbbTV asks for.
const aitInterval = 500 * time.Millisecond

// AIT is the application information table of one type of application
// (TS 102 809, table 16).
type AIT struct {
	Type         uint16
	Version      uint8
	Test         bool
	Applications []Application
}

// Sections encodes the table.
func (t AIT) Sections() ([][]byte, error) {
	entries, err := encodeEach(t.Applications, func(w *wire.Writer, a Application) {
		w.Uint32(a.OrganisationID)
		w.Uint16(a.ID)
		w.Uint8(uint8(a.Control))
		writeDescriptorLoop(w, a.descriptors(t.Type))
	})
	if err != nil {
		return nil, fmt.Errorf("AIT: a name, path or URL is too long: %w", err)
	}
	h := si.Section{TableID: appmgr.TableID, Extension: t.Type, Version: t.Version}
	if t.Test {
		h.Extension |= 0x8000
	}
	return splitTable(h, entries, func(w *wire.Writer, share [][]byte) {
		w.Bytes12(nil) // no common descriptors
		w.Sized(12, func() { writeAll(w, share) })
	})
}

// AITComponent returns a signalled stream that repeats the tables.
func AITComponent(pid uint16, tables ...AIT) (Component, error) {
	var signalled wire.Writer
	repeated := Table{Interval: aitInterval}
	for _, t := range tables {
		sections, err := t.Sections()
		if err != nil {
			return Component{}, err
		}
		repeated.Sections = append(repeated.Sections, sections...)
		signalled.Uint16(0x8000 | t.Type)
		signalled.Uint8(0xE0 | t.Version)
	}
	return Component{
		PID:         pid,
		StreamType:  si.StreamSections,
		Descriptors: []Descriptor{{Tag: si.TagApplicationSignalling, Data: signalled.Data()}},
		Tables:      []Table{repeated},
	}, nil
}

// ChooseVersion derives the table's version from its content.
func (t *AIT) ChooseVersion(ledger *Ledger) error {
	t.Version = 0
	sections, err := t.Sections()
	content := digestOf(nil).withSections(sections)
	t.Version = uint8(ledger.assign(fmt.Sprintf("ait %04x", t.Type), content, uint16(content.crc), tableVersionCount))
	return err
}
