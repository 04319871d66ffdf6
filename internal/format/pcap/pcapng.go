package pcap

import (
	"errors"
	"fmt"
	"io"
	"math"
)

// The blocks of pcapng (draft-ietf-opsawg-pcapng, 4 and appendix A).
const (
	blockSection        = 0x0A0D0D0A
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockEnhancedPacket = 6

	byteOrderMagic = 0x1A2B3C4D
	// blockFraming is a block's type, and its length at either end.
	blockFraming = 12
	// maxBlockSize leaves room for a frame's options. Other kinds of block are skipped unread.
	maxBlockSize  = 2 * maxFrameSize
	maxInterfaces = 1024
)

var errShortBlock = errors.New("a block is too short for its content")

func (f *file) nextPacketBlock() (frame, error) {
	for {
		kind, body, err := f.nextBlock()
		if err != nil {
			return frame{}, err
		}
		switch kind {
		case blockSection:
			f.interfaces = nil
		case blockInterface:
			if err := f.addInterface(body); err != nil {
				return frame{}, err
			}
		case blockEnhancedPacket, blockObsoletePacket, blockSimplePacket:
			return f.parsePacket(kind, body)
		}
	}
}

// nextBlock returns a body only for the kinds of block that have a use.
func (f *file) nextBlock() (kind uint32, body []byte, err error) {
	header, err := f.input.Peek(blockFraming)
	if len(header) > 0 {
		err = unexpectedEOF(err)
	}
	if err != nil {
		return 0, nil, err
	}
	kind = f.order.Uint32(header)
	if kind == blockSection {
		order := orderOf(header[8:], byteOrderMagic)
		if order == nil {
			return 0, nil, errors.New("a section has no byte-order mark")
		}
		f.order = order
	}
	size := f.order.Uint32(header[4:])
	hasUse := kind == blockEnhancedPacket || kind >= blockInterface && kind <= blockSimplePacket
	if size < blockFraming || size%4 != 0 || hasUse && size > maxBlockSize {
		return 0, nil, fmt.Errorf("a block claims %d bytes", size)
	}
	if !hasUse {
		_, err = io.CopyN(io.Discard, f.input, int64(size))
		return kind, nil, unexpectedEOF(err)
	}
	block, err := f.take(int(size))
	if err == nil && f.order.Uint32(block[size-4:]) != size {
		err = errors.New("a block's two lengths differ")
	}
	return kind, block[8 : size-4], err
}

func (f *file) addInterface(body []byte) error {
	const optionsAt, optionTimeResolution = 8, 9
	if len(body) < optionsAt {
		return errShortBlock
	}
	if len(f.interfaces) == maxInterfaces {
		return fmt.Errorf("there are more than %d interfaces", maxInterfaces)
	}
	added := captureInterface{link: f.order.Uint16(body), ticksPerSecond: 1e6}
	for options := body[optionsAt:]; len(options) > 4; {
		if f.order.Uint16(options) == optionTimeResolution {
			added.ticksPerSecond = ticksPerSecond(options[4])
		}
		padded := (int(f.order.Uint16(options[2:])) + 3) &^ 3
		options = options[min(4+padded, len(options)):]
	}
	f.interfaces = append(f.interfaces, added)
	return nil
}

// ticksPerSecond reads a power of ten, or with the top bit set a power of two.
func ticksPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << min(resolution&0x7F, 63)
	}
	return uint64(math.Pow10(int(min(resolution, 18))))
}

func (f *file) parsePacket(kind uint32, body []byte) (frame, error) {
	const simpleDataAt, dataAt = 4, 20
	var packet frame
	var ticks uint64
	switch {
	case kind == blockSimplePacket && len(body) >= simpleDataAt:
		packet.wholeSize, packet.data = f.order.Uint32(body), body[simpleDataAt:]
		packet.data = packet.data[:min(uint32(len(packet.data)), packet.wholeSize)]
	case len(body) >= dataAt && f.order.Uint32(body[12:]) <= uint32(len(body)-dataAt):
		packet.iface = f.order.Uint32(body)
		if kind == blockObsoletePacket {
			packet.iface = uint32(f.order.Uint16(body))
		}
		ticks = uint64(f.order.Uint32(body[4:]))<<32 | uint64(f.order.Uint32(body[8:]))
		packet.wholeSize, packet.data = f.order.Uint32(body[16:]), body[dataAt:][:f.order.Uint32(body[12:])]
	default:
		return frame{}, errShortBlock
	}
	if packet.iface >= uint32(len(f.interfaces)) {
		return frame{}, fmt.Errorf("its interface %d is not described", packet.iface)
	}
	described := f.interfaces[packet.iface]
	packet.link, packet.at = described.link, described.time(ticks)
	return packet, nil
}
