package si

import (
	"errors"
	"testing"
	"time"

	"example.com/stbd/internal/format/wire"
)

// Payloads laid out from the standards' tables.
const (
	patPayload = "0000 e010  0002 e101  0001 e100"
	pmtPayload = "e1f0 f006 090405 00e123  1b e200 f000  0b e201 f003 52010a"
	sdtPayload = "2222 ff  0001 fd 9008 4806 01 01 50 02 5456  0002 fc 2000"
	eitPayload = "0007 2222 01 4e  0042 c079124500 014530 8003 520101"
	nitPayload = "f003 40014e  f009 0007 2222 f003 520101"
	vctPayload = `00 03
		004b 0055 004c 0058 0020 0000 0000  f02801 04 00000000 0007 0003 2dc2 0009 fc0b a109 e031 01 81 e034 656e67
		0043 0000 0000 0000 0000 0000 0000  ffc4d2 03 00000000 0007 0004 1dc2 000a fc00
		0058 0000 0000 0000 0000 0000 0000  f02c01 04 00000000 0008 0005 0dc2 000b fc00  fc00`
)

func payload(extension uint16, digits string) Section {
	return Section{Extension: extension, Payload: unhex(digits)}
}

func TestPSI(t *testing.T) {
	equal(t, must(ParsePAT(payload(7, patPayload), payload(7, "0003 e102"))),
		PAT{TransportStreamID: 7, NetworkPID: 0x10, Programs: []Program{{2, 0x101}, {1, 0x100}, {3, 0x102}}})
	equal(t, must(ParsePMT(payload(1, pmtPayload))), PMT{
		ServiceID: 1, PCRPID: 0x1F0, Descriptors: loop("0904 0500e123"),
		Streams: []PMTStream{{Type: 0x1B, PID: 0x200}, {Type: 0x0B, PID: 0x201, Descriptors: loop("52010a")}},
	})
	equal(t, must(ParseDescriptorTable(payload(0xFFFF, "0904 0b00 e050"))).CAs(), []CA{{SystemID: 0x0B00, PID: 0x50}})
}

func TestDVBTables(t *testing.T) {
	equal(t, must(ParseSDT(payload(7, sdtPayload))), SDT{TransportStreamID: 7, OriginalNetworkID: 0x2222, Services: []SDTService{
		{ID: 1, Controlled: true, Descriptors: loop("4806 01 0150 025456")},
		{ID: 2},
	}})
	equal(t, must(ParseEIT(payload(1, eitPayload))), loop("520101"))
	equal(t, must(ParseNetwork(payload(9, nitPayload))),
		Network{ID: 9, Descriptors: loop("40014e"), Transports: []Transport{{7, 0x2222, loop("520101")}}})
}

func TestATSCTables(t *testing.T) {
	vct := must(ParseVCT(payload(7, vctPayload)))
	m := (&Tables{CVCT: &vct}).Multiplex(TextDecoder{})
	equal(t, m.Services, []*Service{
		{ID: 3, Name: "KULX", Type: 2, Major: 10, Minor: 1, Scrambled: true, PCRPID: 0x31,
			Streams: []*Stream{{PID: 0x34, Type: 0x81, Kind: KindAudio, Descriptors: loop("0a03 656e67")}}},
		{ID: 4, Name: "C", Type: 2, Major: 1234, PCRPID: PIDNull},
	})
	if _, err := ParseVCT(payload(7, "01 00 fc00")); err == nil {
		t.Error("protocol version 1 was read")
	}
}

func TestFaultsSpoilOnlyTheirPart(t *testing.T) {
	pmt, err := ParsePMT(payload(1, "ffff f000  0b e200 f005 52010a 6609  1b e201 f000  03 e202 f0ff 00"))
	if !errors.Is(err, wire.ErrShort) {
		t.Errorf("error: %v", err)
	}
	equal(t, pmt.Streams, []PMTStream{{Type: 0x0B, PID: 0x200, Descriptors: loop("52010a")}, {Type: 0x1B, PID: 0x201}})
}

func TestUTC(t *testing.T) {
	for digits, want := range map[string]time.Time{
		"c079 124500": time.Date(1993, 10, 13, 12, 45, 0, 0, time.UTC), // the example of EN 300 468
		"ffff 235959": time.Date(2038, 4, 22, 23, 59, 59, 0, time.UTC),
		"0000 000000": time.Date(2038, 4, 23, 0, 0, 0, 0, time.UTC),
	} {
		equal(t, must(ParseUTC(unhex(digits))), want)
		equal(t, EncodeUTC(want.In(time.FixedZone("", 7200))), unhex(digits))
	}
	for _, digits := range []string{"ffffffffff", "c079 240000", "c079 0a0000", "c079 006000", "c079"} {
		if got, err := ParseUTC(unhex(digits)); err == nil {
			t.Errorf("%s gave %v", digits, got)
		}
	}
}

func TestTimeTables(t *testing.T) {
	want := time.Date(1993, 10, 13, 12, 45, 0, 0, time.UTC)
	equal(t, must(ParseTimeTable(unhex("70 7005 c079124500"))), TimeTable{Time: want})
	var tot wire.Writer
	tot.Bytes(unhex("73 701a c079124500 f00f 580d 425241 02 0000 c079000000 0000"))
	tot.Uint32(wire.CRC(tot.Data()))
	equal(t, must(ParseTimeTable(tot.Data())), TimeTable{Time: want, Country: []byte("BRA")})
	tot.Data()[5] ^= 1
	if _, err := ParseTimeTable(tot.Data()); err == nil {
		t.Error("a damaged TOT was read")
	}
	// GPS second 1,000,000,000 fell on 14 September 2011, 15 leap seconds ahead of UTC.
	equal(t, must(ParseSTT(payload(0, "00 3b9aca00 0f 6000"))), time.Date(2011, 9, 14, 1, 46, 25, 0, time.UTC))
}
