package headend

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/demux"
	"example.com/stbd/internal/format/mpe"
	"example.com/stbd/internal/format/si"
)

// The byte strings of these tests are laid out from the standards' tables.

func TestEventAndNPTSections(t *testing.T) {
	expectEqual(t, withoutCRC(must(EventSection(0x8001, 3, 1<<32|5, []byte{0xAB}))),
		fromHex("3db016 8001 c7 00 00  1a0b 8001 ffffffff00000005 ab"))
	reference := NPTReference{ContentID: 2, Discontinuity: true, STC: 7, NPT: 9, Numerator: -1, Denominator: 2}
	expectEqual(t, withoutCRC(must(reference.Section(0))),
		fromHex("3db01d 4000 c1 00 00  1712 82 fe00000007 fffffffe00000009 ffff 0002"))
	for _, id := range []uint16{0, 0x4000, 0xC000} {
		if _, err := EventSection(id, 0, 0, nil); err == nil {
			t.Errorf("id %#x was taken", id)
		}
	}
}

func TestEventVersionsNeverGoBack(t *testing.T) {
	const ms = time.Millisecond
	events := []StreamEvent{{At: 1150 * ms, ID: 1}, {At: 1000 * ms, ID: 1}, {At: 1000 * ms, ID: 0x8000}, {At: 1400 * ms, ID: 0x8000}}
	times := map[[2]byte][]time.Duration{}
	for _, unit := range must(EventStream{Events: events}.units()) {
		key := [2]byte{unit.Data[3], unit.Data[5] >> 1 & 31}
		times[key] = append(times[key], unit.At/ms)
	}
	expectEqual(t, times, map[[2]byte][]time.Duration{
		{0, 0}: {1000, 1100}, {0, 1}: {1150, 1250, 1350}, {0x80, 0}: {0, 500}, {0x80, 1}: {1200},
	})
}

func TestAuxiliaryStream(t *testing.T) {
	c := must(AuxiliaryStream{
		Timelines: []Timeline{{ID: 1, Format: Ticks25, Ticks: 100}, {ID: 2, OffsetOf: new(uint8(1)), Ticks: 7, Paused: true}},
		Events:    []SyncEvent{{At: 450 * time.Millisecond, Context: 3, ID: 4, Instance: 5, Data: []byte{6}}},
	}.Component(0x302))
	packets := pesOn(t, must(oneService(c).For(time.Second)), 0x302)
	expectEqual(t, withoutCRC(packets[2]), fromHex("000001bd 002c 84 80 05 2100031941  1f"+ // PTS 36000
		"0208 01 84 c3 0000006e 00  0208 02 c3 01 00000007 00  0509 03 0004 05 d0 0032 01 06"))
	if len(packets[3]) != len(packets[2])-11 {
		t.Error("the event is announced after its time")
	}
}

func TestDataStreams(t *testing.T) {
	const timed = "84 80 05 210001bcd7" // PTS 24171 and 128 ticks: 200 ms, and 6 bytes at 700 bit/s
	for profile, want := range map[uint16]string{
		si.BroadcastAsyncStream:        "000001bf 0001 64",
		si.BroadcastSyncStream:         "000001bd 0012" + timed + "21 09 f6 fe80 f00002bc 64",
		si.BroadcastSynchronisedStream: "000001bd 000e" + timed + "22 09 b2 fe80 64",
	} {
		c := must(DataStream{Profile: profile, Rate: 700, ChunkSize: 3, SubStream: 9}.Component(0x400, strings.NewReader("abcd")))
		expectEqual(t, pesOn(t, must(oneService(c).All()), 0x400)[1], fromHex(want))
	}
}

func TestPipeIsBarePayload(t *testing.T) {
	data, got := noise(5001), []byte{}
	c := must(DataStream{Profile: si.BroadcastPipe}.Component(0x400, bytes.NewReader(data)))
	demultiplex(t, must(oneService(c).All()), func(source demux.Source) {
		source.OpenPackets(0x400, func(p demux.Packet, _ bool) { got = append(got, p.Payload()...) })
	})
	expectEqual(t, got, data)
}

