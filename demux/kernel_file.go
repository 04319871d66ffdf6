package demux

import (
	"errors"
	"syscall"
	"time"
)

const (
	// batchReads is how many reads one filter gets before others have their turn.
	batchReads = 32
	// drainReads empties a buffer that is about to be dropped, yet ends even if
	// data keeps coming.
	drainReads = 4096
	// A driver whose poll promises data in vain maxIdleWakeups times in a row is
	// asked only once in each idlePause.
	maxIdleWakeups = 3
	idlePause      = 20 * time.Millisecond
)

// deviceFile is an open filter of the device. A goroutine waits on it; all
// reading is done in Run, straight into the buffer that handlers see.
type deviceFile struct {
	device        device
	size, maxSize int // of the kernel's buffer
	closed        bool
	served        chan bool // whether the wakeup brought data
	stopWatcher   chan struct{}

	take   func(data []byte)
	forget func() // if set, hears of an overflow
	// partial is what take left for the next read, which can overtake the
	// kernel's write where its ring buffer wraps.
	partial []byte
}

type wakeup struct {
	file *deviceFile
	err  error
}

func (k *Kernel) openFile(size int) (*deviceFile, error) {
	opened, err := k.open()
	if err != nil {
		return nil, err
	}
	file := &deviceFile{
		device: opened, maxSize: min(size, unlimited/maxBufferGrowth) * maxBufferGrowth,
		served: make(chan bool, 1), stopWatcher: make(chan struct{}),
	}
	file.resize(size)
	return file, nil
}

// resize takes the largest buffer up to size that the kernel will give.
func (f *deviceFile) resize(size int) {
	for ; size > max(f.size, maxSectionSize); size /= 2 {
		if f.device.SetBufferSize(size) == nil {
			f.size = size
		}
	}
}

func (f *deviceFile) close() {
	f.closed = true
	close(f.stopWatcher)
	_ = f.device.Close() // The filter is released whatever it returns.
}

func (f *deviceFile) watch(ready chan<- wakeup) {
	for idle := 0; ; {
		if idle == maxIdleWakeups {
			select {
			case <-time.After(idlePause):
			case <-f.stopWatcher:
				return
			}
		}
		select {
		case ready <- wakeup{f, f.device.Wait()}:
		case <-f.stopWatcher:
			return
		}
		select {
		case fruitful := <-f.served:
			idle = min(idle+1, maxIdleWakeups)
			if fruitful {
				idle = 0
			}
		case <-f.stopWatcher:
			return
		}
	}
}

func (k *Kernel) serve(woken wakeup) {
	file, err := woken.file, woken.err
	if file.closed {
		return
	}
	before := k.reads
	if err == nil {
		k.read(file, batchReads)
		if k.reads == before && !file.closed {
			err = file.device.Check()
		}
	}
	if err != nil {
		k.abandon(err)
	}
	file.served <- k.reads != before
}

// read delivers until the filter is empty, or for so many reads.
func (k *Kernel) read(file *deviceFile, most int) {
	for ; most > 0 && !file.closed; most-- {
		n, err := file.device.TryRead(k.buffer)
		if errors.Is(err, syscall.EOVERFLOW) {
			err = k.restart(file)
		}
		if err != nil {
			k.abandon(err)
		}
		if n == 0 {
			return
		}
		k.reads++
		data := k.buffer[:n]
		if file.partial != nil {
			data, file.partial = append(file.partial, data...), nil
		}
		file.take(data)
	}
}

// restart follows an overflow, with a larger buffer. Merely reading on is not
// safe: if it struck between a section's header and its body, the kernel cuts
// all later sections in the wrong place.
func (k *Kernel) restart(file *deviceFile) error {
	k.stats.Overflows++
	file.partial = nil
	if file.forget != nil {
		file.forget()
	}
	if err := file.device.Stop(); err != nil {
		return err
	}
	file.resize(min(file.size, file.maxSize/2) * 2)
	return file.device.Start()
}
