package demux

import (
	"slices"

	"example.com/stbd/dvbapi"
)

const (
	tableDownloadData = 0x3C
	tableDatagram     = 0x3E
	tableAddressable  = 0x3F // ATSC's datagrams
)

// match is a SectionFilter's bit test, with unused bits cleared so that equal
// tests compare equal. The zero match passes every section.
type match struct{ value, mask, negate [filterSize]byte }

func matchOf(f *SectionFilter) match {
	m := match{mask: f.Mask}
	for i, mask := range &f.Mask {
		m.value[i], m.negate[i] = f.Value[i]&mask, f.Negate[i]&mask
	}
	return m
}

// join returns a match that passes all that m or other does, and little else.
func (m match) join(other match) match {
	sameNegation := m.negate == other.negate
	for i, negate := range &m.negate {
		sameNegation = sameNegation && (m.value[i]^other.value[i])&negate == 0
	}
	var joined match
	for i := range filterSize {
		if sameNegation {
			joined.negate[i] = m.negate[i]
		}
		agreed := m.mask[i] &^ m.negate[i] & other.mask[i] &^ other.negate[i] &^ (m.value[i] ^ other.value[i])
		joined.mask[i] = agreed | joined.negate[i]
		joined.value[i] = m.value[i] & joined.mask[i]
	}
	return joined
}

func (m match) covers(other match) bool { return m.join(other) == m }

func (m match) sameTable(other match) bool {
	return m.mask[0] == other.mask[0] && m.value[0] == other.value[0]
}

func (m match) mayPass(tables ...byte) bool {
	return slices.ContainsFunc(tables, func(table byte) bool { return (table^m.value[0])&m.mask[0]&^m.negate[0] == 0 })
}

func (m match) bulky() bool { return m.mayPass(tableDownloadData, tableDatagram, tableAddressable) }

func (m match) dsmcc() bool { return m.bulky() || m.mayPass(0x3A, tableDownloadControl, 0x3D) }

// mayLackCRC is true of the TDT, RST, ST and DIT (EN 300 468, 5.2 and 7.1).
func (m match) mayLackCRC() bool { return m.mayPass(0x70, 0x71, 0x72, 0x7E) }

// on returns the device's filter. DSM-CC is left unchecked, so that a block we
// hold costs no CRC. Tables are checked because the first filter on a PID
// decides that for all, and the video player relies on it. But
// hardware that is told to check a table without a CRC may drop it all.
func (m match) on(pid uint16) dvbapi.SectionFilter {
	check := !m.dsmcc() && !m.mayLackCRC()
	return dvbapi.SectionFilter{PID: pid, Value: m.value, Mask: m.mask, Negate: m.negate, CheckCRC: check}
}

// include adds m to a list in which no match covers another.
func include(list []match, m match) []match {
	if slices.ContainsFunc(list, func(other match) bool { return other.covers(m) }) {
		return list
	}
	return append(slices.DeleteFunc(list, m.covers), m)
}

// share shortens a list of two or more: to one match for each table if that
// helps, else to a single one.
func share(list []match) []match {
	var byTable []match
	for _, m := range list {
		if i := slices.IndexFunc(byTable, m.sameTable); i >= 0 {
			byTable[i] = byTable[i].join(m)
		} else {
			byTable = append(byTable, m)
		}
	}
	if len(byTable) < len(list) {
		return byTable
	}
	all := list[0]
	for _, m := range list[1:] {
		all = all.join(m)
	}
	return []match{all}
}
