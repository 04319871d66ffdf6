package pcap

import (
	"bytes"
	"slices"
	"testing"
)

func TestALostDatagramsPieceDoesNotJoinALaterOneOfItsID(t *testing.T) {
	const size = 12 * packetSize
	s, other := newSender("192.0.2.1:1", "239.0.0.1:2"), newSender("192.0.2.9:53", "192.0.2.1:53")
	piece := s.udp(packets(1, 12), size, nil)[:1]
	between := other.udp(make([]byte, maxFragmentAge), 1, nil)
	s.id = 0
	want := packets(2, 12)
	got, err := readStream(capture(linkRaw, "", slices.Concat(piece, between, s.udp(want, size, nil))), "")
	if err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes, which are not the later datagram's: %v", len(got), err)
	}
}

// A switch's trunk can carry each packet once for every VLAN.
func TestEachVLANJoinsItsOwnFragments(t *testing.T) {
	const headerSize, macs = 24, "01005e000001 020000000001"
	want := packets(1, 48)
	file := capture(linkEthernet, "", nil)
	for _, piece := range newSender("192.0.2.1:1", "239.0.0.1:2").udp(want, 12*packetSize, nil) {
		for _, tag := range []string{" 8100 000a TYPE", " 8100 000b TYPE"} {
			file = append(file, capture(linkEthernet, macs+tag, [][]byte{piece})[headerSize:]...)
		}
	}
	for _, choice := range []string{"1", "2"} {
		if got, err := readStream(file, choice); err != nil || !bytes.Equal(got, want) {
			t.Errorf("flow %s: %d of %d bytes: %v", choice, len(got), len(want), err)
		}
	}
}
