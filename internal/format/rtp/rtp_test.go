package rtp

import (
	"bytes"
	"testing"
)

// A sender that fills each datagram cuts packets anywhere, and content can look like a header.
func TestTheMiddleOfAPacketIsNoHeader(t *testing.T) {
	for first := range 256 {
		datagram := make([]byte, 1472)
		datagram[0] = byte(first)
		for at := 12 + 4*(first&15); at < len(datagram); at += 188 {
			datagram[at] = 0x47
		}
		if got := Payload(datagram); len(got) != len(datagram) {
			t.Errorf("with %#x first, %d bytes are left", first, len(got))
		}
	}
}

func FuzzPayload(f *testing.F) {
	f.Add(append([]byte{0xB1, 33, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}, bytes.Repeat([]byte{0x47}, 188)...))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if payload := Payload(datagram); !bytes.Contains(datagram, payload) || len(datagram) > 0 && len(payload) == 0 {
			t.Fatalf("payload %x", payload)
		}
	})
}
