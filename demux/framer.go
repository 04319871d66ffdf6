package demux

import "bytes"

// packetStrides are the spacings of plain, time-stamped (M2TS) and
// Reed-Solomon packets.
var packetStrides = [...]int{188, 192, 204}

const (
	// Five sync bytes in step occur by chance once in 2^40 positions. Once the
	// spacing is known, three will do.
	syncsToLock   = 5
	syncsToRelock = 3
	// searchWindow is the most that a decision on one position needs.
	searchWindow = syncsToLock*204 + 8
)

// framer finds transport packets in bytes that arrive in pieces of any size.
type framer struct {
	// deliver gets each packet, and release is called before the bytes of
	// delivered packets are reused.
	deliver func(Packet)
	release func()

	stride    int // zero until the first lock
	locked    bool
	skip      int    // trailer bytes of the last packet that are still to come
	rest      []byte // the undecided end of the last piece
	discarded int64
	losses    uint64
}

func (f *framer) feed(data []byte) {
	for len(f.rest) > 0 && len(data) > 0 {
		held, take := len(f.rest), min(len(data), 2*searchWindow)
		f.rest = append(f.rest, data[:take]...)
		used := f.scan(f.rest, false)
		if used >= held {
			f.rest, data = f.rest[:0], data[used-held:]
		} else {
			f.rest, data = f.rest[:copy(f.rest, f.rest[used:])], data[take:]
		}
	}
	if len(data) > 0 {
		f.rest = append(f.rest, data[f.scan(data, false):]...)
	}
}

// flush decides on what is left when no more will come.
func (f *framer) flush() {
	f.scan(f.rest, true)
	f.rest, f.skip, f.locked = f.rest[:0], 0, false
}

// scan delivers the packets in data and returns how many bytes it is done with.
func (f *framer) scan(data []byte, final bool) int {
	defer f.release()
	at := f.skip
	for at+PacketSize <= len(data) {
		next := at + f.stride
		if f.locked && data[at] == syncByte && (next >= len(data) || data[next] == syncByte) {
			f.deliver(data[at : at+PacketSize])
			at = next
			continue
		}
		if f.locked && !final && len(data)-at < PacketSize+searchWindow {
			break
		}
		if f.locked {
			at += f.loseLock(data[at:], final)
			continue
		}
		offset, stride := f.search(data[at:], len(data)-at, final)
		f.discarded += int64(offset)
		at += offset
		if stride == 0 {
			break
		}
		f.stride, f.locked = stride, true
	}
	f.skip = max(at-len(data), 0)
	return min(at, len(data))
}

// loseLock handles a packet that no sync byte follows. If another starts
// inside it, it was cut short; if not, the damage lies after it.
func (f *framer) loseLock(data []byte, final bool) int {
	f.locked = false
	f.losses++
	if data[0] != syncByte {
		return 0
	}
	if offset, stride := f.search(data[1:], PacketSize-1, final); stride != 0 {
		return 1 + offset
	}
	f.deliver(data[:PacketSize])
	return PacketSize
}

// search returns the first offset below limit at which packets start, and
// their stride. With stride zero, the offset is where to go on from.
func (f *framer) search(data []byte, limit int, final bool) (offset, stride int) {
	for ; offset < limit; offset++ {
		found := bytes.IndexByte(data[offset:limit], syncByte)
		if found < 0 {
			return limit, 0
		}
		offset += found
		if !final && len(data)-offset < searchWindow {
			break
		}
		stride = f.strideAt(data[offset:], f.discarded+int64(offset))
		if stride != 0 {
			return offset + timestampSlip(data[offset:], stride), stride
		}
	}
	return offset, 0
}

func (f *framer) strideAt(data []byte, position int64) int {
	if f.stride != 0 && inStep(data, f.stride, syncsToRelock) > 0 {
		return f.stride
	}
	for _, stride := range packetStrides {
		// Fewer syncs count only when they are all that a short input has.
		syncs := inStep(data, stride, syncsToLock)
		allInStep := syncs > 1 && position < int64(stride)
		onlyPacket := syncs == 1 && position+int64(len(data)) == int64(stride)
		short := f.stride == 0 && (allInStep || onlyPacket)
		if syncs == syncsToLock || short {
			return stride
		}
	}
	return 0
}

// inStep counts up to want packet headers, one each stride, as far as data
// goes. It returns zero if one is missing.
func inStep(data []byte, stride, want int) int {
	if len(data) < PacketSize || data[3]&0x30 == 0 { // adaptation_field_control 00 is reserved
		return 0
	}
	count := 0
	for at := 0; at < len(data) && count < want; at += stride {
		if data[at] != syncByte {
			return 0
		}
		count++
	}
	return count
}

// timestampSlip tells how far the real sync byte is when the slow upper bytes
// of an M2TS time stamp happen to be 0x47.
func timestampSlip(data []byte, stride int) int {
	for slip := 4; stride == 192 && slip >= 3; slip-- {
		if inStep(data[slip:], stride, syncsToLock) == syncsToLock {
			return slip
		}
	}
	return 0
}

// lockIfAligned locks at once on a first piece that is whole 188-byte packets,
// as a tuner or a UDP sender gives, so that a slow stream need not wait.
func (f *framer) lockIfAligned(data []byte) {
	lostStep := f.discarded > 0 && f.stride != PacketSize
	if f.locked || len(f.rest) > 0 || lostStep || len(data)%PacketSize != 0 {
		return
	}
	if inStep(data, PacketSize, syncsToLock) > 0 {
		f.stride, f.locked = PacketSize, true
	}
}
