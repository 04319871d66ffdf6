// Package rtp finds a transport stream behind the header of the Real-time Transport Protocol.
package rtp

import "encoding/binary"

// Payload strips an RTP header and padding (RFC 3550, 5.1). A sync byte
// cannot be taken for RTP's version 2, but the middle of a packet can, so the
// payload must be whole packets too (RFC 2250, 2).
func Payload(datagram []byte) []byte {
	const fixedHeader, payloadMP2T = 12, 33
	if len(datagram) <= fixedHeader || datagram[0]>>6 != 2 {
		return datagram
	}
	start, end := fixedHeader+4*int(datagram[0]&0x0F), len(datagram)
	if datagram[0]&0x10 != 0 && start+4 <= end {
		start += 4 + 4*int(binary.BigEndian.Uint16(datagram[start+2:]))
	}
	if datagram[0]&0x20 != 0 {
		end -= int(datagram[end-1])
	}
	if start >= end {
		return datagram
	}
	payload := datagram[start:end]
	isTimeStamped := datagram[1]&0x7F == payloadMP2T && len(payload)%192 == 0
	if !isTimeStamped && !isPackets(payload, 188) && !isPackets(payload, 204) {
		return datagram
	}
	return payload
}

func isPackets(payload []byte, size int) bool {
	return len(payload)%size == 0 && payload[0] == 0x47 && payload[len(payload)-size] == 0x47
}