func TestMPESections(t *testing.T) {
	d := Datagram{Datagram: mpe.Datagram{Destination: [6]byte{1, 2, 3, 4, 5, 6}, EtherType: 0x0806, Payload: []byte{0xD1, 0xD2, 0xD3}}}
	sections := must(MPE{SectionPayload: 9}.Sections(d))
	expectEqual(t, [][]byte{withoutCRC(sections[0]), withoutCRC(sections[1])}, [][]byte{
		fromHex("3eb016 0605 c3 00 01 04030201  aaaa03 000000 0806 d1"),
		fromHex("3eb00f 0605 c3 01 01 04030201  d2d3"),
	})
	expectEqual(t, sectionsOn(t, Packetize(0x400, must(MPE{Checksum: true}.Sections(d))...), 0x400)[0][1]>>6, 1)
}

const (
	udp4 = "4500001d 00000000 4011 c74a c0000201 ef810203  04d2 162e 0009 0000 78"
	udp6 = "60000000 0009 11 40 20010db8000000000000000000000001 ff0e0000000000000000000000010203  04d2 162e 0009 3e0f 78"
)

func TestJavaAndHTMLApplications(t *testing.T) {
	app := Application{
		OrganisationID: 11, ID: 2, Control: appmgr.Present, Priority: 9, Name: "n", Unbound: true,
		Transports: []AppTransport{{Tag: 10}}, Entry: "M", BaseDirectory: "b", ClassPath: "c", Parameters: []string{"p", "q"},
	}
	const common = "0009 05 0001 010002 7f 09 01  0105 656e67 016e  0205 0001 01 7f 0a"
	for appType, want := range map[uint16]string{
		appmgr.TypeDVBJ:    "74f03c 0001 c1 00 00 f000 f02f  0000000b 0002 02 f026" + common + "0304 0170 0171  0405 0162 0163 4d",
		appmgr.TypeDVBHTML: "74f03a 0002 c1 00 00 f000 f02d  0000000b 0002 02 f024" + common + "0804 00 702671  0903 0162 4d",
	} {
		expectEqual(t, withoutCRC(must(AIT{Type: appType, Applications: []Application{app}}.Sections())[0]), fromHex(want))
	}
	if sections := must(AIT{Applications: slices.Repeat([]Application{app}, 40)}.Sections()); len(sections) != 2 || sections[1][6] != 1 || sections[0][7] != 1 {
		t.Errorf("40 applications in %d sections", len(sections))
	}
}

func TestISDBSignalling(t *testing.T) {
	c := must(DataCarousel(DataOptions{ISDB: true, Compress: true}, DataGroup{Files: []DataFile{MemoryFile("", make([]byte, 256))}}))
	expectEqual(t, c.DIIs[0].Modules[0].Info, fromHex("c205 00 00000100"))
	m := oneService(c.Components(0x200)...)
	m.System, m.Start = ISDB, time.Date(1993, 10, 13, 3, 45, 0, 0, time.UTC)
	stream := must(m.Cycles(1))
	expectEqual(t, withoutCRC(sectionsOn(t, stream, si.PIDTime)[0]), fromHex("73701a c079124500 f00f  580d 4a504e 02 0000 c079124500 0000"))
	expectEqual(t, withoutCRC(sectionsOn(t, stream, FirstPMTPID)[0])[12:], fromHex("0d e200 f007 52010a fd02000c"))
}

func TestATSCSignalling(t *testing.T) {
	m := Multiplex{System: ATSC, Start: time.Unix(gpsEpoch+0x100, 0), Services: []Service{{ID: 3, Name: "AB"}}}
	var tables [][]byte
	for _, section := range sectionsOn(t, must(m.Cycles(0)), si.PIDPSIP) {
		tables = append(tables, withoutCRC(section))
	}
	expectEqual(t, tables, [][]byte{
		fromHex("c7f019 0000 c1 00 00 00 0001  0000 fffb e0 00000035 f000  f000"),
		fromHex("c8f032 0001 c1 00 00 00 01  0041004200000000000000000000 f00803 04 00000000 0001 0003 0dc4 0003 fc05 a103e0ff00  fc00"),
		fromHex("cdf011 0000 c1 00 00 00 00000112 12 6000"),
	})
}

func TestATSCProgrammeHasASmoothingBuffer(t *testing.T) {
	m := Multiplex{System: ATSC, BitRate: 19_392_658, Services: []Service{{ID: 3}}}
	pmt := sectionsOn(t, must(m.Cycles(0)), FirstPMTPID)[0]
	expectEqual(t, withoutCRC(pmt), fromHex("02b01b 0003 c1 00 00 e0ff f00e  0504 47413934  1006 c0bd62 c00800"))
}
