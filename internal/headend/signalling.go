package headend

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	// psiInterval leaves room for jitter within the 100 ms of BT.1300.
	psiInterval = 70 * time.Millisecond
)

// tableVersions remembers each table as last sent, to notice a change.
type tableVersions map[tableKey]sentTable

type tableKey struct {
	id        uint8
	extension uint16
}

type sentTable struct {
	version  uint8
	sections [][]byte
}

// signaller gathers the tables of a multiplex, and their first error.
type signaller struct {
	versions   tableVersions
	components []Component
	err        error
}

// add encodes a table under its last version, or the next if it has changed.
func (s *signaller) add(pid uint16, interval time.Duration, key tableKey, encode func(si.Section) ([][]byte, error)) sentTable {
	last, known := s.versions[key]
	header := si.Section{TableID: key.id, Extension: key.extension, Version: last.version}
	sections, err := encode(header)
	if known && err == nil && !slices.EqualFunc(sections, last.sections, bytes.Equal) {
		header.Version = (header.Version + 1) % 32
		sections, err = encode(header)
	}
	if err != nil {
		s.err = fmt.Errorf("signalling on PID %#04x: %w", pid, err)
		return last
	}
	s.versions[key] = sentTable{header.Version, sections}
	s.repeat(pid, Table{Interval: interval, Sections: sections})
	return s.versions[key]
}

func (s *signaller) repeat(pid uint16, table Table) {
	s.components = append(s.components, Component{PID: pid, Tables: []Table{table}})
}

func (m Multiplex) signalling(versions tableVersions) ([]Component, error) {
	if m.NoSignalling {
		return nil, nil
	}
	s := signaller{versions: versions}
	s.add(si.PIDPAT, psiInterval, tableKey{si.TablePAT, m.TransportStreamID}, m.pat)
	for _, service := range m.Services {
		if m.System == ATSC {
			service.Descriptors = append([]Descriptor{atscRegistration()}, service.Descriptors...)
		}
		s.add(service.PMTPID, psiInterval, tableKey{si.TablePMT, service.ID}, service.pmt)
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
