package unt

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
)

var decode = si.TextDecoder{}.Decode

func bytesOf(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

func loopOf(text string) si.Descriptors {
	loop, err := si.ParseDescriptors(bytesOf(text))
	if err != nil {
		panic(err)
	}
	return loop
}

// Laid out from tables 11 to 18: a platform with a private descriptor type,
// one whose target loop overruns, a good one, and the start of another.
var payload = bytesOf(`0a0b0c ff  f003 020143
	0006 0001 80020000  0004 f000 f000
	0000  0004 f009 0801
	000d 0001 0109 010a0b0c 0007 0003 00  000e f003 080141 f007 0b05 0a0b0c0001
	00ff 00`)

func TestAFaultSpoilsOnlyItsOwnPlatform(t *testing.T) {
	s, err := Parse(payload)
	if err == nil || s.OUI != 0x0A0B0C || s.Order != Unordered || len(s.Common) != 1 || len(s.Platforms) != 3 {
		t.Fatalf("got %+v, %v", s, err)
	}
	if s.Platforms[0].Err == nil || s.Platforms[1].Entries[0].Err == nil {
		t.Errorf("the faults went unnoticed: %+v", s.Platforms[:2])
	}
	want := Platform{
		Compatibility: dsmcc.Compatibility{{Type: 1, SpecifierType: 1, OUI: 0x0A0B0C, Model: 7, Version: 3}},
		Entries:       []Entry{{Target: loopOf("080141"), Operational: loopOf("0b050a0b0c0001")}},
	}
	if diff := cmp.Diff(want, s.Platforms[2]); diff != "" {
		t.Error(diff)
	}
}

func TestOUILoopsKeepTheEntriesBeforeAFault(t *testing.T) {
	want := []Info{{OUI: dsmcc.DVBOUI, Type: 2, Versioned: true, Version: 5}, {OUI: 0x0A0B0C, Type: 1}}
	if got := ParseInfos(bytesOf("20 00015a f2 e5 02 aabb  0a0b0c f1 c0 00  999999 f1 c0 7f")); !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
	if got := ParseLinkOUIs(bytesOf("09 999999 01 aa 0a0b0c 00  11223300")); !slices.Equal(got, []uint32{0x999999, 0x0A0B0C}) {
		t.Errorf("got %x", got)
	}
}

func TestCompatibility(t *testing.T) {
	hardware := func(version uint16) dsmcc.Requirement {
		return dsmcc.Requirement{Type: 1, SpecifierType: 1, OUI: 9, Model: 5, Version: version}
	}
	software := func(model, version uint16) dsmcc.Requirement {
		return dsmcc.Requirement{Type: 2, SpecifierType: 1, OUI: 9, Model: model, Version: version}
	}
	foreign := software(1, 11)
	foreign.OUI = 8
	anyModel := hardware(2)
	anyModel.Model = 0
	const no = "no"
	for _, test := range []struct {
		c              dsmcc.Compatibility
		new, installed string
	}{
		{nil, no, no},
		{dsmcc.Compatibility{software(1, 11)}, no, no},
		{dsmcc.Compatibility{hardware(1), hardware(2)}, "{0 false}", "{0 false}"},
		{dsmcc.Compatibility{hardware(3), software(1, 11)}, no, no},
		{dsmcc.Compatibility{hardware(2), software(2, 20), software(1, 12), software(1, 9)}, "{12 false}", no},
		{dsmcc.Compatibility{hardware(2), software(1, 10)}, no, "{0 false}"},
		{dsmcc.Compatibility{hardware(2), software(2, 11), software(2, 10)}, no, no},
		{Wrap(dsmcc.Compatibility{hardware(2)}), no, no},
		{dsmcc.Compatibility{hardware(2), foreign}, no, no},
		{dsmcc.Compatibility{hardware(0), software(1, 11)}, "{11 true}", no},
		{dsmcc.Compatibility{anyModel}, "{0 true}", "{0 true}"},
		{dsmcc.Compatibility{hardware(2), software(1, 0)}, "{0 true}", "{0 true}"},
		{dsmcc.Compatibility{hardware(2), software(2, 0)}, no, no},
		{dsmcc.Compatibility{hardware(2), software(0, 11)}, "{11 true}", no},
		{dsmcc.Compatibility{hardware(2), software(0, 10)}, no, "{0 true}"},
		{dsmcc.Compatibility{hardware(0), hardware(2), software(0, 20), software(1, 11)}, "{11 false}", no},
	} {
		for installed, want := range map[bool]string{false: test.new, true: test.installed} {
			box := Box{OUI: 9, HardwareModel: 5, HardwareVersion: 2, SoftwareModel: 1, SoftwareVersion: 10, SignalsInstalled: installed}
			if fit, err := box.Match(test.c); (err != nil) != (want == no) || err == nil && fmt.Sprint(fit) != want {
				t.Errorf("%+v, installed %v: got %v, %v", test.c, installed, fit, err)
			}
		}
	}
}

func TestTheWrappedDescriptor(t *testing.T) {
	wire, err := dsmcc.ParseCompatibility(bytesOf("0001 0114 0100015a ffff ffff 01  0109 010a0b0c 0007 0003 00"))
	plain, wrapped := Unwrap(wire)
	want := dsmcc.Compatibility{{Type: 1, SpecifierType: 1, OUI: 0x0A0B0C, Model: 7, Version: 3}}
	if diff := cmp.Diff(want, plain) + cmp.Diff(wire, Wrap(want)); diff != "" || !wrapped || err != nil {
		t.Error(diff, wrapped, err)
	}
}

var box = Box{
	Serial: []byte("AB"), MAC: bytesOf("02005e102030"), Smartcard: bytesOf("05000001cafe"),
	Addresses: []netip.Addr{netip.MustParseAddr("192.0.2.9"), netip.MustParseAddr("2001:db8::9")},
}

func TestTargets(t *testing.T) {
	const zeros = "000000000000000000000000"
	for text, want := range map[string]bool{
		"0802 4142": true, "0801 41": false, "0803 414243": false, "0800": false,
		"0606 05000001 cafe": true, "0606 05000002 cafe": false, "0604 05000001": false,
		"0712 ffffffffff00 020000000000 02005e1020ff": true, "070c ffffffffffff 02005e102031": false,
		"0706 000000000000": false, "0703 000000": false, "070c 000000000000 111111111111": true,
		"0908 ffffff00 c0000200": true, "0908 ffffff00 c0000300": false, "0908 ffffffff 20010db8": false,
		"0a20 ffffffff" + zeros + "20010db8" + zeros: true, "0a20 ffffffff" + zeros + "20010db9" + zeros: false,
		"8002 4142": false, "5f04 00000028": false, "5f04 00000028 8000 0802 4142": true,
	} {
		if box.IsTarget(loopOf(text)) != want || new(Box).IsTarget(loopOf(text)) {
			t.Errorf("%s: want %v, and false for a box without addresses", text, want)
		}
	}
	if !new(Box).IsTarget(nil) {
		t.Error("an empty loop is for all")
	}
}

// A Modified Julian Date of c079 is 13 October 1993 (EN 300 468, 5.2.5).
var (
	common = loopOf(`020143  0304 000a 0021  010e c079000000 c080000000 00 000000
		0406 00 667265 4f75  0c06 00 656e67 e1 41  0c06 00 656e67 e2 42  0508 656e67 01 4e 02 5478`)
	operational = loopOf(`020105  0d05 05 18 783a79  0b05 0a0b0c0001  010e c079124500 c07a000000 e5 021e0a
		0407 11 656e67 15a962  0408 01 656e67 156120c3  0c06 00 656e67 e2 43  0401 00`)
)

func TestTheOperationalLoopOverridesTheCommonOne(t *testing.T) {
	want := Operation{
		Policy:   Policy{Manual: true, Method: MethodWhenIdle, Priority: 1},
		Subgroup: new(uint64(0x0A0B0C0001)),
		Server:   &Server{URI: "x:y", HoldOff: 5 * time.Minute, PollInterval: 24 * time.Hour},
		Schedule: Schedule{{
			Start: time.Date(1993, 10, 13, 12, 45, 0, 0, time.UTC), End: time.Date(1993, 10, 14, 0, 0, 0, 0, time.UTC),
			Period: 2 * time.Hour, Duration: 30 * time.Minute, Cycle: 10 * time.Minute, Final: true,
		}},
		Names:    []Name{{"eng", "N", "Tx"}},
		Messages: []Message{{"eng", new(uint8(1)), "A"}, {"eng", nil, "a éb"}, {"eng", new(uint8(2)), "C"}},
	}
	got, err := Resolve(common, operational, decode)
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Fatal(diff, err)
	}

	want.Carousel, want.Messages[1].Text = new(uint16(0x21)), strings.Repeat("Длинный текст. ", 40)+"!"
	encoded, encodeErr := want.Descriptors()
	got, err = Resolve(nil, encoded, decode)
	if diff := cmp.Diff(want, got); diff != "" || err != nil || encodeErr != nil {
		t.Error("encoded and read again:", diff, err, encodeErr)
	}
}

