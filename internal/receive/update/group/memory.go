package group

import "slices"

// The bytes of blocks that one request holds in memory, beside the queue.
const (
	// reservedBudget is for chunks that stay until they are whole. It makes
	// sure of progress at any loss.
	reservedBudget = 2 << 20
	// recentBudget is for the latest of all other blocks, and exceeds a stripe.
	recentBudget = 7 << 18
	poolBudget   = reservedBudget + recentBudget + 256<<10
	spareBudget  = 1 << 20
)

type bitmap []byte

func newBitmap(bits int) bitmap   { return make(bitmap, (bits+7)/8) }
func (b bitmap) has(bit int) bool { return b[bit/8]&(1<<(bit%8)) != 0 }

func (b bitmap) put(bit int, value bool) {
	b[bit/8] &^= 1 << (bit % 8)
	if value {
		b[bit/8] |= 1 << (bit % 8)
	}
}

// buffers are used ones, kept so that a fast download makes no garbage.
type buffers struct {
	unused [][]byte
	bytes  int
}

func (b *buffers) free(buffer []byte) {
	if b.bytes < spareBudget {
		b.unused, b.bytes = append(b.unused, buffer), b.bytes+costOf(buffer)
	}
}

func (b *buffers) copyOf(data []byte) []byte {
	last := len(b.unused) - 1
	if last < 0 {
		return slices.Clone(data)
	}
	buffer := b.unused[last]
	b.unused[last], b.unused, b.bytes = nil, b.unused[:last], b.bytes-costOf(buffer)
	return append(buffer[:0], data...)
}

func costOf(buffer []byte) int { return cap(buffer) + blockOverhead }

// pool holds blocks that are of no use until others have come: the parts of a
// chunk, and repair blocks. They are numbered through all files of a request.
type pool struct {
	blocks map[int32]pooled
	bytes  int
	spare  buffers
	// clock counts the bytes that were ever added, and may wrap.
	clock uint32
}

type pooled struct {
	data  []byte
	added uint32
}

func (p *pool) get(number int) []byte { return p.blocks[int32(number)].data }

func (p *pool) add(number int, data []byte) {
	p.remove(number)
	buffer := p.spare.copyOf(data)
	p.bytes += costOf(buffer)
	p.clock += uint32(costOf(buffer))
	p.blocks[int32(number)] = pooled{buffer, p.clock}
}

func (p *pool) remove(number int) {
	if buffer := p.get(number); buffer != nil {
		p.bytes -= costOf(buffer)
		p.spare.free(buffer)
		delete(p.blocks, int32(number))
	}
}

// old returns the blocks that are not among the latest.
func (p *pool) old() (numbers []int) {
	for number, b := range p.blocks {
		if p.clock-b.added > recentBudget {
			numbers = append(numbers, int(number))
		}
	}
	return numbers
}
