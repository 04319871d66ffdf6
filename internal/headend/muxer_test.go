package headend

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func expectEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if reflect.DeepEqual(got, want) { // far quicker than cmp on bytes
		return
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func fromHex(text string) []byte {
	return must(hex.DecodeString(strings.Join(strings.Fields(text), "")))
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return data
}

func privateSection(size int) []byte {
	return must(encodeSection(si.Section{TableID: 0x90}, func(w *wire.Writer) { w.Bytes(noise(size - si.SectionOverhead)) }))
}

func oneService(components ...Component) Multiplex {
	return Multiplex{Services: []Service{{Components: components}}}
}

// demultiplex runs a stream through the filters that open opens, and fails on any damage.
func demultiplex(t *testing.T, stream []byte, open func(demux.Source)) {
	t.Helper()
	source := demux.NewSoftware(nil)
	open(source)
	source.Feed(stream)
	source.Flush()
	if s := source.Stats(); s.ContinuityErrors+s.CRCErrors+s.SyncLosses+s.Duplicates > 0 {
		t.Errorf("damage: %+v", s)
	}
}

func sectionsOn(t *testing.T, stream []byte, pid uint16) (sections [][]byte) {
	t.Helper()
	demultiplex(t, stream, func(source demux.Source) {
		source.OpenSections(demux.SectionFilter{PID: pid}, func(_ uint16, s []byte) { sections = append(sections, bytes.Clone(s)) })
	})
	return sections
}

func pesOn(t *testing.T, stream []byte, pid uint16) (packets [][]byte) {
	t.Helper()
	demultiplex(t, stream, func(source demux.Source) {
		source.OpenPES(pid, func(pes []byte, _ bool) { packets = append(packets, bytes.Clone(pes)) })
	})
	return packets
}

// timesOn returns the stream time of each packet of a PID.
func timesOn(stream []byte, pid uint16, bitRate int) (times []time.Duration) {
	for at := 0; at < len(stream); at += PacketSize {
		if demux.Packet(stream[at:]).PID() == pid {
			times = append(times, Airtime(int64(at), bitRate))
		}
	}
	return times
}

func TestPacketizerAtEveryBoundary(t *testing.T) {
	for size := si.SectionOverhead; size < 3*payloadSize; size++ {
		sections := append([][]byte{privateSection(size)}, slices.Repeat([][]byte{privateSection(13)}, 9)...)
		loose, packed := Packetize(0x30, sections...), (&Packetizer{PID: 0x30, Packed: true}).Sections(sections...)
		expectEqual(t, sectionsOn(t, loose, 0x30), sections)
		expectEqual(t, sectionsOn(t, packed, 0x30), sections)
		if whole := size / payloadSize; len(packed)/PacketSize > whole+4 || len(packed)/PacketSize < 3 {
			t.Fatalf("size %d: %d packets, with four sections at most in each", size, len(packed)/PacketSize)
		}
		pes := must(AsynchronousPES(noise(size)))
		unit := Unit{Kind: PESUnit, Data: pes}
		expectEqual(t, pesOn(t, (&Packetizer{PID: 0x30}).Units(unit, unit), 0x30), [][]byte{pes, pes})
	}
}

func TestRepetitionLimitsHoldUnderLoad(t *testing.T) {
	for _, bitRate := range []int{MinBitRate, 1_000_000, 5_000_000} {
		m := oneService(Component{PID: 0x200, Cycle: Each(privateSection(4096))})
		m.BitRate, m.Start = bitRate, time.Unix(1e9, 0)
		const length = 4 * time.Second
		stream := must(m.For(length))
		for pid, limit := range map[uint16]time.Duration{
			DefaultPCRPID: 40 * time.Millisecond, si.PIDPAT: 100 * time.Millisecond, FirstPMTPID: 100 * time.Millisecond,
			si.PIDSDT: 2 * time.Second, si.PIDNIT: 2 * time.Second, si.PIDTime: 2 * time.Second, 0x200: 200 * time.Millisecond,
		} {
			var last time.Duration
			for _, at := range append(timesOn(stream, pid, bitRate), length) {
				if at <= length && at-last > limit {
					t.Errorf("%d bit/s: PID %#x is silent for %v", bitRate, pid, at-last)
				}
				last = at
			}
		}
	}
}

func TestPCRFollowsTheBytesAcrossTheWrap(t *testing.T) {
	m := oneService(Component{PID: 0x200, Cycle: Each(privateSection(500))})
	m.BitRate, m.ClockStart, m.Services[0].PCRPID = 1_080_000, clockWrap-clockRate/2, 0x200 // 200 ticks a byte
	stream, seen := must(m.For(time.Second)), 0
	for at := 0; at < len(stream); at += PacketSize {
		if pcr, ok := demux.Packet(stream[at:]).PCR(); ok {
			expectEqual(t, pcr.Ticks, (uint64(m.ClockStart)+uint64(at+10)*200)%clockWrap)
			seen++
		}
	}
	if seen < 25 || len(sectionsOn(t, stream, 0x200)) < 100 {
		t.Errorf("%d clock references", seen)
	}
}

func TestCyclesAreExactOnEveryPID(t *testing.T) {
	short, long := [][]byte{privateSection(20)}, [][]byte{privateSection(4096), privateSection(900)}
	m := oneService(Component{PID: 0x200, Cycle: Each(short...), Packed: true}, Component{PID: 0x201, Cycle: Each(long...)})
	stream := must(m.Cycles(3))
	expectEqual(t, sectionsOn(t, stream, 0x200), slices.Repeat(short, 3))
	expectEqual(t, sectionsOn(t, stream, 0x201), slices.Repeat(long, 3))
	if !bytes.Equal(stream, must(m.Cycles(3))) {
		t.Error("the same multiplex gave other bytes")
	}
}

func TestCapAndTimedUnits(t *testing.T) {
	stream := must(oneService(
		Component{PID: 0x200, Cycle: Each(privateSection(4096)), BitRate: 1504 * 300},
		Component{PID: 0x201, Cycle: Each(privateSection(4096))},
		Component{PID: 0x202, Timed: Each(Unit{At: 2 * time.Second, Data: privateSection(20)})},
	).All())
	if n := len(timesOn(stream, 0x200, DefaultBitRate)); n < 595 || n > 625 {
		t.Errorf("%d packets in two seconds at 300 a second", n)
	}
	if at := timesOn(stream, 0x202, DefaultBitRate); len(at) != 1 || at[0] < 2*time.Second || at[0] > 2005*time.Millisecond {
		t.Errorf("sent at %v", at)
	}
}

func TestUpdateBumpsOnlyTheTablesThatChanged(t *testing.T) {
	var stream bytes.Buffer
	x := must(NewMuxer(&stream, oneService(Component{PID: 0x200, Cycle: Each(privateSection(4096))})))
	defer x.Close()
	if err := errors.Join(x.WriteFor(time.Second), x.Update(oneService(Component{PID: 0x201})), x.WriteFor(time.Second)); err != nil {
		t.Fatal(err)
	}
	for pid, want := range map[uint16]byte{si.PIDPAT: 0, si.PIDSDT: 0, FirstPMTPID: 1} {
		sections := sectionsOn(t, stream.Bytes(), pid)
		expectEqual(t, sections[len(sections)-1][5]>>1&31, want)
	}
	if last := slices.Max(timesOn(stream.Bytes(), 0x200, DefaultBitRate)); last > 1050*time.Millisecond {
		t.Errorf("the dropped PID is on air at %v", last)
	}
}

func TestFrequentReplacingStillReachesTheEndOfACycle(t *testing.T) {
	last := privateSection(99)
	c := Component{PID: 0x200, Cycle: Each(append(slices.Repeat([][]byte{privateSection(4096)}, 20), last)...)}
	var stream bytes.Buffer
	x := must(NewMuxer(&stream, oneService(c)))
	defer x.Close()
	for range 10 {
		if err := errors.Join(x.WriteFor(50*time.Millisecond), x.Replace(c)); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.ContainsFunc(sectionsOn(t, stream.Bytes(), 0x200), func(s []byte) bool { return bytes.Equal(s, last) }) {
		t.Error("the last section was never sent")
	}
}

func TestBadMultiplexesAreRefused(t *testing.T) {
	heavy := []Table{{Interval: 10 * time.Millisecond, Sections: [][]byte{privateSection(4096)}}}
	failing := func(yield func([]byte, error) bool) { yield(nil, errors.New("disk on fire")) }
	for cause, m := range map[string]Multiplex{
		"least bit rate": {BitRate: 1000},
		"reserved":       oneService(Component{PID: si.PIDSDT}),
		"twice":          oneService(Component{PID: FirstPMTPID}),
		"too little":     oneService(Component{PID: 0x200, Tables: heavy}),
		"no interval":    oneService(Component{PID: 0x200, Tables: []Table{{}}}),
		"8-bit length":   oneService(Component{PID: 0x200, Descriptors: []Descriptor{{Data: noise(256)}}}),
		"disk on fire":   oneService(Component{PID: 0x200, Cycle: failing}),
		"two services":   {Services: []Service{{ID: 2}, {}}},
		"not ASCII":      {System: ISDB, Services: []Service{{Name: "é"}}},
	} {
		if _, err := m.Cycles(1); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
}