func TestDoubtfulDescriptorsAreReadCautiously(t *testing.T) {
	if got, _ := Resolve(nil, loopOf("0201 e0"), decode); got.Policy != (Policy{Manual: true, Method: MethodNextRestart}) {
		t.Errorf("a reserved flag and a private method gave %+v", got.Policy)
	}
	for _, text := range []string{"0200", "0302 000a", "0b02 0001", "010e c079996100 c080000000 00 000000", "0d01 00"} {
		if _, err := Resolve(nil, loopOf(text), decode); err == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}

func TestSchedule(t *testing.T) {
	hour := func(n int) time.Time { return time.Date(2030, 1, 1, n, 0, 0, 0, time.UTC) }
	schedule := Schedule{{Start: hour(2), End: hour(27), Period: 24 * time.Hour, Duration: 2 * time.Hour}, {Start: hour(40), End: hour(41)}}
	for _, test := range []struct {
		now   int
		onAir bool
		next  time.Time
	}{{1, false, hour(2)}, {2, true, hour(4)}, {4, false, hour(26)}, {26, true, hour(27)}, {27, false, hour(40)}, {40, true, hour(41)}, {41, false, time.Time{}}} {
		if onAir, next := schedule.At(hour(test.now)); onAir != test.onAir || !next.Equal(test.next) {
			t.Errorf("hour %d: got %v until %v", test.now, onAir, next)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(payload)
	section, _ := Section{Common: common, Platforms: []Platform{{Entries: []Entry{{Target: loopOf("0908ffffff00c0000200"), Operational: operational}}}}}.Encode(0, 0, 0)
	f.Add(section[8 : len(section)-4])
	now := time.Date(1993, 10, 13, 13, 0, 0, 0, time.UTC)
	f.Fuzz(func(t *testing.T, data []byte) {
		ParseInfos(data)
		ParseLinkOUIs(data)
		s, _ := Parse(data)
		for _, platform := range s.Platforms {
			Unwrap(platform.Compatibility)
			for _, entry := range platform.Entries {
				box.IsTarget(entry.Target)
				operation, _ := Resolve(s.Common, entry.Operational, decode)
				if _, next := operation.Schedule.At(now); !next.IsZero() && !next.After(now) {
					t.Errorf("the next change, %v, is not ahead", next)
				}
			}
		}
	})
}
