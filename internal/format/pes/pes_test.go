package pes

import (
	"bytes"
	"testing"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/internal/testkit/airtest"
)

var packets = map[string]Packet{
	"000001bf 0002 aabb ffff":                               {StreamID: Private2, Payload: []byte{0xAA, 0xBB}},
	"000001bd 0000 9000 02 ffff aa":                         {StreamID: Private1, Scrambled: true, Payload: []byte{0xAA}},
	"000001bd 0009 8480 05 2fffffffff aa":                   {StreamID: Private1, HasPTS: true, PTS: 1<<33 - 1, Payload: []byte{0xAA}},
	"000001bd 000f 84c0 0b 39000377 41 1100010001 ff aa 00": {StreamID: Private1, HasPTS: true, PTS: 1<<32 + 1<<15 + 0x7741>>1, Payload: []byte{0xAA}},
}

func TestParse(t *testing.T) {
	for text, want := range packets {
		if got, err := Parse(airtest.Hex("%s", text)); err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s: %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "000002bf 0000", "000001bf 0002 aa", "000001bd 0003 0000 00", "000001bd 0005 8480 02 2100"} {
		if got, err := Parse(airtest.Hex("%s", text)); err == nil {
			t.Errorf("%s: accepted as %+v", text, got)
		}
	}
}

func TestParseData(t *testing.T) {
	want := Data{0x21, 3, new(uint16(299)), new(uint32(64000)), []byte{0x70}, []byte{0xAA}}
	if got, err := ParseData(airtest.Hex("21 03 f7 ff2b f000fa00 70 aa")); err != nil || !cmp.Equal(got, want) {
		t.Errorf("%+v, %v", got, err)
	}
	if got, err := ParseData(airtest.Hex("21 03 f2 ff2b f000fa00")); err == nil {
		t.Errorf("fields beyond the header's length were accepted: %+v", got)
	}
}

func FuzzParse(f *testing.F) {
	for text := range packets {
		f.Add(airtest.Hex("%s", text))
	}
	f.Add(airtest.PES(1, airtest.Hex("21 03 f7 ff2b f000fa00 70 aa")))
	f.Fuzz(func(t *testing.T, data []byte) {
		packet, _ := Parse(data)
		inner, _ := ParseData(packet.Payload)
		if packet.PTS>>33 != 0 || !bytes.Contains(data, packet.Payload) || !bytes.HasSuffix(packet.Payload, inner.Payload) {
			t.Errorf("%+v, %+v", packet, inner)
		}
	})
}
