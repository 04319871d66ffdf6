package si

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

const (
	// DefaultCollectorBytes is a Collector's budget unless it is given one.
	DefaultCollectorBytes = 1 << 20
	// heldOverhead is charged for each section held, so that the budget
	// bounds many small sections too.
	heldOverhead = 256
)

// ErrFull is returned for a section that would take a Collector past its budget.
var ErrFull = errors.New("too much signalling to hold")

// SubTableKey identifies a sub-table.
type SubTableKey struct {
	PID       uint16
	TableID   uint8
	Extension uint16
}

// SubTable is what has arrived of the newest version of a sub-table.
type SubTable struct {
	Key     SubTableKey
	Version uint8

	last     uint8
	sections []heldSection // ordered by number
}

type heldSection struct {
	Section
	crc uint32
}

func (h heldSection) cost() int { return len(h.Payload) + heldOverhead }

// Complete reports whether every section has arrived.
func (t *SubTable) Complete() bool { return len(t.sections) == int(t.last)+1 }

// Len returns the number of sections held.
func (t *SubTable) Len() int { return len(t.sections) }

// Sections returns the sections held, in order. Their bytes never change, so
// they and whatever is parsed from them may be kept.
func (t *SubTable) Sections() []Section {
	sections := make([]Section, len(t.sections))
	for i, held := range t.sections {
		sections[i] = held.Section
	}
	return sections
}

func (t *SubTable) find(number uint8) (int, bool) {
	return slices.BinarySearchFunc(t.sections, number, func(h heldSection, n uint8) int { return cmp.Compare(h.Number, n) })
}

func (t *SubTable) cost() (total int) {
	for _, held := range t.sections {
		total += held.cost()
	}
	return total
}

// Collector gathers the sections of sub-tables. It notices change by CRC,
// since content changes on air under the same version. The zero value is ready.
type Collector struct {
	// MaxBytes bounds what is held. Zero means DefaultCollectorBytes.
	MaxBytes int

	tables map[SubTableKey]*SubTable
	used   int
}

// Add takes a verified section, and returns its sub-table and whether that
// changed. A repeat allocates nothing. A section that does not apply yet is
// ignored: the sub-table is then nil, as it is with an error.
func (c *Collector) Add(pid uint16, data []byte) (table *SubTable, changed bool, err error) {
	section, err := ParseSection(data)
	if err != nil || section.Next {
		return nil, false, err
	}
	if section.Number > section.Last {
		return nil, false, fmt.Errorf("section %d comes after the last, %d", section.Number, section.Last)
	}
	key := SubTableKey{PID: pid, TableID: section.TableID, Extension: section.Extension}
	held := heldSection{section, binary.BigEndian.Uint32(data[HeaderSize+len(section.Payload):])}
	table = c.tables[key]
	if table == nil {
		table = &SubTable{Key: key}
	} else if at, found := table.find(section.Number); found && table.sections[at].crc == held.crc {
		return table, false, nil
	}
	if err := c.store(table, held); err != nil {
		return nil, false, err
	}
	return table, true, nil
}

func (c *Collector) store(table *SubTable, held heldSection) error {
	used := c.used + held.cost()
	at, replaces := table.find(held.Number)
	restarts := held.Version != table.Version || held.Last != table.last
	if restarts {
		used -= table.cost()
	} else if replaces {
		used -= table.sections[at].cost()
	}
	if budget := cmp.Or(c.MaxBytes, DefaultCollectorBytes); used > budget {
		return fmt.Errorf("%w: the limit is %d bytes", ErrFull, budget)
	}
	held.Payload = bytes.Clone(held.Payload)
	switch {
	case restarts:
		table.Version, table.last, table.sections = held.Version, held.Last, []heldSection{held}
	case replaces:
		table.sections[at] = held
	default:
		table.sections = slices.Insert(table.sections, at, held)
	}
	if c.tables == nil {
		c.tables = make(map[SubTableKey]*SubTable)
	}
	c.tables[table.Key], c.used = table, used
	return nil
}

// Remove forgets one sub-table.
func (c *Collector) Remove(key SubTableKey) {
	if table := c.tables[key]; table != nil {
		c.used -= table.cost()
		delete(c.tables, key)
	}
}
