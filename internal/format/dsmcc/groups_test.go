package dsmcc

import (
	"testing"

	"example.com/stbd/internal/format/si"
)

const (
	compatibilityBytes = "0002  01 0d 01 12ab34 0005 0002 01 7702beef  02 09 01 12ab34 0001 000b 00"
	firstGroupBytes    = "80000002 00000010 001c " + compatibilityBytes + " 0007 0b05 12ab340007"
	secondGroupBytes   = "80000004 00000020 0000 0000"
	attributeBytes     = "0103 612f62  0201 6e  0304 656e67 69  0403 00 0002  0504 deadbeef  0601 0b  0704 0000003c" +
		"0805 01 80000004  0905 78 00001000  0a01 02  7102 c8 03  7203 632f64  c205 00 00000800  8001 01"
)

func TestGroupListInBothLayouts(t *testing.T) {
	groups := []Group{{
		ID: 0x80000002, Size: 16, Attributes: Attributes{Subgroup: new(uint64(0x12AB340007))},
		Compatibility: Compatibility{
			{RequireHardware, SpecifierOUI, 0x12AB34, 5, 2, si.Descriptors{{Tag: 0x77, Data: []byte{0xBE, 0xEF}}}},
			{RequireSoftware, SpecifierOUI, 0x12AB34, 1, 11, nil},
		},
	}, {ID: 0x80000004, Size: 32}}
	for text, want := range map[string]GroupList{
		"0002" + firstGroupBytes + "0000" + secondGroupBytes + "0000": {PrivateInEachGroup, groups, nil},
		"0002" + firstGroupBytes + secondGroupBytes + "0001 aa":       {PrivateAfterGroups, groups, []byte{0xAA}},
	} {
		got, err := ParseGroupList(unhex(text))
		expect(t, got, err, want)
		data, err := want.Bytes()
		expect(t, data, err, unhex(text))
		if (&DSI{PrivateData: data}).IsObjectCarousel() {
			t.Error("taken for an object carousel")
		}
	}
	if (&DSI{PrivateData: make([]byte, 12)}).IsObjectCarousel() {
		t.Error("a list without groups is taken for an object carousel")
	}
}

func TestMalformedGroupHidesNoOther(t *testing.T) {
	list, err := ParseGroupList(unhex("0002  80000006 00000001 0004 0001017f 0002 0209 0000" + firstGroupBytes + "0000"))
	if err != nil || len(list.Groups) != 2 {
		t.Fatalf("%+v, %v", list, err)
	}
	if bad := list.Groups[0]; bad.CompatibilityErr == nil || bad.AttributesErr == nil {
		t.Errorf("no error in %+v", bad)
	}
	if good := list.Groups[1]; good.CompatibilityErr != nil || len(good.Compatibility) != 2 {
		t.Errorf("got %+v", good)
	}
}

func TestTruncatedGroupListKeepsItsWholeGroups(t *testing.T) {
	list, err := ParseGroupList(unhex("0002" + firstGroupBytes + "0000 8000"))
	if err == nil || len(list.Groups) != 1 {
		t.Errorf("%+v, %v", list, err)
	}
}

func TestCompatibilitySkipsPaddingAndPrivateLayouts(t *testing.T) {
	got, err := ParseCompatibility(unhex("0003 0002ffff 8001aa 01 09 01 12ab34 0005 0002 00"))
	expect(t, got, err, Compatibility{{RequireHardware, SpecifierOUI, 0x12AB34, 5, 2, nil}})
}

func TestAttributes(t *testing.T) {
	want := Attributes{
		MediaType: "a/b", Name: []byte("n"), Infos: []Info{{[3]byte{'e', 'n', 'g'}, []byte("i")}},
		ModuleLink: &ModuleLink{LinkFirst, 2}, CRC: new(uint32(0xDEADBEEF)), Location: new(uint8(11)),
		DownloadSeconds: new(uint32(60)), GroupLink: &GroupLink{LinkMiddle, 0x80000004},
		Compression: &Compression{0x78, 4096}, ModuleType: new(uint8(2)), Caching: &Caching{200, 3},
		ContentType: "c/d", ISDBCompression: &Compression{0, 2048}, Other: si.Descriptors{{Tag: 0x80, Data: []byte{1}}},
	}
	got, err := ParseAttributes(unhex(attributeBytes))
	expect(t, got, err, want)
	data, err := want.Bytes()
	expect(t, data, err, unhex(attributeBytes))
	if !got.Compression.IsZlib() || !got.ISDBCompression.IsZlib() || (Compression{Method: 1}).IsZlib() {
		t.Error("wrong about zlib")
	}
}

func TestShortDescriptorIsReportedAndLeftOut(t *testing.T) {
	got, err := ParseAttributes(unhex("0502 dead 0201 6e"))
	if err == nil || got.CRC != nil || string(got.Name) != "n" {
		t.Errorf("%+v, %v", got, err)
	}
}
