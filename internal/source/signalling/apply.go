package signalling

import (
	"reflect"

	"example.com/stbd/internal/format/si"
)

// apply parses a sub-table into tables. What is sound of a faulty one counts.
func (s *store) apply(table *si.SubTable) (err error) {
	t, key, sections := &s.tables, table.Key, table.Sections()
	switch key.TableID {
	case si.TableEIT:
		return s.applyEIT(key.Extension, sections)
	case si.TablePAT:
		t.PAT, err = pointer(si.ParsePAT(sections...))
		s.listPrograms()
	case si.TablePMT:
		t.PMTs[si.Program{Number: key.Extension, PID: key.PID}], err = si.ParsePMT(sections...)
	case si.TableCAT:
		t.CAT, err = si.ParseDescriptorTable(sections...)
	case si.TableTSDT:
		t.TSDT, err = si.ParseDescriptorTable(sections...)
	case si.TableNIT:
		t.NIT, err = pointer(si.ParseNetwork(sections...))
	case si.TableBAT:
		t.BATs[key.Extension], err = si.ParseNetwork(sections...)
	case si.TableSDT:
		t.SDT, err = pointer(si.ParseSDT(sections...))
	case si.TableTVCT:
		t.TVCT, err = pointer(si.ParseVCT(sections...))
	case si.TableCVCT:
		t.CVCT, err = pointer(si.ParseVCT(sections...))
	}
	s.changed = true
	return err
}

func pointer[T any](value T, err error) (*T, error) { return &value, err }

// listPrograms takes the PAT's programs, and forgets those that it has lost.
func (s *store) listPrograms() {
	programs := s.tables.PAT.Programs
	listed := make(map[si.Program]bool)
	numbers := make(map[uint16]bool)
	for _, program := range programs[:min(len(programs), si.MaxServices)] {
		listed[program], numbers[program.Number] = true, true
	}
	for program := range s.programs {
		if !listed[program] {
			s.drop(si.SubTableKey{PID: program.PID, TableID: si.TablePMT, Extension: program.Number})
			delete(s.tables.PMTs, program)
		}
		if !numbers[program.Number] {
			s.drop(eitKey(program.Number))
			delete(s.tables.Events, program.Number)
		}
	}
	s.programs = listed
}

func eitKey(serviceID uint16) si.SubTableKey {
	return si.SubTableKey{PID: si.PIDEIT, TableID: si.TableEIT, Extension: serviceID}
}

// applyEIT keeps only what concerns data, so that the programme guide's many
// changes cost no snapshot.
func (s *store) applyEIT(serviceID uint16, sections []si.Section) error {
	descriptors, err := si.ParseEIT(sections...)
	var kept si.Descriptors
	for _, d := range descriptors {
		if d.Tag == si.TagDataBroadcast || d.Tag == si.TagMaximumBitrate || d.Tag == si.TagSmoothingBuffer {
			kept = append(kept, d)
		}
	}
	if !reflect.DeepEqual(kept, s.tables.Events[serviceID]) {
		s.tables.Events[serviceID], s.changed = kept, true
	}
	s.note(&s.tables.OtherSI)
	return err
}
