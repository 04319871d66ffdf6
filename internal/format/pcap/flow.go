package pcap

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"example.com/stbd/internal/format/rtp"
)

const (
	packetSize = 188
	syncByte   = 0x47
	// sampleSize is how much of a flow is searched at a time for minRun packets
	// in a row. That is more than a datagram has: the parity datagrams of
	// SMPTE 2022-1 have sync bytes too, but behind a header of their own.
	sampleSize = 4096
	minRun     = 10
)

// route tells one flow from every other.
type route struct {
	source, destination netip.AddrPort
	isTCP               bool
	vlans               vlans
	iface               uint32
}

// flow is the traffic on one route.
type flow struct {
	route
	number int // from 1, once it is known to carry a transport stream
	bytes  int64
	// sample is kept until then, so that the stream loses nothing of its start.
	sample      []segment
	sampleBytes int
}

func (f *flow) String() string {
	protocol := "UDP"
	if f.isTCP {
		protocol = "TCP"
	}
	text := fmt.Sprintf("%d: %s from %v to %v", f.number, protocol, f.source, f.destination)
	for _, id := range []uint16{f.vlans[1], f.vlans[0]} {
		if id != 0 {
			text += fmt.Sprint(", VLAN ", id)
		}
	}
	if f.iface != 0 {
		text += fmt.Sprint(", interface ", f.iface)
	}
	return fmt.Sprintf("%s, %d bytes", text, f.bytes)
}

// matches takes a flow's number, or either end's address with or without the port.
func (f *flow) matches(choice string) bool {
	if choice == "" || choice == strconv.Itoa(f.number) {
		return true
	}
	if end, err := netip.ParseAddrPort(choice); err == nil {
		return end == f.source || end == f.destination
	}
	address, err := netip.ParseAddr(strings.Trim(choice, "[]"))
	return err == nil && (address == f.source.Addr() || address == f.destination.Addr())
}

// sampleHasPackets asks less of the last sample, which may be all of a short flow.
func (f *flow) sampleHasPackets(isLast bool) bool {
	var joiner joiner
	var stream []byte
	for _, s := range f.sample {
		stream = joiner.add(stream, s)
	}
	stream = joiner.finish(stream)
	syncs := syncsAt(stream, packetSize)
	isOnlyPackets := syncs > 1 && len(stream) == syncs*packetSize
	return inStep(stream) >= minRun || isLast && isOnlyPackets
}

// inStep returns the longest run of packets in data, as far as minRun.
func inStep(data []byte) (longest int) {
	for at := 0; at < len(data) && longest < minRun; at++ {
		if data[at] == syncByte {
			longest = max(longest, syncsAt(data[at:], packetSize), syncsAt(data[at:], 192), syncsAt(data[at:], 204))
		}
	}
	return longest
}

// syncsAt counts the sync bytes that follow each other from data's first byte.
func syncsAt(data []byte, stride int) (count int) {
	for count*stride < len(data) && data[count*stride] == syncByte {
		count++
	}
	return count
}

// joiner turns one flow's segments into its transport stream.
type joiner struct{ connection }

func (j *joiner) add(stream []byte, s segment) []byte {
	if s.isTCP {
		return j.connection.add(stream, s)
	}
	return append(stream, rtp.Payload(s.payload)...)
}

// ChoiceError tells that a capture has no one flow to read.
type ChoiceError struct {
	problem string
	// Flows describes each flow that carries a transport stream, under its number.
	Flows []string
}

func (e *ChoiceError) Error() string {
	return strings.Join(append([]string{e.problem}, e.Flows...), "\n  ")
}
