package pcap

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/stbd/internal/format/mpe"
)

const (
	udp4   = "4500001d 00000000 4011 c74a c0000201 ef810203  04d2 162e 0009 0000 78"
	udp6   = "60000000 0009 11 40 20010db8000000000000000000000001 ff0e0000000000000000000000010203  04d2 162e 0009 3e0f 78"
	header = "a1b2c3d4 0002 0004 00000000 00000000 0000ffff 00000001"
	frames = "00000005 00000000 00000031 00000031  000000000000 020000000001 8100 0001 0800" + udp4 + "0000" +
		"00000006 0007a120 0000000f 0000000f  020000000002 020000000001 88b5 aa"
)

func fromHex(text string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return data
}

func readAll(file []byte) (packets []Packet, err error) {
	for packet, err := range Read(bytes.NewReader(file)) {
		if err != nil {
			return packets, err
		}
		packets = append(packets, packet)
	}
	return packets, nil
}

func TestReadPcap(t *testing.T) {
	ethernet := []Packet{
		{0, mpe.Datagram{Destination: mpe.MAC{1, 0, 0x5E, 1, 2, 3}, EtherType: 0x0800, Payload: fromHex(udp4)}},
		{1500 * time.Millisecond, mpe.Datagram{Destination: mpe.MAC{2, 0, 0, 0, 0, 2}, EtherType: 0x88B5, Payload: []byte{0xAA}}},
	}
	rawIP := "4d3cb2a1 0200 0400 00000000 00000000 ffff0000 65000000  00000000 00000000 31000000 31000000" + udp6
	written := ethernet[1].AppendRecord(ethernet[0].AppendRecord(Header()))
	for file, want := range map[string][]Packet{
		header + frames:             ethernet,
		hex.EncodeToString(written): ethernet,
		rawIP:                       {{0, mpe.Datagram{Destination: mpe.MAC{0x33, 0x33, 0, 1, 2, 3}, EtherType: 0x86DD, Payload: fromHex(udp6)}}},
	} {
		got, err := readAll(fromHex(file))
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Error(err, diff)
		}
	}
}

func TestBadFilesNameTheirFault(t *testing.T) {
	for cause, file := range map[string]string{
		"byte-order":     "0a0d0d0a" + header,
		"not a pcap":     udp4,
		"were captured":  header + "00000000 00000000 00000001 00000002 00",
		"claims":         header + "00000000 00000000 ffffffff ffffffff",
		"unexpected EOF": header + "00000000 00000000 00000001 00000001",
	} {
		if _, err := readAll(fromHex(file)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(fromHex(header + frames))
	f.Fuzz(func(t *testing.T, file []byte) {
		packets, _ := readAll(file)
		for _, p := range packets {
			if p.At < 0 || len(p.Payload) > len(file) {
				t.Fatalf("%d bytes at %v", len(p.Payload), p.At)
			}
		}
	})
}
