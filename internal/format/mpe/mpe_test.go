package mpe

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"testing"

	"example.com/stbd/internal/testkit/airtest"
)

const groupA, groupB = "01005e010203", "01005e010204"

var whole = ParseInfo(nil)

func udp(address string, size int) []byte {
	return airtest.UDP(netip.AddrPortFrom(netip.MustParseAddr(address), 5000), bytes.Repeat([]byte{byte(size)}, size))
}

func add(a *Assembler, sections ...[]byte) (datagrams []Datagram, errs []error) {
	for _, section := range sections {
		d, done, err := a.Add(1, whole, section)
		if done {
			datagrams = append(datagrams, d)
		}
		if err != nil {
			errs = append(errs, err)
		}
	}
	return datagrams, errs
}

func TestEncapsulations(t *testing.T) {
	v4, v6, largest := udp("239.1.2.3", 100), udp("ff05::1", 100), udp("239.1.2.3", 65507)
	for name, c := range map[string]struct {
		flags         byte
		before        string
		payload       []byte
		stuffing      int
		wantEtherType uint16
	}{
		"IPv4":           {airtest.Plain, "", v4, 3, 0x0800},
		"IPv6":           {airtest.Plain, "", v6, 7, 0x86DD},
		"IPv4 in SNAP":   {airtest.LLC, "aaaa03 000000 0800", v4, 1, 0x0800},
		"IPv6 in SNAP":   {airtest.LLC, "aaaa03 000000 86dd", v6, 1, 0x86DD},
		"other in SNAP":  {airtest.LLC, "aaaa03 000000 88b5", []byte{1, 2}, 0, 0x88B5},
		"LLC alone":      {airtest.LLC, "", airtest.Hex("424203 0000"), 0, 5},
		"in 17 sections": {airtest.LLC, "aaaa03 000000 0800", largest, 5, 0x0800},
	} {
		payload := slices.Concat(airtest.Hex("%s", c.before), c.payload, make([]byte, c.stuffing))
		got, errs := add(new(Assembler), airtest.MPE(groupA, c.flags, payload)...)
		want := airtest.Hex("%s 02000000003e %04x %x", groupA, c.wantEtherType, c.payload)
		if len(got) != 1 || errs != nil || !bytes.Equal(got[0].AppendFrame(nil), want) {
			t.Errorf("%s: %d datagrams, %v", name, len(got), errs)
		}
	}
}

func TestBadSections(t *testing.T) {
	v4 := udp("239.1.2.3", 100)
	for name, sections := range map[string][][]byte{
		"cut datagram":   airtest.MPE(groupA, airtest.Plain, v4[:100]),
		"not IP":         airtest.MPE(groupA, airtest.Plain, []byte("hello, this is private data")),
		"wrong version":  airtest.MPE(groupA, airtest.LLC, airtest.Hex("aaaa03 000000 86dd %x", v4)),
		"short section":  {airtest.Section(TableID, []byte{1, 2, 3})},
		"number too big": {airtest.Section(TableID, airtest.Hex("0000 c1 02 01 00000000"), v4)},
		"over the limit": airtest.MPE(groupA, airtest.Plain, append(v4, make([]byte, 2*maxDatagram)...)),
	} {
		if got, errs := add(new(Assembler), sections...); got != nil || len(errs) != 1 {
			t.Errorf("%s: %d datagrams, errors %v", name, len(got), errs)
		}
	}
	for _, flags := range []byte{airtest.ScrambledPayload, airtest.ScrambledAddress} {
		if got, errs := add(new(Assembler), airtest.MPE(groupA, flags, v4)...); got != nil || !errors.Is(errors.Join(errs...), ErrScrambled) {
			t.Errorf("flags %x: %d datagrams, errors %v", flags, len(got), errs)
		}
	}
}

