package demux

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/wire"
)

const blockPID = 0x200

func seal(section []byte) []byte {
	body := section[:len(section)-crcSize]
	return binary.BigEndian.AppendUint32(body, wire.CRC(body))
}

// airBlock lays out a DDB section of the given whole size, with random content.
func airBlock(module, number uint16, version byte, size int) []byte {
	section := airSection(tableDownloadData, module, version, size)
	random := rand.New(rand.NewPCG(uint64(module), uint64(number)))
	for i := 26; i < size; i++ {
		section[i] = byte(random.Uint32())
	}
	section[6] = byte(number)
	copy(section[8:], []byte{0x11, 3, 0x10, 3, 0, 0, 0, 1, 0xFF, 0, byte((size - 24) >> 8), byte(size - 24)})
	copy(section[20:], []byte{byte(module >> 8), byte(module), version, 0xFF, byte(number >> 8), byte(number)})
	return seal(section)
}

func airBlocks(count int) [][]byte {
	blocks := make([][]byte, count)
	for i := range blocks {
		blocks[i] = airBlock(1, uint16(i), 0, maxSectionSize)
	}
	return blocks
}

// packer cuts sections into the packets of blockPID.
type packer struct{ counter byte }

// pack puts the sections back to back, and stuffs the last packet.
func (p *packer) pack(sections ...[]byte) (packets [][]byte) {
	var starts []int
	var data []byte
	for _, section := range sections {
		starts, data = append(starts, len(data)), append(data, section...)
	}
	for at := 0; at < len(data); p.counter++ {
		packet := []byte{syncByte, blockPID >> 8, blockPID & 0xFF, 0x10 | p.counter&0x0F}
		end := min(at+payloadSize, len(data))
		next, _ := slices.BinarySearch(starts, at)
		if next < len(starts) && starts[next] < at+payloadSize-1 {
			packet[1] |= 0x40
			packet, end = append(packet, byte(starts[next]-at)), min(end, at+payloadSize-1)
		} else if next < len(starts) {
			end = min(end, starts[next])
		}
		packet, at = append(packet, data[at:end]...), end
		packets = append(packets, append(packet, bytes.Repeat([]byte{stuffingByte}, PacketSize-len(packet))...))
	}
	return packets
}

// packEach starts a packet with each section.
func (p *packer) packEach(sections ...[]byte) (packets [][]byte) {
	for _, section := range sections {
		packets = append(packets, p.pack(section)...)
	}
	return packets
}

// mending is a Software with a consumer that wants each block once.
type mending struct {
	*Software
	packer
	filter Filter
	got    [][]byte
	held   map[string]bool // by head
}

func newMending() *mending {
	m := &mending{Software: NewSoftware(nil), held: map[string]bool{}}
	m.open()
	m.OpenSections(Table(blockPID, tableDownloadControl), func(uint16, []byte) {})
	return m
}

func (m *mending) open() {
	filter := Table(blockPID, tableDownloadData)
	filter.Wanted = func(_ uint16, head []byte) bool { return !m.held[string(head)] }
	m.filter = m.OpenSections(filter, func(_ uint16, section []byte) {
		m.got, m.held[string(section[:headSize])] = append(m.got, bytes.Clone(section)), true
	})
}

// send feeds the packets, less those at the given places.
func (m *mending) send(packets [][]byte, lost ...int) {
	for i, packet := range packets {
		if !slices.Contains(lost, i) {
			m.Feed(packet)
		}
	}
}

func (m *mending) expect(t *testing.T, mended uint64, want ...[]byte) {
	t.Helper()
	if !slices.EqualFunc(m.got, want, bytes.Equal) || m.Stats().Mended != mended {
		t.Fatalf("got %.26x with %+v\nwant %.26x with %d mended", m.got, m.Stats(), want, mended)
	}
}

