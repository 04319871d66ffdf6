package demux

import "encoding/binary"

// PacketSize is the length of a transport packet.
const PacketSize = 188

const (
	syncByte = 0x47
	nullPID  = 0x1FFF

	// scramblingControl is in a packet's fourth byte. Its value privateFlag, 01,
	// is no scrambling in ATSC (ITU-R BT.1300, annex 1, table 7).
	scramblingControl, privateFlag = 0xC0, 0x40
)

// Packet is one transport packet of PacketSize bytes (ISO/IEC 13818-1, 2.4.3.2).
type Packet []byte

// PID returns the packet identifier.
func (p Packet) PID() uint16 { return binary.BigEndian.Uint16(p[1:]) & 0x1FFF }

// UnitStart reports whether a PES packet or a section starts in this packet.
func (p Packet) UnitStart() bool { return p[1]&0x40 != 0 }

// Scrambled reports whether the payload is scrambled.
func (p Packet) Scrambled() bool { return p[3]&scramblingControl != 0 }

// Payload returns what follows the header and any adaptation field.
func (p Packet) Payload() []byte {
	start := 4
	if p.hasAdaptation() {
		start += 1 + int(p[4])
	}
	if !p.hasPayload() || start > PacketSize {
		return nil
	}
	return p[start:PacketSize]
}

// PCR returns the programme clock reference, if the packet has one.
func (p Packet) PCR() (PCR, bool) {
	if !p.hasAdaptation() || p[4] < 7 || p[5]&0x10 == 0 {
		return PCR{}, false
	}
	base := uint64(binary.BigEndian.Uint32(p[6:]))<<1 | uint64(p[10]>>7)
	extension := uint64(binary.BigEndian.Uint16(p[10:]) & 0x1FF)
	return PCR{Ticks: base*300 + extension, Discontinuity: p.discontinuity()}, true
}

func (p Packet) damaged() bool       { return p[1]&0x80 != 0 }
func (p Packet) hasAdaptation() bool { return p[3]&0x20 != 0 }
func (p Packet) hasPayload() bool    { return p[3]&0x10 != 0 }
func (p Packet) counter() byte       { return p[3] & 0x0F }
func (p Packet) discontinuity() bool { return p.hasAdaptation() && p[4] > 0 && p[5]&0x80 != 0 }
