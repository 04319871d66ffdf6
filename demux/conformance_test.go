package demux

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"example.com/stbd/internal/format/wire"
)

// conform runs what every Source must do. The test machine runs it on the
// real kernel too.
func conform(t *testing.T, start func(*testing.T) *rig) {
	for name, check := range map[string]func(*rig){
		"matching": conformMatching, "negation": conformNegation, "sizes": conformSizes,
		"integrity": conformIntegrity, "overlap": conformOverlap, "close": conformClose,
		"replacement": conformReplacement, "bystander": conformBystander, "crowd": conformCrowd,
		"all PIDs": conformAllPIDs, "PES": conformPES, "packets": conformPackets, "clock": conformClock,
		"ATSC's private flag": conformPrivateFlag, "addressable sections": conformAddressable,
	} {
		t.Run(name, func(t *testing.T) { check(start(t)) })
	}
}

func TestConformanceOfSoftware(t *testing.T) {
	conform(t, func(t *testing.T) *rig {
		source := NewSoftware(nil)
		r := startRig(t, source, nil)
		r.transmit = func(stream []byte) { r.do(func() { source.Feed(stream) }) }
		return r
	})
}

func conformMatching(r *rig) {
	dsi := Table(0x200, 0x3B).Extension(0)
	dsi.Mask[2] = 0xFE
	last := Table(0x200, 0x3E)
	last.Value[15], last.Mask[15] = 17, 0xFF // byte 17 of the section
	never := last
	never.Value[15] = 15
	byExtension, byLastByte, none := r.listen(dsi), r.listen(last), r.listen(never)

	zero, one, datagram := airSection(0x3B, 0, 0, 40), airSection(0x3B, 1, 0, 40), airSection(0x3E, 1, 0, 40)
	r.sendSections(0x201, zero)
	r.sendSections(0x200, zero, airSection(0x3B, 2, 0, 40), airSection(0x3B, 0x100, 0, 40), datagram, one)
	r.expect(byExtension, zero, one)
	r.expect(byLastByte, datagram)
	r.expect(none)
}

func conformNegation(r *rig) {
	version := r.listen(Table(0x100, 0x02).Extension(7).OtherVersion(5))
	either := Table(0x100, 0x02).Extension(7).OtherVersion(5)
	either.Negate[2] = 0xFF // One differing bit is enough, in either byte.
	anyChange := r.listen(either)

	same, older, other := airSection(0x02, 7, 5, 20), airSection(0x02, 7, 4, 20), airSection(0x02, 8, 5, 20)
	r.sendSections(0x100, same, older, other, same)
	r.expect(version, older)
	r.expect(anyChange, older, other)
}

func conformSizes(r *rig) {
	in := r.listen(SectionFilter{PID: 0x14})
	short, small := []byte{0x70, 0x70, 5, 1, 2, 3, 4, 5}, airSection(0x42, 1, 0, 12)
	full, largest := airSection(0x42, 2, 0, 183), airSection(0x3C, 3, 0, maxSectionSize)
	r.sendSections(0x14, slices.Concat(short, small, full), full, largest)
	r.expect(in, short, small, full, full, largest)

	r.send(slices.Delete(r.sectionPackets(0x14, largest, small), 3, 4)...)
	r.expect(in, small)
}

func conformIntegrity(r *rig) {
	filter, longest := Table(0x200, 0x3C), 0
	filter.Wanted = func(_ uint16, head []byte) bool {
		longest = max(longest, len(head))
		return head[4] != 9
	}
	in, before := r.listen(filter), r.stats()
	good, corrupt, unwanted := airSection(0x3C, 1, 0, 500), airSection(0x3C, 2, 0, 500), airSection(0x3C, 9, 0, 500)
	corrupt[100]++
	unwanted[100]++
	unchecked := bytes.Clone(good)
	unchecked[1] &^= 0x80
	badSum := bytes.Clone(unchecked)
	clear(unchecked[496:])
	r.sendSections(0x200, corrupt, unwanted, badSum, good, unchecked)
	r.expect(in, good, unchecked)
	if failed := r.stats().CRCErrors - before.CRCErrors; failed != 2 || longest != headSize {
		r.Errorf("%d CRC errors, want 2; Wanted saw %d bytes, want %d", failed, longest, headSize)
	}
}

