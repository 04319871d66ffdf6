package headend

import (
	"cmp"
	"slices"
	"time"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

const (
	tagServiceList = 0x41

	serviceTypeData = 0x0C

	// siInterval is within every limit of TR 101 211: 2 s for the SDT, 10 s for
	// the NIT and BAT, 30 s for the TDT.
	siInterval = time.Second
)

func (m Multiplex) addSI(s *signaller) {
	s.add(si.PIDSDT, siInterval, si.TableSDT, m.TransportStreamID, m.sdt)
	s.add(si.PIDNIT, siInterval, si.TableNIT, m.NetworkID, m.nit)
	if !m.Start.IsZero() {
		s.repeat(si.PIDTime, Table{Interval: siInterval, At: m.timeTable})
	}
}

// sdt encodes the service description table (EN 300 468, 5.2.3).
func (m Multiplex) sdt(h si.Section) ([][]byte, error) {
	entries, err := encodeEach(m.Services, m.writeSDTEntry)
	if err != nil {
		return nil, err
	}
	return splitTable(h, entries, func(w *wire.Writer, share [][]byte) {
		w.Uint16(m.NetworkID)
		w.Uint8(0xFF)
		writeAll(w, share)
	})
}

func (m Multiplex) writeSDTEntry(w *wire.Writer, s Service) {
	const noEIT, runningAndClear = 0xFC, 0x8000
	var loop wire.Writer
	loop.Uint8(si.TagService)
	loop.Sized(8, func() {
		loop.Uint8(s.Type)
		loop.Bytes8(m.text(w, s.Provider))
		loop.Bytes8(m.text(w, s.Name))
	})
	for _, c := range s.Components {
		si.Descriptors(c.Announcements).Write(&loop)
	}
	w.Fail(loop.Err())
	w.Uint16(s.ID)
	w.Uint8(noEIT)
	w.Uint16(runningAndClear | uint16(loop.Len()))
	w.Bytes(loop.Data())
}

// nit encodes the network information table (EN 300 468, 5.2.1).
func (m Multiplex) nit(h si.Section) ([][]byte, error) {
	var w, services wire.Writer
	first := []Descriptor{{Tag: si.TagNetworkName, Data: m.text(&w, cmp.Or(m.NetworkName, "stbcast"))}}
	if w.Err() != nil {
		return nil, w.Err()
	}
	if m.System == ISDB {
		first = append(first, isdbSystemManagement())
	}
	for _, s := range m.Services {
		services.Uint16(s.ID)
		services.Uint8(s.Type)
	}
	own := Transport{ID: m.TransportStreamID, NetworkID: m.NetworkID, Descriptors: slices.Clone(m.Delivery)}
	for list := range slices.Chunk(services.Data(), 255) {
		own.Descriptors = append(own.Descriptors, Descriptor{Tag: tagServiceList, Data: list})
	}
	return networkTable(h, append(first, m.NetworkDescriptors...), append([]Transport{own}, m.Neighbours...))
}

// BAT returns an Unlisted component with a bouquet association table
// (EN 300 468, 5.2.2).
func BAT(bouquetID uint16, version uint8, descriptors []Descriptor, transports ...Transport) (Component, error) {
	sections, err := networkTable(si.Section{TableID: si.TableBAT, Extension: bouquetID, Version: version}, descriptors, transports)
	return Component{PID: si.PIDSDT, Tables: []Table{{Interval: siInterval, Sections: sections}}}, err
}

func networkTable(h si.Section, first []Descriptor, transports []Transport) ([][]byte, error) {
	entries, err := encodeEach(transports, func(w *wire.Writer, t Transport) {
		w.Uint16(t.ID)
		w.Uint16(t.NetworkID)
		writeDescriptorLoop(w, t.Descriptors)
	})
	if err != nil {
		return nil, err
	}
	return splitTable(h, entries, func(w *wire.Writer, share [][]byte) {
		writeDescriptorLoop(w, first)
		w.Sized(12, func() { writeAll(w, share) })
	})
}

// timeTable encodes the time and date table (EN 300 468, 5.2.5).
func (m Multiplex) timeTable(now time.Duration) ([][]byte, error) {
	if m.System == ISDB {
		return [][]byte{isdbTimeTable(m.Start.Add(now))}, nil
	}
	return [][]byte{append([]byte{si.TableTDT, 0x70, 5}, si.EncodeUTC(m.Start.Add(now))...)}, nil
}

// text encodes a name for the multiplex's system, or fails w.
func (m Multiplex) text(w *wire.Writer, text string) []byte {
	if m.System != ISDB {
		return si.EncodeText(text)
	}
	encoded, err := aribText(text)
	w.Fail(err)
	return encoded
}
