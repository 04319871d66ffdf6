package module

import (
	"runtime"
	"sync"
)

const (
	maxWorkers = 4
	// maxWrites is how many blocks may wait for the disk: 100 ms at 80 Mbit/s.
	maxWrites = 256
	// waitingBacklog is how many modules an input that waits may run ahead of the workers.
	waitingBacklog = 2
	maxUrgent      = 16
)

// workers decode modules, and write large ones to their files, off the loop.
type workers struct {
	queue, urgent chan *job
	writes        chan func()
	busy, exited  sync.WaitGroup
	turns         [16]sync.Mutex // by module id

	mu       sync.Mutex
	finished []*job
}

// newWorkers calls onFinished when takeFinished newly has something to return.
// submit waits while backlog jobs do.
func newWorkers(backlog int, onFinished func()) *workers {
	w := &workers{queue: make(chan *job, backlog), urgent: make(chan *job, maxUrgent), writes: make(chan func(), maxWrites)}
	w.exited.Go(func() {
		for write := range w.writes {
			write()
		}
	})
	for range min(runtime.GOMAXPROCS(0), maxWorkers) {
		w.exited.Go(func() { w.work(onFinished) })
	}
	return w
}

func (w *workers) submit(j *job, urgent bool) {
	w.busy.Add(1)
	if urgent && len(w.urgent) < cap(w.urgent) {
		w.urgent <- j
	} else {
		w.queue <- j
	}
}

// work takes from both queues alike, so an urgent job does not wait for a long one to empty.
func (w *workers) work(onFinished func()) {
	for {
		var j *job
		select {
		case j = <-w.urgent:
		case j = <-w.queue:
		}
		if j == nil {
			return
		}
		j.run()
		w.mu.Lock()
		w.finished = append(w.finished, j)
		if len(w.finished) == 1 {
			onFinished()
		}
		w.mu.Unlock()
		w.busy.Done()
	}
}

func (w *workers) takeFinished() []*job {
	w.mu.Lock()
	defer w.mu.Unlock()
	finished := w.finished
	w.finished = nil
	return finished
}

func (w *workers) stop() {
	w.busy.Wait()
	close(w.queue)
	close(w.writes)
	w.exited.Wait()
}
