package demux

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"

	"example.com/stbd/internal/format/wire"
)

// numberedSection returns a long-form section of this size, with a right CRC.
func numberedSection(number, size int) []byte {
	section := make([]byte, size-4)
	_, _ = rand.NewChaCha8([32]byte{byte(number), byte(number >> 8)}).Read(section)
	copy(section, []byte{0x3C, 0xB0 | byte((size-3)>>8), byte(size - 3), byte(number >> 8), byte(number)})
	return binary.BigEndian.AppendUint32(section, wire.CRC(section))
}

// packTightly lays sections end to end, as ISO/IEC 13818-1, 2.4.4.2 allows.
func packTightly(pid uint16, sections [][]byte) (packets [][]byte) {
	var starts []int
	var data []byte
	for _, section := range sections {
		starts = append(starts, len(data))
		data = append(data, section...)
	}
	for at := 0; at < len(data); {
		packet := append(make([]byte, 0, PacketSize), syncByte, byte(pid>>8), byte(pid), 0x10|byte(len(packets)&15))
		end := min(at+184, len(data))
		if next, _ := slices.BinarySearch(starts, at); next < len(starts) && starts[next] < at+183 {
			packet[1] |= 0x40
			packet = append(packet, byte(starts[next]-at))
			end = min(at+183, len(data))
		} else if next < len(starts) {
			end = min(end, starts[next])
		}
		packet = append(packet, data[at:end]...)
		packets = append(packets, append(packet, bytes.Repeat([]byte{0xFF}, PacketSize-len(packet))...))
		at = end
	}
	return packets
}