func TestLossAndInterleaving(t *testing.T) {
	a, b := airtest.MPE(groupA, airtest.Plain, udp("239.1.2.3", 9000)), airtest.MPE(groupB, airtest.Plain, udp("239.1.2.4", 9001))
	for name, c := range map[string]struct {
		sections          [][]byte
		whole, incomplete int
	}{
		"interleaved": {[][]byte{a[0], b[0], a[1], b[1], b[2], a[2]}, 2, 0},
		"first lost":  {slices.Concat(a[1:], a), 1, 1},
		"middle lost": {slices.Concat(a[:1], a[2:], a), 1, 1},
		"last lost":   {slices.Concat(a[:2], a), 1, 1},
		"cut off":     {a[:2], 0, 1},
	} {
		var assembler Assembler
		got, errs := add(&assembler, c.sections...)
		if assembler.Flush(); len(got) != c.whole || errs != nil || assembler.Incomplete != uint64(c.incomplete) {
			t.Errorf("%s: %d whole, %d incomplete, %v", name, len(got), assembler.Incomplete, errs)
		}
	}
}

func TestPartialDatagramsAreBounded(t *testing.T) {
	var a Assembler
	for i := range maxPartial + 10 {
		add(&a, airtest.Section(TableID, airtest.Hex("%04x c1 00 01 00000000 45", i)))
	}
	if len(a.partials) != maxPartial || a.Incomplete != 10 {
		t.Errorf("%d held, %d incomplete", len(a.partials), a.Incomplete)
	}
}

func TestFilter(t *testing.T) {
	own, tap := MAC(airtest.Hex("02005e102030")), "020000000001"
	filter := Filter{&own, []netip.Addr{netip.MustParseAddr("239.1.2.3"), netip.MustParseAddr("ff05::a:b")}}
	const six, two, twoMapped, reserved = 0xC7, 0x47, 0x57, 0xE7
	for _, c := range []struct {
		selector      byte
		mac, ip, want string // want is the local address, or empty if it is refused
	}{
		{six, "02005e102030", "192.0.2.2", tap},
		{six, "000000002030", "192.0.2.2", ""},
		{reserved, "000000002030", "192.0.2.2", ""},
		{two, "ffeeddcc2030", "192.0.2.2", tap},
		{two, "02005e102031", "192.0.2.2", ""},
		{two, "00000000ffff", "192.0.2.255", "ffffffffffff"},
		{six, "000000000000", "239.1.2.3", groupA},
		{two, "000000000203", "239.129.2.3", ""},
		{twoMapped, "000000000203", "239.129.2.3", groupA},
		{twoMapped, "000000000204", "239.1.2.4", ""},
		{twoMapped, "00000000000b", "ff05::a:b", "3333000a000b"},
	} {
		info := ParseInfo([]byte{c.selector, 1})
		d, err := unwrap(MAC(airtest.Hex("%s", c.mac)), udp(c.ip, 1), false)
		var got []byte
		if local := d.LocalDestination(info, MAC(airtest.Hex("%s", tap))); filter.Accepts(d, info) {
			got = local[:]
		}
		if err != nil || !bytes.Equal(got, airtest.Hex("%s", c.want)) || !(Filter{}).Accepts(d, info) {
			t.Errorf("%+v: got %x, %v", c, got, err)
		}
	}
}

func FuzzAssembler(f *testing.F) {
	split := airtest.MPE(groupA, airtest.Plain, udp("239.1.2.3", 4100))
	f.Add(split[0], split[1], byte(0x57))
	f.Add(airtest.Addressable(groupA, airtest.Plain, udp("239.1.2.3", 1))[0], split[0], byte(0))
	f.Add(airtest.MPE(groupA, airtest.LLC, airtest.Hex("aaaa03 000000 86dd %x", udp("ff05::1", 1)))[0], []byte{}, byte(0))
	f.Fuzz(func(t *testing.T, first, second []byte, selector byte) {
		got, _ := add(new(Assembler), first, second)
		for _, d := range got {
			d.LocalDestination(ParseInfo([]byte{selector}), MAC{})
			if len(d.Payload) > len(first)+len(second) || d.IsIP() != d.address().IsValid() {
				t.Errorf("%+v", d)
			}
		}
	})
}
