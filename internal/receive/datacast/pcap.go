package datacast

import (
	"encoding/binary"
	"time"

	"example.com/stbd/internal/format/mpe"
)

// pcapHeader begins a classic pcap file of Ethernet frames, timed in microseconds.
func pcapHeader() []byte {
	const magic, version, snapLength, linkEthernet = 0xA1B2C3D4, 4<<16 | 2, 256 << 10, 1
	var header []byte
	for _, field := range []uint32{magic, version, 0, 0, snapLength, linkEthernet} {
		header = binary.LittleEndian.AppendUint32(header, field)
	}
	return header
}

func appendPcapRecord(record []byte, at time.Duration, d mpe.Datagram) []byte {
	size := uint32(ethernetHeaderSize + len(d.Payload))
	for _, field := range []uint32{uint32(at / time.Second), uint32(at % time.Second / time.Microsecond), size, size} {
		record = binary.LittleEndian.AppendUint32(record, field)
	}
	return d.AppendFrame(record)
}
