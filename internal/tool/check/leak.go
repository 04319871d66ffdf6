package check

const transportBufferSize = 512

// bufferLimits are Rx, R and B of the decoder model, in bytes and bytes a
// second. Without a mainRate there is only the transport buffer.
type bufferLimits struct{ transportRate, mainRate, mainSize float64 }

// buffers is the model's two leaking buffers. They hold whatever comes, so
// that a peak shows by how much a real one would overflow.
type buffers struct {
	limits          bufferLimits
	transport, main float64
	// data is the share of transport that goes on to the main buffer.
	data                    float64
	transportPeak, mainPeak peak
}

// peak is the moment when a buffer had least room.
type peak struct{ fill, size, rate float64 }

func (p *peak) note(now peak) {
	if *p == (peak{}) || now.fill-now.size > p.fill-p.size {
		*p = now
	}
}

// flow lets seconds pass, during which bytes arrive evenly. data of them belong to sections or PES packets.
func (b *buffers) flow(seconds, bytes, data float64) {
	b.transport += bytes
	b.data += data
	leaked := min(b.transport, b.limits.transportRate*seconds)
	var passed float64
	if leaked > 0 {
		passed = b.data * leaked / b.transport
	}
	b.transport -= leaked
	b.data -= passed
	b.transportPeak.note(peak{b.transport, transportBufferSize, b.limits.transportRate})
	if b.limits.mainRate == 0 {
		return
	}
	// With nothing arriving, the main buffer is fullest when the other runs dry.
	filling := seconds
	if bytes == 0 {
		filling = leaked / b.limits.transportRate
	}
	b.main = max(0, b.main+passed-b.limits.mainRate*filling)
	b.mainPeak.note(peak{b.main, b.limits.mainSize, b.limits.mainRate})
	b.main = max(0, b.main-b.limits.mainRate*(seconds-filling))
}

// sectionCounter tells a packet's section bytes from its pointer and stuffing.
type sectionCounter struct {
	have, size int // of the section under way; size is known from its third byte
}

func (s *sectionCounter) count(payload []byte, unitStart bool) (count int) {
	if unitStart && len(payload) > 0 {
		count = min(int(payload[0]), len(payload)-1)
		payload, s.have = payload[1+count:], 0
	}
	if s.have >= 3 && s.have+len(payload) < s.size { // the middle of a section
		s.have += len(payload)
		return count + len(payload)
	}
	for _, b := range payload {
		if s.have == 0 && (!unitStart || b == 0xFF) {
			break
		}
		count++
		s.have++
		switch s.have {
		case 2:
			s.size = 3 + int(b&0x0F)<<8
		case 3:
			s.size += int(b)
		}
		if s.have >= 3 && s.have == s.size {
			s.have = 0
		}
	}
	return count
}