func TestMendingJoinsTwoCycles(t *testing.T) {
	// In either packing, packets 0 to 22 have the first block, and 22 or 23 starts the second.
	blocks := airBlocks(2)
	dii := airSection(tableDownloadControl, 2, 0, 100)
	for name, lost := range map[string][2][]int{
		"different middles":       {{5, 30}, {6, 31}},
		"several holes in each":   {{3, 9, 10, 11, 30}, {1, 5, 20, 33}},
		"fifteen in a row":        {{3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 30}, {2, 31}},
		"the second head, first":  {{5, 22, 23}, {6, 31}},
		"the second head, second": {{5, 30}, {6, 22, 23, 40}},
	} {
		for _, backToBack := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				m := newMending()
				pack := m.packEach
				if backToBack {
					pack = m.pack
				}
				m.send(pack(blocks[0], blocks[1], dii), lost[0]...)
				m.expect(t, 0)
				m.send(pack(blocks[0], blocks[1], dii), lost[1]...)
				m.expect(t, 2, blocks...)
				if m.pieces.used != 0 {
					t.Errorf("%d bytes are still held", m.pieces.used)
				}
			})
		}
	}
}

func TestMendingAcrossRepackingAndAReplacedFilter(t *testing.T) {
	m, block := newMending(), airBlocks(1)[0]
	m.send(m.pack(block), 5)
	m.filter.Close()
	m.open()
	m.send(m.pack(airSection(tableDownloadControl, 2, 0, 77), block), 8)
	m.expect(t, 1, block)
}

func TestMendingDistrustsFlaggedPackets(t *testing.T) {
	m, block := newMending(), airBlocks(1)[0]
	for _, flagged := range []int{5, 9} {
		packets := m.pack(block)
		packets[flagged][1] |= 0x80
		packets[flagged][100]++
		m.send(packets)
	}
	m.expect(t, 1, block)
}

func TestMendingUsesWhatTheEndOfTheStreamCutsShort(t *testing.T) {
	m, block := newMending(), airBlocks(1)[0]
	m.send(m.pack(block), 5)
	m.send(m.pack(block)[:7])
	m.Flush()
	m.expect(t, 1, block)
}

func TestOnlyCarouselSectionsWithACRCAreMended(t *testing.T) {
	unchecked := airBlocks(1)[0]
	unchecked[1] &^= 0x80
	clear(unchecked[len(unchecked)-crcSize:])
	for name, c := range map[string]struct {
		section []byte
		mended  uint64
	}{
		"DII":        {airSection(tableDownloadControl, 2, 0, 2000), 1},
		"datagram":   {airSection(tableDatagram, 2, 0, 2000), 0},
		"checksum":   {dsmcc.WithChecksum(airBlocks(1)[0]), 0},
		"no check":   {unchecked, 0},
		"wrong byte": {append(airBlocks(1)[0][:maxSectionSize-1], 0), 0},
	} {
		m := newMending()
		m.OpenSections(SectionFilter{PID: blockPID}, func(uint16, []byte) {})
		m.send(m.pack(c.section), 5)
		m.send(m.pack(c.section), 6)
		if stats := m.Stats(); stats.Mended != c.mended || stats.Sections != c.mended {
			t.Errorf("%s: %+v", name, stats)
		}
	}
}

// A head-end restarts at the same version, and all that differs in a block is lost.
func TestMendingRevivesNoContentFromBeforeAChange(t *testing.T) {
	m, old := newMending(), airBlocks(1)[0]
	changed := slices.Clone(old)
	changed[len(changed)-10]++
	changed = seal(changed)
	oldDII, newDII := airSection(tableDownloadControl, 2, 0, 100), airSection(tableDownloadControl, 3, 0, 100)
	m.send(m.packEach(oldDII, old), 5)
	m.send(m.packEach(newDII, changed, newDII), 23)
	m.expect(t, 0)
	m.send(m.packEach(changed), 7)
	m.expect(t, 1, changed)
}

func TestMendingIsBounded(t *testing.T) {
	const room = 3
	m, blocks := newMending(), airBlocks(2*room)
	m.LimitMending(room * (maxSectionSize + pieceOverhead))
	cycle := func(blocks [][]byte, lost int) {
		for _, block := range blocks {
			m.send(m.pack(block), lost)
			if m.pieces.used > m.pieces.limit {
				t.Fatalf("%d bytes are held", m.pieces.used)
			}
		}
	}
	cycle(blocks, 5)
	cycle(blocks, 6)
	m.expect(t, room, blocks[:room]...)

	// What is held now leaves the air. A new DII frees its room.
	next := [][]byte{airBlock(2, 0, 0, maxSectionSize)}
	m.send(m.pack(airSection(tableDownloadControl, 2, 0, 100), airSection(tableDownloadControl, 3, 0, 100)))
	cycle(next, 5)
	cycle(next, 6)
	m.expect(t, room+1, append(blocks[:room:room], next...)...)

	m.filter.Close()
	m.Feed(nil)
	if m.pieces.used != 0 {
		t.Errorf("%d bytes outlast their filter", m.pieces.used)
	}
}