func conformOverlap(r *rig) {
	table := Table(0x11, 0x42)
	first, twin, narrow := r.listen(table), r.listen(table), r.listen(table.Extension(1))
	byExtension := r.listen(SectionFilter{PID: 0x11}.Extension(1))
	one, two := airSection(0x42, 1, 0, 30), airSection(0x42, 2, 0, 30)
	r.sendSections(0x11, one, two)
	r.expect(first, one, two)
	r.expect(twin, one, two)
	r.expect(narrow, one)
	r.expect(byExtension, one)
}

func conformClose(r *rig) {
	once, other := new(inbox), r.listen(Table(0x11, 0x42))
	r.do(func() {
		once.filter = r.source.OpenSections(Table(0x11, 0x42), func(pid uint16, section []byte) {
			once.section(pid, section)
			once.filter.Close()
			once.filter.Close()
		})
	})
	section := airSection(0x42, 1, 0, 30)
	r.sendSections(0x11, section, section, section)
	r.expect(other, section, section, section)
	r.expect(once, section)
}

// A watcher swaps its filter at each version, and misses none that had arrived.
func conformReplacement(r *rig) {
	in := new(inbox)
	var watch func(SectionFilter)
	watch = func(filter SectionFilter) {
		in.filter = r.source.OpenSections(filter, func(pid uint16, section []byte) {
			in.section(pid, section)
			in.filter.Close()
			watch(filter.OtherVersion(section[5] >> 1))
		})
	}
	r.do(func() { watch(Table(0x300, 0x74)) })
	v0, v1, v31 := airSection(0x74, 1, 0, 300), airSection(0x74, 1, 1, 300), airSection(0x74, 1, 31, 300)
	r.sendSections(0x300, v31, v31, v0, v0, v1, v1)
	r.expect(in, v31, v0, v1)
	r.sendSections(0x300, v1, v1)
	r.expect(in)
	r.sendSections(0x300, v1, v0, v0)
	r.expect(in, v0)
}

// A block in flight survives the coming and going of other filters.
func conformBystander(r *rig) {
	blocks, control := r.listen(Table(0x200, 0x3C)), r.listen(Table(0x200, 0x3B))
	block := airSection(0x3C, 1, 0, 4000)
	packets := r.sectionPackets(0x200, block)
	r.send(packets[:10]...)
	r.do(control.filter.Close)
	r.listen(Table(0x200, 0x3B).OtherVersion(1))
	r.listen(Table(0x200, 0x3D))
	r.send(packets[10:]...)
	r.expect(blocks, block)
}

// More filters than any device has, and then fewer again.
func conformCrowd(r *rig) {
	const pids, each = 40, 3
	var inboxes []*inbox
	r.do(func() {
		for i := range uint16(pids * each) {
			in := new(inbox)
			in.filter = r.source.OpenSections(Table(0x100+i/each, 0x74).Extension(i), in.section)
			inboxes = append(inboxes, in)
		}
	})
	for _, open := range []uint16{pids * each, 2 * each, 1} {
		r.do(func() {
			for _, in := range inboxes[open:] {
				in.filter.Close()
			}
		})
		var packets [][]byte
		for i := range uint16(pids * each) {
			packets = append(packets, r.sectionPackets(0x100+i/each, airSection(0x74, i, 0, 20))...)
		}
		r.send(packets...)
		for i := range open {
			r.expect(inboxes[i], airSection(0x74, i, 0, 20))
		}
	}
}