func runSections(t *testing.T, input io.Reader) (got [][]byte, stats Stats) {
	t.Helper()
	s := NewSoftware(input)
	s.OpenSections(Table(AllPIDs, 0x3C), func(_ uint16, section []byte) { got = append(got, bytes.Clone(section)) })
	if err := s.Run(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	return got, s.Stats()
}

func TestSectionsSurviveAnyPackingAndChunking(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 90 {
		var sections [][]byte
		for i := range 1 + random.IntN(60) {
			sections = append(sections, numberedSection(i, 12+random.IntN([]int{30, 400, 4085}[random.IntN(3)])))
		}
		stream := bytes.Repeat([]byte{0x55}, random.IntN(180))
		packets := packTightly(0x147, sections)
		for _, packet := range packets {
			stream = append(stream, [][]byte{nil, {0x47, 0x12, 0x34, 0x56}, nil}[round%3]...)
			stream = append(append(stream, packet...), make([]byte, round%3/2*16)...)
		}
		if len(packets) < syncsToLock {
			continue
		}
		input := []io.Reader{bytes.NewReader(stream), iotest.OneByteReader(bytes.NewReader(stream))}[round%10/9]
		if got, stats := runSections(t, input); !slices.EqualFunc(got, sections, bytes.Equal) || stats.CRCErrors+stats.SyncLosses > 0 {
			t.Fatalf("round %d: %d of %d sections, %+v", round, len(got), len(sections), stats)
		}
	}
}

func TestDamageCostsOnlyTheSectionItHits(t *testing.T) {
	var sections [][]byte
	for i := range 12 {
		sections = append(sections, numberedSection(i, 183+2*184))
	}
	for name, c := range map[string]struct {
		damage func(packet []byte) []byte
		lost   int
		count  func(Stats) uint64
	}{
		"lost":         {func([]byte) []byte { return nil }, 1, func(s Stats) uint64 { return s.ContinuityErrors }},
		"doubled":      {func(p []byte) []byte { return append(p, p...) }, 0, func(s Stats) uint64 { return s.Duplicates }},
		"flagged":      {func(p []byte) []byte { p[1] |= 0x80; return p }, 1, func(s Stats) uint64 { return s.TransportErrors }},
		"scrambled":    {func(p []byte) []byte { p[3] |= 0x80; return p }, 1, func(s Stats) uint64 { return s.Scrambled }},
		"flipped":      {func(p []byte) []byte { p[90] ^= 1; return p }, 1, func(s Stats) uint64 { return s.CRCErrors }},
		"cut":          {func(p []byte) []byte { return p[:77] }, 1, func(s Stats) uint64 { return s.SyncLosses }},
		"junk follows": {func(p []byte) []byte { return append(p, make([]byte, 333)...) }, 0, func(s Stats) uint64 { return s.SyncLosses }},
	} {
		packets := packTightly(0x200, sections)
		packets[16] = c.damage(packets[16])
		stream := bytes.Join(packets, nil)
		got, stats := runSections(t, bytes.NewReader(stream))
		if len(got) != len(sections)-c.lost || c.count(stats) != 1 {
			t.Errorf("%s: %d sections, %+v", name, len(got), stats)
		}
	}
}

func TestShortInputsAreStreams(t *testing.T) {
	for count := 1; count < 7; count++ {
		packets := packTightly(0x20, [][]byte{numberedSection(0, 184*count-1)})
		for _, trailer := range []int{0, 4, 16} {
			stream := append(bytes.Join(packets, make([]byte, trailer)), make([]byte, trailer)...)
			if got, _ := runSections(t, bytes.NewReader(stream)); len(got) != 1 {
				t.Errorf("%d packets of %d bytes gave %d sections", count, 188+trailer, len(got))
			}
		}
	}
}

func TestOtherDataIsRefusedEarly(t *testing.T) {
	for name, input := range map[string]io.Reader{
		"empty":          bytes.NewReader(nil),
		"text":           bytes.NewReader(bytes.Repeat([]byte("GIF89a and so forth "), 300)),
		"all sync bytes": bytes.NewReader(bytes.Repeat([]byte{syncByte}, 188*30)),
		"endless noise":  rand.NewChaCha8([32]byte{}),
	} {
		if err := NewSoftware(input).Run(t.Context(), nil); !errors.Is(err, ErrNotTransportStream) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestChecksumSections(t *testing.T) {
	body := []byte{0x3C, 0x70, 0x0A, 0xFF, 0xFF, 0xC1, 0x00, 0x00, 0x80}
	// The words are 3C700AFF, FFC10000 and 80000000.
	for checksum, want := range map[uint32]bool{0: true, ^uint32(0xBC310B00): true, 0x43B10AFF: true, 0x12345678: false} {
		if got := intact(binary.BigEndian.AppendUint32(slices.Clone(body), checksum)); got != want {
			t.Errorf("checksum %#x: got %v", checksum, got)
		}
	}
}

func TestUnwantedSectionIsNotChecked(t *testing.T) {
	section := numberedSection(1, 2000)
	section[1000] ^= 1
	filter := Table(0x200, 0x3C)
	asked := 0
	filter.Wanted = func(_ uint16, head []byte) bool { asked += len(head); return false }
	s := NewSoftware(nil)
	s.OpenSections(filter, func(uint16, []byte) { t.Error("delivered") })
	s.Feed(bytes.Join(packTightly(0x200, [][]byte{section}), nil))
	if asked != headSize || s.Stats().CRCErrors != 0 || s.buffers != 0 {
		t.Errorf("asked about %d bytes, %d buffers, %+v", asked, s.buffers, s.Stats())
	}
}

func TestPacketsCostNoAllocation(t *testing.T) {
	stream := bytes.Join(packTightly(0x200, slices.Repeat([][]byte{numberedSection(1, 100)}, 400)), nil)
	s := NewSoftware(nil)
	s.OpenSections(Table(AllPIDs, 0x3C), func(uint16, []byte) {})
	feed := func() { s.Feed(stream[:5000]); s.Feed(stream[5000:]) }
	feed()
	if allocations := testing.AllocsPerRun(10, feed); allocations != 0 || s.Stats().Sections < 4000 {
		t.Errorf("%v allocations, %+v", allocations, s.Stats())
	}
}

func FuzzSoftware(f *testing.F) {
	f.Add(bytes.Join(packTightly(0x200, [][]byte{numberedSection(0, 20), numberedSection(1, 1200)}), nil), uint8(50))
	f.Add(bytes.Repeat(append([]byte{0x47, 0x42, 0, 0x10, 0, 0, 1, 0xBD, 0, 0}, make([]byte, 178)...), 6), uint8(0))
	f.Fuzz(func(t *testing.T, stream []byte, piece uint8) {
		s := NewSoftware(nil)
		s.OpenSections(SectionFilter{PID: AllPIDs}, func(_ uint16, section []byte) {
			if len(section) != sectionSize(section) || !intact(section) {
				t.Fatalf("delivered %x", section)
			}
		})
		s.OpenPES(0x200, func(pes []byte, _ bool) {
			if !bytes.HasPrefix(pes, pesStartCode) {
				t.Fatalf("delivered %x", pes)
			}
		})
		s.OpenPackets(AllPIDs, func(packet Packet, _ bool) { packet.Payload() })
		for chunk := range slices.Chunk(stream, 1+7*int(piece)) {
			s.Feed(chunk)
		}
		s.Flush()
	})
}
