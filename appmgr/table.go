package appmgr

import (
	"errors"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

// TableID is the table id of AIT sections.
const TableID = 0x74

// MaxApplications bounds the applications of a table, and of a service. Later
// ones are left out.
const MaxApplications = 256

// Limits on what the air can make a receiver hold.
const (
	maxTransports = 8  // of one application
	maxURLSets    = 16 // of one transport
)

// Table is an AIT sub-table: the sections of one application type on one PID.
type Table struct {
	// PID is for the caller to set. It tells two tables of one type apart.
	PID  uint16
	Type uint16
	// Test marks applications that only a receiver under test may show.
	Test         bool
	Applications []Application
	External     []Authorisation
	// Omitted counts the applications past MaxApplications.
	Omitted int
	// Faulty counts the sections and applications that are left out for a fault.
	Faulty int
}

// Authorisation lets an application from another service keep running
// (TS 102 809, 5.3.5.7). Its ID may be a wildcard.
type Authorisation struct {
	ID       ID
	Priority uint8
}

type section struct {
	extension    uint16
	common       descriptorLoop
	applications []byte
}

// ParseTable reads the whole sections of one sub-table, whose CRCs the caller
// has checked. decodeName turns a name in the coding of EN 300 468 annex A
// into UTF-8; nil stands for the default decoding.
//
// A faulty descriptor, application or section is left out and the rest is kept
// (TS 102 809, 5.3.4.1). It is an error only if no section can be read.
func ParseTable(sections [][]byte, decodeName func([]byte) string) (Table, error) {
	if decodeName == nil {
		decodeName = si.TextDecoder{}.Decode
	}
	var parsed []section
	fault, faulty := errors.New("no sections"), 0
	for _, data := range sections {
		s, err := parseSection(data, decodeName)
		if err != nil {
			fault = err
			faulty++
		} else if len(parsed) == 0 || s.extension == parsed[0].extension {
			parsed = append(parsed, s)
		}
	}
	if len(parsed) == 0 {
		return Table{}, fmt.Errorf("AIT: %w", fault)
	}
	table := assemble(parsed, decodeName)
	table.Faulty += faulty
	return table, nil
}

// parseSection reads table 16 down to the application loop.
func parseSection(data []byte, decodeName func([]byte) string) (section, error) {
	header, err := si.ParseSection(data)
	if err != nil {
		return section{}, err
	}
	if header.TableID != TableID {
		return section{}, fmt.Errorf("table id %#02x is not %#02x", header.TableID, TableID)
	}
	r := wire.NewReader(header.Payload)
	common := parseDescriptors(r.Bytes12(), 0, decodeName) // it holds nothing that depends on the type
	s := section{extension: header.Extension, common: common, applications: r.Bytes12()}
	return s, r.Err()
}

func assemble(sections []section, decodeName func([]byte) string) Table {
	table := Table{Type: sections[0].extension & 0x7FFF, Test: sections[0].extension&0x8000 != 0}
	var common descriptorLoop
	for _, s := range sections {
		common.inherit(&s.common)
		table.External = append(table.External, s.common.external...)
	}
	for _, s := range sections {
		s.common.inherit(&common)
		for r := wire.NewReader(s.applications); r.More(); {
			switch app, ok := table.parseApplication(r, &s.common, decodeName); {
			case !ok:
				table.Faulty++
			case len(table.Applications) == MaxApplications:
				table.Omitted++
			default:
				table.Applications = append(table.Applications, app)
			}
		}
	}
	return table
}

func (t *Table) parseApplication(r *wire.Reader, common *descriptorLoop, decodeName func([]byte) string) (Application, bool) {
	id, control := parseID(r), Control(r.Uint8())
	own := parseDescriptors(r.Bytes12(), t.Type, decodeName)
	undescribed := !own.described && !control.ends()
	// The application descriptor is mandatory, but an order to stop is clear without it.
	if r.Err() != nil || undescribed || id.Application >= anySigned {
		return Application{}, false
	}
	own.inherit(common)
	app := own.app
	app.ID, app.Control, app.Test = id, control, t.Test
	app.Transports = chooseTransports(own.labels, own.transports)
	if len(app.Names) > 0 {
		app.Name = app.Names[0].Name
	}
	if i := slices.IndexFunc(app.Transports, func(t Transport) bool { return len(t.URLs) > 0 }); i >= 0 {
		app.URL = app.URLOn(app.Transports[i])
	}
	return app, true
}

func parseID(r *wire.Reader) ID { return ID{Organisation: r.Uint32(), Application: r.Uint16()} }

// authorises returns the priority with which app may stay, if it may.
func (t *Table) authorises(app *Application) (priority uint8, ok bool) {
	for _, a := range t.External {
		if t.Type == app.Type && a.ID.covers(app.ID) && (!ok || a.ID == app.ID) {
			priority, ok = a.Priority, true
		}
	}
	return priority, ok
}