func TestTrailsAreBounded(t *testing.T) {
	s := NewSoftware(nil)
	s.OpenSections(Table(AllPIDs, tableDownloadData), func(uint16, []byte) {})
	packets := new(packer).pack(airBlocks(1)[0])
	for pid := range byte(2 * maxTrails) {
		packets[0][2], packets[2][2] = pid, pid
		s.Feed(slices.Concat(packets[0], packets[2]))
	}
	if len(s.trailing) != maxTrails {
		t.Errorf("%d trails", len(s.trailing))
	}
	// Loss follows loss, between packets whose payload is empty.
	empty := Packet(packets[2])
	empty[4], empty[5] = payloadSize-1, 0
	for i := range byte(200) {
		empty[3] = 0x30 | 2*i&0x0F
		s.Feed(empty)
	}
	if trail := s.pids[empty.PID()].trail; trail != nil && len(trail.data) > maxTrailSize {
		t.Errorf("a trail of %d bytes", len(trail.data))
	}
}

func TestRepeatsDoNotCrowdOutMissingBlocks(t *testing.T) {
	m, blocks := newMending(), airBlocks(8)
	m.LimitMending(4 * (maxSectionSize + pieceOverhead))
	m.OpenSections(Table(blockPID, tableDownloadData), func(uint16, []byte) {}) // It wants every repeat.
	m.send(m.pack(blocks[0]), 5)
	m.send(m.pack(blocks[:7]...))
	for _, block := range blocks {
		m.send(m.pack(block), 5)
	}
	m.send(m.pack(blocks[7]), 6)
	m.expect(t, 1, blocks...)
}

func TestMendingHoldsNothingThatIsNotWanted(t *testing.T) {
	m, blocks := newMending(), airBlocks(2)
	m.send(m.pack(blocks...), 5, 30)
	for _, block := range blocks {
		m.held[string(block[:headSize])] = true // as when repair has supplied them
	}
	m.send(m.pack(blocks...), 6, 31)
	m.expect(t, 0)
	if m.pieces.used != 0 {
		t.Errorf("%d bytes are held", m.pieces.used)
	}
}

func TestACleanSignalCostsNoAllocation(t *testing.T) {
	s := NewSoftware(nil)
	s.OpenSections(SectionFilter{PID: blockPID}, func(uint16, []byte) {})
	// 16 times 23 packets, and 16 more, bring the counter round.
	sections := append(airBlocks(16), airSection(tableDownloadControl, 2, 0, 16*payloadSize-1))
	stream := slices.Concat(new(packer).packEach(sections...)...)
	allocations := testing.AllocsPerRun(100, func() { s.Feed(stream) })
	// The race detector makes the CRC's buffer pool forget now and then.
	if stats := s.Stats(); allocations >= float64(len(sections))/2 || s.pieces.byHead != nil || stats.ContinuityErrors > 0 {
		t.Errorf("%v allocations a cycle, with %+v", allocations, stats)
	}
}

// The counts are of packets, so they are the same on any machine.
func TestMendingReachesItsCycles(t *testing.T) {
	blocks := airBlocks(1000)
	for loss, target := range map[float64]float64{0.01: 3.25, 0.05: 5.25, 0.10: 7.5} {
		m, random := newMending(), rand.New(rand.NewPCG(1, 2))
		cycles := 0.0
		for cycle := 0; len(m.got) < len(blocks) && cycles <= target; cycle++ {
			// A DII of another size each time shifts the blocks within their packets.
			packets := m.pack(append([][]byte{airSection(tableStuffing, 0, 0, 20+cycle*37)}, blocks...)...)
			for _, packet := range packets {
				if len(m.got) == len(blocks) {
					break
				}
				cycles += 1 / float64(len(packets))
				if random.Float64() >= loss {
					m.Feed(packet)
				}
			}
		}
		t.Logf("loss %.2f: %.2f cycles", loss, cycles)
		if cycles > target {
			t.Errorf("at a loss of %.2f, %d blocks came in %.2f cycles", loss, len(m.got), target)
		}
	}
}

