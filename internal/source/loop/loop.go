// Package loop queues work for the one goroutine that owns reception state.
package loop

import (
	"context"
	"sync"
	"time"
)

// Loop is a queue of tasks. They run in order on whichever goroutine receives
// from Tasks: a demux.Source's Run, or Run here once the input has ended.
type Loop struct {
	wake chan func()

	mu    sync.Mutex
	queue []func()
}

// New returns an empty Loop.
func New() *Loop { return &Loop{wake: make(chan func(), 1)} }

// Tasks is the channel to hand to a demux.Source's Run.
func (l *Loop) Tasks() <-chan func() { return l.wake }

// Post queues task. It never blocks, so a worker may post while the loop waits
// for that worker. Callers bound how much they post.
func (l *Loop) Post(task func()) {
	l.mu.Lock()
	l.queue = append(l.queue, task)
	l.mu.Unlock()
	select {
	case l.wake <- l.Drain:
	default:
	}
}

// Drain runs the tasks queued so far. Only the owning goroutine may call it.
func (l *Loop) Drain() {
	l.mu.Lock()
	queue := l.queue
	l.queue = nil
	l.mu.Unlock()
	for _, task := range queue {
		task()
	}
}

// Call runs task on the loop and waits for it. If ctx ends before the task
// starts, the task never runs. It must not be called from the loop itself.
func (l *Loop) Call(ctx context.Context, task func()) error {
	var once sync.Once
	var err error
	done := make(chan struct{})
	l.Post(func() {
		once.Do(task)
		close(done)
	})
	select {
	case <-done:
	case <-ctx.Done():
		once.Do(func() { err = ctx.Err() })
	}
	return err
}

// Run runs tasks until ctx ends.
func (l *Loop) Run(ctx context.Context) {
	for {
		select {
		case task := <-l.wake:
			task()
		case <-ctx.Done():
			return
		}
	}
}

// Timer is a task that waits for its time.
type Timer struct {
	timer   *time.Timer
	stopped bool
}

// After runs task on the loop once delay has passed on the monotonic clock.
func (l *Loop) After(delay time.Duration, task func()) *Timer {
	t := new(Timer)
	t.timer = time.AfterFunc(delay, func() {
		l.Post(func() {
			if !t.stopped {
				task()
			}
		})
	})
	return t
}

// Every runs task on the loop each period, until the Timer is stopped. Only
// the owning goroutine may call it.
func (l *Loop) Every(period time.Duration, task func()) *Timer {
	var t *Timer
	t = l.After(period, func() {
		t.timer.Reset(period)
		task()
	})
	return t
}

// Stop ensures that the task does not run again. Only the owning goroutine may
// call it. A nil Timer is already stopped.
func (t *Timer) Stop() {
	if t != nil {
		t.stopped = true
		t.timer.Stop()
	}
}