func conformAllPIDs(r *rig) {
	one, all := r.listen(Table(0x100, 0x02)), r.listen(Table(AllPIDs, 0x02))
	first, second := airSection(0x02, 1, 0, 20), airSection(0x02, 2, 0, 20)
	r.send(append(r.sectionPackets(0x100, first), r.sectionPackets(0x1FFE, second)...)...)
	r.expect(all, first, second)
	r.expect(one, first)

	r.do(all.filter.Close)
	r.sendSections(0x100, second)
	r.expect(one, second)
	r.expect(all)
}

func conformPES(r *rig) {
	in := new(inbox)
	r.do(func() { r.source.OpenPES(0x400, in.flagged) })
	r.send(r.packets(0x400, airPES(20))...) // It must not wait for more.
	r.expect(in, withGap(airPES(20), false))
	r.send(slices.Delete(r.packets(0x400, airPES(900)), 2, 3)...)
	r.send(append(r.packets(0x400, airPES(9000)), r.packets(0x400, airPES(184))...)...)
	r.expect(in, withGap(airPES(9000), true), withGap(airPES(184), false))
}

func conformPackets(r *rig) {
	in, beside := r.listenPackets(0x400), r.listenPackets(0x401)
	p, other := r.packets(0x400, airPES(5*184)), r.packets(0x401, airPES(20))
	p[2][1] |= 0x80 // damaged
	r.send(p[0], p[1], p[1], other[0], r.packets(0x402, airPES(20))[0], p[2], p[3], p[4])
	r.expect(in, withGap(p[0], false), withGap(p[1], false), withGap(p[3], true), withGap(p[4], false))
	r.expect(beside, withGap(other[0], false))
}

func conformClock(r *rig) {
	in := new(inbox)
	r.do(func() { r.source.OpenClock(0x500, func(pcr PCR) { in.items = append(in.items, fmt.Append(nil, pcr)) }) })
	packet := bytes.Repeat([]byte{0xFF}, PacketSize)
	copy(packet, []byte{syncByte, 0x05, 0x00, 0x20, 183, 0x90, 0x80, 0, 0, 0, 0xFE, 42})
	r.send(packet)
	r.expect(in, fmt.Append(nil, PCR{Ticks: (1<<32+1)*300 + 42, Discontinuity: true}))
}

func conformPrivateFlag(r *rig) {
	setATSC := func(atsc bool) { r.do(func() { r.source.(interface{ SetATSC(bool) }).SetATSC(atsc) }) }
	send := func(control byte, size int) []byte {
		packets := r.packets(0x300, airPES(size))
		for _, packet := range packets {
			packet[3] |= control << 6
		}
		r.send(packets...)
		return airPES(size)
	}
	setATSC(true)
	in := new(inbox)
	r.do(func() { r.source.OpenPES(0x300, in.flagged) })
	r.expect(in, withGap(send(1, 400), false))
	send(2, 401)
	r.expect(in, withGap(send(1, 402), true))
	setATSC(false)
	send(1, 403)
	r.expect(in, withGap(send(0, 404), true))
}

func conformAddressable(r *rig) {
	in := r.listen(Table(0x200, 0x3F))
	withCRC := []byte{0x3F, 0x30, 13, 6, 5, 0xC1, 0, 0, 4, 3, 2, 1}
	withChecksum := []byte{0x3F, 0x70, 13, 6, 5, 0xC1, 0, 0, 4, 3, 2, 1}
	end := func(section []byte, check uint32) []byte {
		return binary.BigEndian.AppendUint32(slices.Clone(section), check)
	}
	const sum = 0x3F700D06 + 0x05C10000 + 0x04030201
	goodCRC, goodSum := end(withCRC, wire.CRC(withCRC)), end(withChecksum, ^uint32(sum))
	r.sendSections(0x200, end(withCRC, 0), goodCRC, end(withChecksum, 1), goodSum)
	r.expect(in, goodCRC, goodSum)
}
