package carousel

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	maxWorkers = 4
	// spillQueue is how many blocks may wait for the disk: 100 ms at 80 Mbit/s.
	spillQueue = 256
	// patientBacklog is how many modules a file may run ahead of a daemon's workers.
	patientBacklog = 16
)

// workers decode modules off the loop. Each job holds an assembly or is one
// module's only job, so the queue is bounded.
type workers struct {
	spills chan spillWrite
	notify func() // tells that finished is no longer empty
	exited sync.WaitGroup
	halt   atomic.Bool

	mu       sync.Mutex
	idle     sync.Cond
	queue    []*job
	running  int
	finished []*job
}

func newWorkers(notify func()) *workers {
	w := &workers{notify: notify, spills: make(chan spillWrite, spillQueue)}
	w.idle.L = &w.mu
	w.exited.Go(func() {
		for write := range w.spills {
			write.perform()
		}
	})
	return w
}

func (w *workers) submit(j *job, urgent bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if urgent {
		w.queue = slices.Insert(w.queue, 0, j)
	} else {
		w.queue = append(w.queue, j)
	}
	if w.running < min(runtime.GOMAXPROCS(0), maxWorkers) {
		w.running++
		w.exited.Go(w.work)
	}
}

func (w *workers) work() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.queue) > 0 {
		j := w.queue[0]
		w.queue[0], w.queue = nil, w.queue[1:]
		w.mu.Unlock()
		j.run(&w.halt)
		w.mu.Lock()
		w.finished = append(w.finished, j)
		if len(w.finished) == 1 {
			w.notify()
		}
	}
	w.running--
	if w.running == 0 {
		w.idle.Broadcast()
	}
}

func (w *workers) backlog() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.queue)
}

// wait returns when no job is queued or running.
func (w *workers) wait() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.running > 0 {
		w.idle.Wait()
	}
}

func (w *workers) takeFinished() []*job {
	w.mu.Lock()
	defer w.mu.Unlock()
	finished := w.finished
	w.finished = nil
	return finished
}

// stop cuts every job short and waits for the goroutines.
func (w *workers) stop() {
	w.halt.Store(true)
	close(w.spills)
	w.exited.Wait()
}