// Whatever is lost, each block that comes out is one that is on air at the time.
func TestMendingYieldsNoWrongByte(t *testing.T) {
	var mended uint64
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		loss := rapid.SampledFrom([]float64{0.02, 0.05, 0.15}).Draw(t, "loss")
		bursts := rapid.SampledFrom([][]int{{1}, {16}, {1, 1, 1, 16}, {1, 7, 15, 16, 17, 32}}).Draw(t, "bursts")
		blocks := make([][]byte, 8)
		for i := range blocks {
			blocks[i] = airBlock(1, uint16(i), 0, []int{maxSectionSize, 200 + random.IntN(3000)}[random.IntN(2)])
			if random.IntN(2) == 0 { // packets that all look alike
				copy(blocks[i][26:], bytes.Repeat([]byte{byte(-random.IntN(2))}, maxSectionSize))
				blocks[i] = seal(blocks[i])
			}
		}
		m, version := newMending(), byte(0)
		m.OpenSections(Table(blockPID, tableDownloadData), func(_ uint16, section []byte) {
			if !slices.ContainsFunc(blocks, func(block []byte) bool { return bytes.Equal(block, section) }) {
				t.Fatalf("%.26x is not on air", section)
			}
		})
		for range 12 {
			m.send(m.pack(airSection(tableDownloadControl, 2, version, 100)))
			if random.IntN(3) == 0 {
				version++
				changeBlocks(blocks, random)
				m.send(m.pack(airSection(tableDownloadControl, 2, version, 100)))
			}
			m.send(damage(repack(&m.packer, blocks, random), loss, bursts, random))
		}
		mended += m.Stats().Mended
	})
	if mended == 0 {
		t.Error("nothing was mended")
	}
}

// changeBlocks changes one byte in each of some blocks, under a new version or the same.
func changeBlocks(blocks [][]byte, random *rand.Rand) {
	step := byte(random.IntN(2))
	for i, block := range blocks {
		if random.IntN(2) == 0 {
			block[26+random.IntN(len(block)-30)]++
		}
		block[22] += step
		blocks[i] = seal(block)
	}
}

// repack sends the blocks in any order, with any gaps, packed in either way.
func repack(p *packer, blocks [][]byte, random *rand.Rand) [][]byte {
	var sections [][]byte
	for _, i := range random.Perm(len(blocks)) {
		sections = append(sections, blocks[i])
		if random.IntN(3) == 0 {
			sections = append(sections, airSection(tableStuffing, 0, 0, 12+random.IntN(300)))
		}
	}
	if random.IntN(2) == 0 {
		return p.packEach(sections...)
	}
	return p.pack(sections...)
}

// damage loses bursts of packets, or flags them.
func damage(packets [][]byte, loss float64, bursts []int, random *rand.Rand) (left [][]byte) {
	burst := 0
	for _, packet := range packets {
		if burst == 0 && random.Float64() < loss {
			burst = bursts[random.IntN(len(bursts))]
		}
		if burst > 0 {
			burst--
			if random.IntN(2) == 0 {
				continue
			}
			packet[1] |= 0x80
			packet[4+random.IntN(payloadSize)]++
		}
		left = append(left, packet)
	}
	return left
}

// FuzzMending sends a carousel, and spoils one packet for each three bytes.
func FuzzMending(f *testing.F) {
	f.Add([]byte{5, 1, 0x80, 17, 3, 1, 30, 4, 200, 47, 1, 0x40, 9, 3, 0x20})
	blocks := airBlocks(3)
	f.Fuzz(func(t *testing.T, faults []byte) {
		m := newMending()
		m.LimitMending(2 * (maxSectionSize + pieceOverhead))
		packets := m.pack(slices.Repeat(blocks, 3)...)
		for at := 0; len(faults) >= 3; faults = faults[3:] {
			at = (at + int(faults[0])) % len(packets)
			packets[at][1+int(faults[1])%(PacketSize-1)] ^= faults[2]
		}
		m.send(packets)
		if m.pieces.used > m.pieces.limit {
			t.Errorf("%d bytes are held", m.pieces.used)
		}
		m.Flush()
		for _, section := range m.got {
			if hasCRC(section) && wire.CRC(section) != 0 {
				t.Errorf("%.26x has a wrong CRC", section)
			}
		}
	})
}
