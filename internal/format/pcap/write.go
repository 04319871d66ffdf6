package pcap

import (
	"encoding/binary"
	"time"
)

// Header begins a file of Ethernet frames, timed in microseconds.
func Header() []byte {
	const version = 4<<16 | 2
	return appendFields(nil, magicMicroseconds, version, 0, 0, maxFrameSize, linkEthernet)
}

// AppendRecord appends the packet as it stands in such a file.
func (p Packet) AppendRecord(record []byte) []byte {
	size := uint32(p.FrameSize())
	record = appendFields(record, uint32(p.At/time.Second), uint32(p.At%time.Second/time.Microsecond), size, size)
	return p.AppendFrame(record)
}

func appendFields(data []byte, fields ...uint32) []byte {
	for _, field := range fields {
		data = binary.LittleEndian.AppendUint32(data, field)
	}
	return data
}
