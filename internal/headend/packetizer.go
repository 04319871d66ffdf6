package headend

import (
	"slices"

	"example.com/stbd/internal/format/si"
)

// PacketSize is the length of a transport packet.
const PacketSize = 188

const (
	payloadSize = PacketSize - 4
	syncByte    = 0x47

	flagUnitStart  = 0x40
	flagAdaptation = 0x20
	flagPayload    = 0x10

	// maxSectionsInPacket is the limit of TS 102 809, B.2.1.1.
	maxSectionsInPacket = 4
)

var stuffing = slices.Repeat([]byte{0xFF}, payloadSize)

// Packetizer lays the units of one PID into transport packets, and keeps the
// continuity counter between calls (ISO/IEC 13818-1, 2.4.3).
type Packetizer struct {
	PID uint16
	// Packed starts a section where the last one ended, not in a new packet.
	Packed bool

	counter uint8
	queue   []Unit
	sent    int // bytes of queue[0]
}

// Packetize returns the packets of sections that each start a packet.
func Packetize(pid uint16, sections ...[]byte) []byte {
	return (&Packetizer{PID: pid}).Sections(sections...)
}

// Sections returns the packets that carry the sections.
func (p *Packetizer) Sections(sections ...[]byte) []byte {
	for _, section := range sections {
		p.add(Unit{Data: section})
	}
	return p.Units()
}

// Units returns the packets that carry the units, whatever their times.
func (p *Packetizer) Units(units ...Unit) []byte {
	for _, unit := range units {
		p.add(unit)
	}
	var packets []byte
	for p.busy() {
		packets = p.appendPacket(packets)
	}
	return packets
}

func (p *Packetizer) add(unit Unit) {
	if len(unit.Data) > 0 {
		p.queue = append(p.queue, unit)
	}
}

func (p *Packetizer) busy() bool { return len(p.queue) > 0 }

// hasRoom reports whether another unit could start in the next packet.
func (p *Packetizer) hasRoom() bool {
	if !p.busy() {
		return true
	}
	if !p.Packed || len(p.queue) >= maxSectionsInPacket {
		return false
	}
	pending := -p.sent
	for _, unit := range p.queue {
		pending += len(unit.Data)
	}
	return pending < payloadSize-1
}

func (p *Packetizer) appendPacket(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, syncByte, byte(p.PID>>8), byte(p.PID), flagPayload|p.counter)
	p.counter = (p.counter + 1) & 0x0F
	dst = append(dst, stuffing...)
	if p.queue[0].Kind == SectionUnit {
		p.fillWithSections(dst[start:])
	} else {
		p.fillWithStream(dst[start:])
	}
	return dst
}

func (p *Packetizer) sectionAt(index int) bool {
	return index < len(p.queue) && p.queue[index].Kind == SectionUnit
}

func (p *Packetizer) fillWithSections(packet []byte) {
	payload, pointer := packet[4:], 0
	if p.sent > 0 {
		pointer = len(p.queue[0].Data) - p.sent
		if !p.Packed || !p.sectionAt(1) || pointer >= payloadSize-1 {
			p.take(payload)
			return
		}
	}
	packet[1] |= flagUnitStart
	payload[0] = byte(pointer)
	payload = p.take(payload[1:])
	for parts := 1; p.Packed && len(payload) > 0 && p.sectionAt(0) && parts < maxSectionsInPacket; parts++ {
		payload = p.take(payload)
	}
}

// fillWithStream pads a unit's last packet with an adaptation field.
func (p *Packetizer) fillWithStream(packet []byte) {
	if p.sent == 0 && p.queue[0].Kind == PESUnit {
		packet[1] |= flagUnitStart
	}
	padding := max(payloadSize-(len(p.queue[0].Data)-p.sent), 0)
	if padding > 0 {
		packet[3] |= flagAdaptation
		packet[4], packet[5] = byte(padding-1), 0
	}
	p.take(packet[4+padding:])
}

// take copies from the first unit into room, and returns the room that is left.
func (p *Packetizer) take(room []byte) []byte {
	n := copy(room, p.queue[0].Data[p.sent:])
	p.sent += n
	if p.sent == len(p.queue[0].Data) {
		p.queue[0] = Unit{}
		p.queue, p.sent = p.queue[1:], 0
	}
	return room[n:]
}

// appendPCR appends a packet without payload, which repeats the last counter.
func (p *Packetizer) appendPCR(dst []byte, clock Clock) []byte {
	const flagPCR = 0x10
	base, extension := clock.PTS(), clock.Extension()
	dst = append(dst, syncByte, byte(p.PID>>8), byte(p.PID), flagAdaptation|(p.counter-1)&0x0F, payloadSize-1, flagPCR,
		byte(base>>25), byte(base>>17), byte(base>>9), byte(base>>1), byte(base<<7)|0x7E|byte(extension>>8), byte(extension))
	return append(dst, stuffing[:payloadSize-8]...)
}

func appendNull(dst []byte) []byte {
	return append(append(dst, syncByte, byte(si.PIDNull>>8), byte(si.PIDNull&0xFF), flagPayload), stuffing...)
}
