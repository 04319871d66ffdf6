package carouselfs

import (
	"slices"
	"sync"

	"example.com/stbd/internal/receive/carousel"
)

// maxQueuedChanges bounds what a slow OnChange can make a Receiver hold.
const maxQueuedChanges = 4096

// Change tells that a new version of a carousel differs in one name.
type Change struct {
	// Carousel is the carousel's ID.
	Carousel string
	// Path is the name of a file or folder. If OnChange falls thousands of
	// changes behind, one change of "." stands for those that follow.
	Path string
	// Op is "added", "modified" or "removed".
	Op string
}

// changeQueue takes changes from the reception loop, which must not wait, to a
// callback that may.
type changeQueue struct {
	deliver func(Change)

	mu         sync.Mutex
	waiting    []Change
	delivering bool
}

func (q *changeQueue) add(c *carousel.Carousel, changes []carousel.Change) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, change := range changes {
		if isInTree(change.Kind) {
			q.push(Change{c.ID(), change.Path, change.Change})
		}
	}
	if !q.delivering {
		q.delivering = true
		go q.drain()
	}
}

func (q *changeQueue) push(change Change) {
	if len(q.waiting) >= maxQueuedChanges {
		change.Path, change.Op = ".", "modified"
		if slices.Contains(q.waiting[maxQueuedChanges:], change) {
			return
		}
	}
	q.waiting = append(q.waiting, change)
}

func (q *changeQueue) drain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) > 0 {
		change := q.waiting[0]
		q.waiting = q.waiting[1:]
		q.mu.Unlock()
		q.deliver(change)
		q.mu.Lock()
	}
	q.delivering = false
}

func (q *changeQueue) discard() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = nil
}
