package headend

import (
	"fmt"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// psiInterval leaves room for jitter within the 100 ms of BT.1300.
const psiInterval = 70 * time.Millisecond

type sentTable struct {
	version  uint8
	sections [][]byte
}

// signaller gathers the tables of a multiplex, and their first error.
type signaller struct {
	ledger     *Ledger
	components []Component
	err        error
}

// add encodes a table under the first version that other content has not had.
func (s *signaller) add(pid uint16, interval time.Duration, tableID uint8, extension uint16, encode func(si.Section) ([][]byte, error)) sentTable {
	header := si.Section{TableID: tableID, Extension: extension}
	sections, err := encode(header)
	if err == nil {
		name := fmt.Sprintf("table %02x %04x", tableID, extension)
		header.Version = uint8(s.ledger.assign(name, digestOf(nil).withSections(sections), 0, tableVersionCount))
		sections, err = encode(header)
	}
	if err != nil {
		s.err = fmt.Errorf("signalling on PID %#04x: %w", pid, err)
	}
	s.repeat(pid, Table{Interval: interval, Sections: sections})
	return sentTable{header.Version, sections}
}

func (s *signaller) repeat(pid uint16, table Table) {
	s.components = append(s.components, Component{PID: pid, Tables: []Table{table}})
}

func (m Multiplex) signalling(ledger *Ledger) ([]Component, error) {
	if m.NoSignalling {
		return nil, nil
	}
	s := signaller{ledger: ledger}
	s.add(si.PIDPAT, psiInterval, si.TablePAT, m.TransportStreamID, m.pat)
	for _, service := range m.Services {
		if m.System == ATSC {
			service.Descriptors = append([]Descriptor{atscRegistration(), m.smoothingBuffer()}, service.Descriptors...)
		}
		s.add(service.PMTPID, psiInterval, si.TablePMT, service.ID, service.pmt)
	}
	if m.System == ATSC {
		m.addPSIP(&s)
	} else {
		m.addSI(&s)
	}
	return s.components, s.err
}

// pat encodes the program association table (ISO/IEC 13818-1, 2.4.4.3).
func (m Multiplex) pat(h si.Section) ([][]byte, error) {
	entry := func(program, pid uint16) []byte {
		return []byte{byte(program >> 8), byte(program), 0xE0 | byte(pid>>8), byte(pid)}
	}
	var entries [][]byte
	if m.System != ATSC {
		entries = append(entries, entry(0, si.PIDNIT))
	}
	for _, s := range m.Services {
		entries = append(entries, entry(s.ID, s.PMTPID))
	}
	return splitTable(h, entries, writeAll)
}

// pmt encodes the program map table (ISO/IEC 13818-1, 2.4.4.8).
func (s Service) pmt(h si.Section) ([][]byte, error) {
	section, err := encodeSection(h, func(w *wire.Writer) {
		w.Uint16(0xE000 | s.PCRPID)
		writeDescriptorLoop(w, s.Descriptors)
		for _, c := range s.Components {
			w.Uint8(c.StreamType)
			w.Uint16(0xE000 | c.PID)
			writeDescriptorLoop(w, c.Descriptors)
		}
	})
	return [][]byte{section}, err
}
