package inspect

import (
	"maps"
	"slices"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/format/wire"
	"example.com/stbd/internal/receive/timeline"
)

// kindsByTable has the tables that tell a PID's kind, the most telling first.
var kindsByTable = []struct {
	table byte
	kind  si.Kind
}{
	{unt.TableID, si.KindUNT}, {0x74, si.KindAIT}, {mpe.TableID, si.KindMPE}, {mpe.TableAddressable, si.KindMPE},
	{0x3D, si.KindStreamEvents}, {dsmcc.TableControl, si.KindDSMCC}, {dsmcc.TableData, si.KindDSMCC},
}

// census notes what each PID is seen to carry, whatever the signalling says.
type census struct {
	// tables has the ids of the sound sections, in order.
	tables map[uint16][]int
	// others has the kinds that are not made of sections.
	others map[uint16]si.Kind
}

func newCensus(source demux.Source) *census {
	c := &census{tables: map[uint16][]int{}, others: map[uint16]si.Kind{}}
	source.OpenSections(demux.SectionFilter{PID: demux.AllPIDs, Wanted: c.isNews}, func(pid uint16, section []byte) {
		c.tables[pid] = append(c.tables[pid], int(section[0]))
		slices.Sort(c.tables[pid])
	})
	source.OpenPackets(demux.AllPIDs, func(packet demux.Packet, _ bool) {
		if packet.UnitStart() && startsT2MI(packet.Payload()) {
			c.others[packet.PID()] = si.KindT2MI
		}
	})
	return c
}

func (c *census) isNews(pid uint16, head []byte) bool {
	const tableStuffing = 0x72
	isDatagram := head[0] == mpe.TableID || head[0] == mpe.TableAddressable // checked without the syntax indicator too
	verifiable := head[1]&0x80 != 0 && head[0] != tableStuffing || isDatagram
	return verifiable && !slices.Contains(c.tables[pid], int(head[0]))
}

// startsT2MI looks behind the pointer for a whole T2-MI packet of signalling or
// of time, which are the short ones (TS 102 773, 5.1 and 6.1.1).
func startsT2MI(payload []byte) bool {
	const headerSize, crcSize, l1Current, timestamp, addressing = 6, 4, 0x10, 0x20, 0x21
	r := wire.NewReader(payload)
	r.Bytes8() // the end of the packet before
	data := r.Rest()
	if len(data) < headerSize || data[0] != l1Current && data[0] != timestamp && data[0] != addressing {
		return false
	}
	bits := int(data[4])<<8 | int(data[5])
	size := headerSize + (bits+7)/8 + crcSize
	return size <= len(data) && wire.CRC(data[:size]) == 0
}

func (c *census) noteEvent(event timeline.Event) {
	switch event := event.(type) {
	case timeline.Change:
		c.others[event.PID] = si.KindAuxiliaryData
	case timeline.SyncEvent:
		c.others[event.PID] = si.KindAuxiliaryData
	}
}

func (c *census) kinds() map[uint16]si.Kind {
	kinds := maps.Clone(c.others)
	for pid, tables := range c.tables {
		for _, known := range slices.Backward(kindsByTable) {
			if slices.Contains(tables, int(known.table)) {
				kinds[pid] = known.kind
			}
		}
	}
	return kinds
}
