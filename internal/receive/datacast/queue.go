package datacast

import "sync"

// pieceCost is charged for each queued piece, so that tiny ones are bounded too.
const pieceCost = 128

// queue carries pieces from the reception loop to one consumer. Its producer
// never waits.
type queue struct {
	limit int
	ready chan struct{}

	mu     sync.Mutex
	pieces []piece
	// size includes pieces that the producer holds back, and those that the
	// consumer is still writing.
	size  int
	ended bool
}

func newQueue(limit int) *queue { return &queue{limit: limit, ready: make(chan struct{}, 1)} }

func (p *piece) cost() int { return cap(p.data) + pieceCost }

// reserve makes room for p, if there is any. A push must follow.
func (q *queue) reserve(p *piece) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.size+p.cost() > q.limit {
		return false
	}
	q.size += p.cost()
	return true
}

func (q *queue) push(p piece) {
	q.mu.Lock()
	q.pieces = append(q.pieces, p)
	q.mu.Unlock()
	q.wake()
}

// extend adds data to the last piece, if that still waits and has the capacity.
func (q *queue) extend(data []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.pieces) == 0 {
		return false
	}
	last := &q.pieces[len(q.pieces)-1]
	if last.Priority || len(last.data)+len(data) > cap(last.data) {
		return false
	}
	last.data = append(last.data, data...)
	return true
}

// end tells the consumer that nothing follows what is queued.
func (q *queue) end() {
	q.mu.Lock()
	q.ended = true
	q.mu.Unlock()
	q.wake()
}

func (q *queue) wake() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

// consume hands all that waits to write, and then frees its room. It reports
// whether more may come.
func (q *queue) consume(write func(*piece) error) (more bool, err error) {
	q.mu.Lock()
	pieces, ended := q.pieces, q.ended
	q.pieces = nil
	q.mu.Unlock()
	for i := range pieces {
		if err := write(&pieces[i]); err != nil {
			return false, err
		}
		q.mu.Lock()
		q.size -= pieces[i].cost()
		q.mu.Unlock()
		pieces[i].data = nil
	}
	return !ended, nil
}
