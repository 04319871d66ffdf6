package check

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/source/signalling"
)

// Test streams have a packet each millisecond, so a position is a time.
const testBitRate = 1000 * demux.PacketSize * 8

const (
	pmtPID  = 0x100
	pcrPID  = 0x1F0
	dataPID = 0x200
)

// track is packets that recur, in the first free places from their time on.
type track struct {
	packets              []byte
	first, period, until int
}

// stream is a set of tracks by name, and a length in milliseconds.
type stream struct {
	length int
	tracks map[string]track
	// pcr gives the clock at a millisecond, in milliseconds.
	pcr    func(ms int) (int64, bool)
	damage func(data []byte) []byte
}

func unhex(digits string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func sections(pid uint16, all ...si.Section) []byte {
	var encoded [][]byte
	for _, section := range all {
		data, err := section.Encode()
		if err != nil {
			panic(err)
		}
		encoded = append(encoded, data)
	}
	return headend.Packetize(pid, encoded...)
}

func table(pid uint16, tableID uint8, payload string) []byte {
	return sections(pid, si.Section{TableID: tableID, Extension: 1, Payload: unhex(payload)})
}

// packet pads its payload with an adaptation field.
func packet(pid uint16, payload []byte) []byte {
	head := []byte{0x47, 0x40 | byte(pid>>8), byte(pid), 0x30, byte(183 - len(payload)), 0}
	return slices.Concat(head, slices.Repeat([]byte{0xFF}, 182-len(payload)), payload)
}

// lawful returns a DVB stream that passes every check, with one stream of this type.
func lawful(streamType uint8, descriptors string) *stream {
	s := &stream{length: 12_000, pcr: func(ms int) (int64, bool) { return int64(ms), true }, tracks: map[string]track{
		"pat": {packets: table(si.PIDPAT, si.TablePAT, "0001 e100"), first: 1, period: 100},
		"nit": {packets: table(si.PIDNIT, si.TableNIT, "f000 f000"), first: 3, period: 2000},
	}}
	s.setPMT("", fmt.Sprintf("%02x e200 f0%02x %s", streamType, len(unhex(descriptors)), descriptors))
	return s
}

func (s *stream) setPMT(descriptors, streams string) {
	payload := fmt.Sprintf("e1f0 f0%02x %s %s", len(unhex(descriptors)), descriptors, streams)
	s.tracks["pmt"] = track{packets: table(pmtPID, si.TablePMT, payload), first: 2, period: 100}
}

func (s *stream) with(name string, period int, packets []byte) *stream {
	s.tracks[name] = track{packets: packets, first: 5 + len(s.tracks), period: period}
	return s
}

func (s *stream) every(name string, period int) *stream {
	t := s.tracks[name]
	t.period = period
	s.tracks[name] = t
	return s
}

func (s *stream) until(name string, ms int) *stream {
	t := s.tracks[name]
	t.until = ms
	s.tracks[name] = t
	return s
}

func (s *stream) change(edit func(*stream)) *stream {
	edit(s)
	return s
}

func (s *stream) bytes() []byte {
	slots := make([][]byte, s.length)
	for ms := 0; ms < s.length; ms += 50 {
		if clock, ok := s.pcr(ms); ok {
			base := uint64(clock*90) % (1 << 33)
			slots[ms] = packet(pcrPID, nil)
			copy(slots[ms][3:], unhex(fmt.Sprintf("20 b7 10 %012x", base<<15|0x7E00)))
		}
	}
	var tracks []track
	for _, t := range s.tracks {
		tracks = append(tracks, t)
	}
	slices.SortFunc(tracks, func(a, b track) int { return a.first - b.first })
	for _, t := range tracks {
		for ms := t.first; ms < s.length && (t.until == 0 || ms < t.until); ms += t.period {
			at := ms
			for p := range slices.Chunk(t.packets, demux.PacketSize) {
				if free := slices.IndexFunc(slots[at:], func(slot []byte) bool { return slot == nil }); free >= 0 {
					at += free
					slots[at] = p
				}
			}
		}
	}
	data := number(slots)
	if s.damage != nil {
		return s.damage(data)
	}
	return data
}

// number fills free slots with null packets, and sets the continuity counters.
func number(slots [][]byte) []byte {
	data := bytes.Repeat(packet(si.PIDNull, nil), len(slots))
	counters := make(map[uint16]byte)
	for i, slot := range slots {
		if slot == nil {
			continue
		}
		p := demux.Packet(data[i*demux.PacketSize:])
		copy(p, slot)
		p[3] = p[3]&0xF0 | counters[p.PID()]&0x0F
		counters[p.PID()] += p[3] >> 4 & 1
	}
	return data
}

func run(data []byte) *Checker {
	source := demux.NewSoftware(nil)
	checker := New(source)
	signalling.Follow(source, nil, signalling.Options{AllPMTs: true}, signalling.Callbacks{Multiplex: func(mux *si.Multiplex) { checker.Follow(mux) }})
	source.Feed(data)
	source.Flush()
	return checker
}

func (r Report) named(name string) Check {
	return r.Checks[slices.IndexFunc(r.Checks, func(c Check) bool { return c.Name == name })]
}
